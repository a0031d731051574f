"""Runs a scenario without ROS, as fast as it can."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import Any, Protocol

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Command
from bicycle_mpc.control.controller import Controller
from bicycle_mpc.models.state import X, Y
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.playthrough import Playthrough
from bicycle_mpc.simulation.run import Run, Sample
from bicycle_mpc.simulation.scanner import Scanner
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.world.shapes import Shapes

_BELIEF_PERIOD = 0.25  # s between records of what is sensed
_BELIEF_REACH = 12.0  # car lengths


class Driver(Protocol):
    """With a lidar in the scenario it also needs the controller's `add_scan`."""

    def update(self, time: float, state: Any, obstacles: Any) -> Command: ...


def scenario_controller(scenario: Scenario) -> Controller:
    """A controller with the scenario's task and no time budget, so that runs repeat exactly."""
    settings = dataclasses.replace(scenario.settings, time_budget=math.inf)
    controller = Controller(scenario.vehicle, settings)
    if scenario.map_told:
        controller.set_map(scenario.map)
    if scenario.route is not None:
        controller.follow(scenario.route)
    elif goal := scenario.goal:
        controller.go_to((goal.x, goal.y), goal.speed, goal.heading)
    return controller


def simulate(
    scenario: Scenario,
    driver: Driver | None = None,
    watch: Callable[[Sample], None] = lambda sample: None,
) -> Run:
    """Play the scenario to its end, showing `watch` each sample. Ctrl-C interrupts the run."""
    playthrough = Playthrough(scenario)
    plant = Plant(scenario.vehicle, scenario.plant, scenario.start)
    scanner = scenario.lidar and Scanner(scenario.lidar, scenario.map)
    controller: Any = driver or scenario_controller(scenario)
    insight, script, scan = _Insight(scenario, controller), playthrough.script, None
    try:
        for tick in itertools.count():
            time, state, measured = tick / scenario.rate, plant.state, plant.measure()
            playthrough.advance(time, state)
            if scanner and scanner.is_due(time):
                scan = scanner.scan(time, state, measured, script.obstacles)
                controller.add_scan(time, scan)
            told = tuple(script.numbered(lidar_only=False).values())
            command = controller.update(time, measured, told)
            watch(playthrough.record(time, state, command, scan=scan, **insight.at(time, state)))
            if playthrough.finished:
                break
            plant.command(command.acceleration, command.steering, command.speed)
            plant.advance(1 / scenario.rate)
    except KeyboardInterrupt:
        pass
    return playthrough.run()


class _Insight:
    """What our controller says of itself. The paper's problem plans no path and learns nothing."""

    def __init__(self, scenario: Scenario, driver: Driver) -> None:
        self._controller = driver if isinstance(driver, Controller) else None
        self._senses = scenario.lidar is not None
        self._belief: Shapes | None = None
        self._believed_at = -math.inf

    def at(self, time: float, state: Array) -> dict[str, Any]:
        controller = self._controller
        if controller is None or controller.settings.problem == "paper":
            return {}
        if self._senses and time - self._believed_at >= _BELIEF_PERIOD:
            reach = _BELIEF_REACH * controller.vehicle.length
            shapes = controller.surroundings.around(complex(state[X], state[Y]), reach)
            self._belief, self._believed_at = shapes._replace(is_solid=None), time
        return {
            "plan_error": controller.deviation,
            "estimates": controller.estimates,
            "belief": self._belief,
        }
