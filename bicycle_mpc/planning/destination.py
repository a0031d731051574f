"""The pose at which a task ends, and how near to it is near enough."""

import cmath
import math

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.path import NEAR_ENOUGH, Path
from bicycle_mpc.planning.segment import Placement
from bicycle_mpc.world.goal import Goal

_MOST_CORRECTIONS = 3
_NEARLY_DONE = 0.5  # car lengths
_ASKEW_ENOUGH = 2.5  # heading tolerances
_FINAL_APPROACH = 3.0  # car lengths


class Destination:
    def __init__(self, goal: Goal, route: Path | None) -> None:
        """`route` is the one that ends there, if any."""
        self.goal, self._route = goal, route
        self.planned_for = goal  # differs while a path to an earlier goal is kept
        self.corrections = 0  # manoeuvres made after the first stop at it

    def move(self, placement: Placement) -> None:
        self.goal, self.planned_for = map(placement.of_goal, (self.goal, self.planned_for))

    def as_seen(self, state: State) -> complex:
        """Ahead of the car and to its left, in m."""
        return complex(self.goal.x - state.x, self.goal.y - state.y) * cmath.rect(1.0, -state.yaw)

    def is_met(self, state: State, limits: Limits, noise: float = 0.0) -> bool:
        """`noise` is the standard deviation of the position: no manoeuvre can mend that."""
        return (
            abs(self.as_seen(state)) <= max(limits.goal_tolerance, 3 * noise)
            and _turn(self.goal.heading, state.yaw) <= limits.heading_tolerance
        )

    def is_near_enough(self, state: State, limits: Limits) -> bool:
        """Whether a car that can do no better has arrived."""
        near = abs(self.as_seen(state)) <= NEAR_ENOUGH * limits.vehicle.length
        return near and self._faces_nearly(state, limits)

    def needs_correction(self, state: State, limits: Limits, noise: float) -> bool:
        """Whether a car at the end of its path should manoeuvre once more."""
        if self.corrections >= _MOST_CORRECTIONS:
            return False
        if limits.allow_reverse:
            return not self.is_met(state, limits, noise)
        # Forwards, a correction is a loop: worth one try for a goal, and none off a route.
        return not (self._route or self.corrections or self.is_near_enough(state, limits))

    def stop_correcting(self) -> None:
        self.corrections = _MOST_CORRECTIONS

    def is_all_that_is_left(self, state: State, limits: Limits) -> bool:
        """Whether to make for it directly, and not by way of the route."""
        route, reach = self._route, _NEARLY_DONE * limits.vehicle.length
        if route is None or self.corrections:
            return True
        return route.on_last_segment and max(route.remaining, abs(self.as_seen(state))) < reach

    def is_worth_a_search(self, limits: Limits) -> bool:
        """A route that is nearly done is worth no loop."""
        return self._route is None or limits.allow_reverse

    def is_just_ahead(self, state: State, limits: Limits) -> bool:
        """Whether driving straight on will do, for a goal too near to steer to."""
        seen, slack = self.as_seen(state), limits.hold_distance
        steerable = 2 * math.sqrt(slack / limits.curvature)
        return (
            abs(seen.imag) < slack
            and -slack < seen.real < steerable
            and self._faces_nearly(state, limits)
        )

    def has_moved(self, path: Path | None, limits: Limits) -> bool:
        """Far from it, jitter in the goal is worth no new search."""
        new, old, slack = self.goal, self.planned_for, limits.hold_distance
        if new is old:
            return False
        final = _FINAL_APPROACH * limits.vehicle.length
        if path and path.on_last_segment and path.remaining < final:
            slack = limits.goal_tolerance / 2
        return (
            math.hypot(new.x - old.x, new.y - old.y) > slack
            or (new.heading is None) != (old.heading is None)
            or _turn(new.heading, old.heading or 0.0) > limits.heading_tolerance
        )

    def _faces_nearly(self, state: State, limits: Limits) -> bool:
        return _turn(self.goal.heading, state.yaw) <= _ASKEW_ENOUGH * limits.heading_tolerance


def _turn(heading: float | None, yaw: float) -> float:
    return 0.0 if heading is None else abs(wrap_angle(yaw - heading))
