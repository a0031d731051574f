"""Decides how a run ends, on the true state and the true shapes."""

import cmath
from collections.abc import Sequence

from bicycle_mpc.control.command import Status
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.models.state import State
from bicycle_mpc.simulation.route_gauge import RouteGauge, reference_offset
from bicycle_mpc.simulation.ruler import Ruler
from bicycle_mpc.simulation.run import Outcome
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.simulation.scripted import STOPPED_SPEED
from bicycle_mpc.world.obstacle import Obstacle

_SETTLING_TIME = 0.5  # s at rest at the end


class Judge:
    """Call `outcome` with each state, in order of time."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._ruler = Ruler(scenario)
        self._gauge = RouteGauge(scenario.route, scenario.vehicle) if scenario.route else None
        self._at_end_since: float | None = None

    def outcome(
        self, time: float, car: State, obstacles: Sequence[Obstacle], status: Status
    ) -> Outcome | None:
        """None while the run goes on."""
        scenario = self._scenario
        if self._ruler.clearance(car, obstacles) < scenario.success.min_clearance:
            return Outcome.CONTACT
        if self._task_is_done(time, car, status):
            return Outcome.SUCCEEDED
        return Outcome.TIMED_OUT if time >= scenario.time_limit else None

    def _task_is_done(self, time: float, car: State, status: Status) -> bool:
        scenario, gauge = self._scenario, self._gauge
        if gauge:
            gauge.measure(car)
        distance, turn = end_errors(scenario, car)
        if distance is None:
            return gauge is not None and gauge.progress >= scenario.success.laps * gauge.length
        there = distance <= goal_tolerance(scenario) and abs(car.u) < STOPPED_SPEED
        if gauge:
            there &= gauge.progress >= gauge.length - 2 * scenario.vehicle.length
        if turn is not None:  # a manoeuvre also rests at its cusps, some of them near the end
            there &= turn <= scenario.success.heading_tolerance and status is not Status.DRIVING
        if not there:
            self._at_end_since = None
            return False
        if self._at_end_since is None:
            self._at_end_since = time
        return time - self._at_end_since >= _SETTLING_TIME - 1e-9


def goal_tolerance(scenario: Scenario) -> float:
    return scenario.success.goal_tolerance or scenario.vehicle.length / 10


def end_point(scenario: Scenario) -> tuple[float, float] | None:
    """Where the car is to come to rest. None on a closed route."""
    if scenario.goal is not None:
        return scenario.goal.x, scenario.goal.y
    if scenario.route is None or scenario.route.closed:
        return None
    x, y = scenario.route.points[-1].tolist()
    return x, y


def end_heading(scenario: Scenario) -> float | None:
    if scenario.goal is not None:
        return scenario.goal.heading
    route = scenario.route
    if route is None or route.closed or route.headings is None:
        return None
    return float(route.headings[-1])


def end_errors(scenario: Scenario, car: State) -> tuple[float | None, float | None]:
    """How far the car is from the end in m, and from its heading in rad, where it has them."""
    end, heading = end_point(scenario), end_heading(scenario)
    if end is None:
        return None, None
    offset = reference_offset(scenario.route, scenario.vehicle)
    distance = abs(complex(car.x, car.y) + cmath.rect(offset, car.yaw) - complex(*end))
    return distance, None if heading is None else abs(wrap_angle(car.yaw - heading))
