"""Runs a scenario without ROS, as fast as it can."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import Any, Protocol

from bicycle_mpc.control.command import Command
from bicycle_mpc.control.controller import Controller
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.playthrough import Playthrough
from bicycle_mpc.simulation.run import Run, Sample
from bicycle_mpc.simulation.scenario import Scenario


class Driver(Protocol):
    def update(self, time: float, state: Any, obstacles: Any) -> Command: ...


def scenario_controller(scenario: Scenario) -> Controller:
    """A controller with the scenario's task and no time budget, so that runs repeat exactly."""
    settings = dataclasses.replace(scenario.settings, time_budget=math.inf)
    controller = Controller(scenario.vehicle, settings)
    if scenario.route is not None:
        controller.follow(scenario.route)
    elif scenario.goal is not None:
        controller.go_to((scenario.goal.x, scenario.goal.y), scenario.goal.speed)
    return controller


def simulate(
    scenario: Scenario,
    driver: Driver | None = None,
    watch: Callable[[Sample], None] = lambda sample: None,
) -> Run:
    """Play the scenario to its end, showing `watch` each sample. Ctrl-C interrupts the run."""
    playthrough = Playthrough(scenario)
    plant = Plant(scenario.vehicle, scenario.plant, scenario.start)
    driver = driver or scenario_controller(scenario)
    try:
        for tick in itertools.count():
            time, state = tick / scenario.rate, plant.state
            playthrough.advance(time, state)
            command = driver.update(time, plant.measure(), playthrough.told)
            watch(playthrough.record(time, state, command, **_insight(driver)))
            if playthrough.finished:
                break
            plant.command(command.acceleration, command.steering, command.speed)
            plant.advance(1 / scenario.rate)
    except KeyboardInterrupt:
        pass
    return playthrough.run()


def _insight(driver: Driver) -> dict[str, Any]:
    """What our controller says of itself. The paper's problem plans no path and learns nothing."""
    if not isinstance(driver, Controller) or driver.settings.problem == "paper":
        return {}
    return {"plan_error": driver.deviation, "estimates": getattr(driver, "estimates", None)}
