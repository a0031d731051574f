"""Chooses the path to drive: the route, or a manoeuvre to the goal or back onto the route."""

import cmath
import math
from functools import partial

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.models.state import State
from bicycle_mpc.planning import requests
from bicycle_mpc.planning.manoeuvre import Manoeuvre
from bicycle_mpc.planning.path import FAR_OFF, NEAR_ENOUGH, Path
from bicycle_mpc.planning.requests import Merge, Request
from bicycle_mpc.planning.searcher import Searcher
from bicycle_mpc.planning.segment import Placement
from bicycle_mpc.planning.splitting import PreparedRoute
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.surroundings import Surroundings

_ASKEW_ENOUGH = 2.5  # heading tolerances: a car that can do no better has arrived within this
_MOST_CORRECTIONS = 3
_NEARLY_DONE = 0.5  # car lengths
_FINAL_APPROACH = 3.0  # car lengths
_PAST_AN_OBSTACLE = 3.0  # car lengths beyond the stop before it


class Navigator:
    def __init__(
        self, task: PreparedRoute | Goal, surroundings: Surroundings, limits: Limits
    ) -> None:
        self.limits = limits
        self.path: Path | None = None  # None while the car has to stand
        self._task, self._searcher = task, Searcher(surroundings)
        self._route = None if isinstance(task, Goal) else task.path and task.path.copy()
        self._goal = task if isinstance(task, Goal) else task.goal
        self._aim = self._goal  # what the present manoeuvre was planned for
        self._merge: Merge | None = None
        self._place: complex | None = None  # of the car, at the last update
        self._corrections = 0
        self._off_route = 0.0  # m, when the car last left the route

    @property
    def on_last_segment(self) -> bool:
        paths = (self.path, self._route)
        return all(path.on_last_segment for path in paths if path is not None)

    @property
    def searching(self) -> bool:
        return self._searcher.busy and not self._searcher.failure

    @property
    def failure(self) -> str:
        """Why the last search found no path, or nothing."""
        return self._searcher.failure

    @property
    def off_route(self) -> float:
        """While the car is not on its route, how far from it it began, in m."""
        return 0.0 if self.path is self._route else self._off_route

    @property
    def speed_limit(self) -> float:
        return float(self.path.here.speed_limit) if self.path else 0.0

    def at_goal(self, state: State) -> bool:
        """Whether a car that goes no further has arrived."""
        distance = NEAR_ENOUGH * self.limits.vehicle.length
        return self.on_last_segment and self._is_within(state, distance, _ASKEW_ENOUGH)

    def needs_correction(self, state: State) -> bool:
        """Whether a car at the end of its path should manoeuvre once more."""
        if self._goal is None or self._corrections >= _MOST_CORRECTIONS:
            return False
        if self.limits.allow_reverse:
            return not self._is_within(state, self.limits.goal_tolerance, 1.0)
        # Forwards, a correction is a loop: worth one try for a goal, and none off a route.
        return self._route is None and self._corrections == 0 and not self.at_goal(state)

    def resume(self, other: "Navigator") -> None:
        """Carry on from `other` where that fits: planners send much the same task again."""
        old, new = other._route, self._route
        if isinstance(self._task, Goal) and isinstance(other._task, Goal):
            if self._task.speed == other._task.speed and other._place is not None:
                self.path, self._aim, self._place = other.path, other._aim, other._place
                self._searcher = other._searcher
                self._corrections = other._corrections
        elif old and new and other.path is old and other._place is not None:
            assert isinstance(self._task, PreparedRoute) and isinstance(other._task, PreparedRoute)
            route, last = self._task.route, other._task.route
            # The very same route, once finished and cancelled, is to be driven again.
            if route == last and old.on_last_segment and old.remaining < self.limits.hold_distance:
                return
            if route.points.shape == last.points.shape and (route.points == last.points).all():
                self.move(old.segment.placement)
            if new.takes_over(old, other._place, self.limits):
                self.path, self._place, self._corrections = new, other._place, other._corrections

    def move(self, placement: Placement) -> None:
        """Move the task, with all progress on it."""
        for path in {self.path, self._route}:
            if path is not None:
                path.move(placement)
        self._goal, self._aim = (
            each and placement.of_goal(each) for each in (self._goal, self._aim)
        )

    def track(self, time: float, state: State, blocked_in: float = math.inf) -> None:
        """`blocked_in` is the distance to a stop for an obstacle that will not leave."""
        limits, place = self.limits, complex(state.x, state.y)
        length, route = limits.vehicle.length, self._route
        moved = math.inf if self._place is None else abs(place - self._place)
        self._place = place
        if moved > FAR_OFF * length + abs(state.u):  # the car cannot have driven this far
            self._corrections = 0
            self._leave_path()
            if route is not None:
                route.localise(state, limits)
                self._take_route(state)
        elif self.path is not None:
            self.path.project(state, 2 * moved + length / 4, limits)
            self._check_path(state)
        elif route is not None and not self._may_manoeuvre:  # someone may have moved the car
            route.project(state, 2 * moved + length / 4, limits)
            self._take_route(state)
        if self._goal_has_moved():
            self._aim, self._corrections = self._goal, 0
            self._leave_path()

        if self.path is None:
            self._finish_without_searching(state)
        if self.path is None or blocked_in < math.inf:
            wanted = partial(self._requests, state, blocked_in)
            if found := self._searcher.advance(time, state, limits, wanted):
                self._take(*found, state)
        elif self._searcher.busy:
            self._searcher.drop()

    def next_segment(self, state: State) -> None:
        """Call at rest at the end of a segment that is not the last, or for a correction."""
        path, route = self.path, self._route
        assert path is not None
        if path is not route and not path.on_last_segment:
            path.advance()
            path.project(state, self.limits.vehicle.length / 4, self.limits)
        elif route is not None and not route.on_last_segment:
            route.advance()
            route.project(state, self.limits.vehicle.length / 4, self.limits)
            self._take_route(state)
        else:
            self._corrections += 1
            self._leave_path()

    def give_up(self) -> None:
        """The car cannot get on from its pose: look for another path, if it may take one."""
        if self._may_manoeuvre:
            self._leave_path()

    @property
    def _may_manoeuvre(self) -> bool:
        return self._route is None or self.limits.leave_corridor or self.limits.allow_reverse

    def _is_within(self, state: State, distance: float, tolerances: float) -> bool:
        goal = self._goal
        if goal is None or math.hypot(state.x - goal.x, state.y - goal.y) > distance:
            return False
        error = 0.0 if goal.heading is None else abs(wrap_angle(state.yaw - goal.heading))
        return error <= tolerances * self.limits.heading_tolerance

    def _goal_has_moved(self) -> bool:
        """Far from it, jitter in the goal is worth no new search."""
        goal, aim, path, limits = self._goal, self._aim, self.path, self.limits
        if goal is None or aim is None or goal == aim:
            return False
        near = path and path.on_last_segment
        near = near and path and path.remaining < _FINAL_APPROACH * limits.vehicle.length
        slack = limits.goal_tolerance / 2 if near else limits.hold_distance
        if goal.heading is None or aim.heading is None:
            turned = goal.heading != aim.heading
        else:
            turned = abs(wrap_angle(goal.heading - aim.heading)) > limits.heading_tolerance
        return turned or math.hypot(goal.x - aim.x, goal.y - aim.y) > slack

    def _check_path(self, state: State) -> None:
        path, route, merge, length = self.path, self._route, self._merge, self.limits.vehicle.length
        assert path is not None
        if route and merge and path.on_last_segment and path.station > merge.station + length:
            route.station = merge.route_station + path.station - merge.station
            route.project(state, length, self.limits)
            self._take_route(state)
        elif path.is_lost(self.limits):
            self._leave_path()

    def _take_route(self, state: State) -> None:
        route = self._route
        assert route is not None
        self.path, self._merge = route, None
        if route.is_lost(self.limits) or route.is_too_late(self.limits):
            self._leave_path()

    def _leave_path(self) -> None:
        route = self._route
        if route is not None and self.path is route:
            self._off_route = math.hypot(route.offset, min(route.station, route.remaining, 0.0))
        self.path = self._merge = None
        self._searcher.drop()

    def _requests(self, state: State, blocked_in: float) -> list[Request]:
        """What to search for, in the order in which to try it."""
        limits, route, goal = self.limits, self._route, self._goal
        if route is None or self._is_nearly_done(state):
            worth_it = goal and (route is None or limits.allow_reverse)
            return [requests.to_goal(goal, limits)] if goal and worth_it else []
        first, free = route.station, limits.leave_corridor
        path, merge = self.path, self._merge
        if path is not None:
            merged = merge and path.on_last_segment and path.station + blocked_in > merge.station
            if path is route or merged:  # an obstacle on the route is no reason to leave it
                if not limits.allow_reverse or abs(state.u) > limits.rest_speed:
                    return []
                first = merge.route_station + path.station - merge.station if merge else first
                first, free = first + blocked_in + _PAST_AN_OBSTACLE * limits.vehicle.length, False
        request = requests.onto_route(route.segment, first, state, limits)
        wanted = [request] * free
        if limits.allow_reverse:
            corridor = requests.corridor_of(route.segment, route.station, limits)
            wanted.insert(0, request._replace(corridor=corridor))
        return wanted

    def _take(self, manoeuvre: Manoeuvre, request: Request, state: State) -> None:
        limits, route = self.limits, self._route
        if not manoeuvre.runs and request.stations is not None:
            self.path, self._merge = route, None
            return
        if not manoeuvre.runs or self._is_a_needless_loop(manoeuvre, state):
            self._drive_straight_on(state)
            return
        if self.path is route:
            self._off_route = 0.0
        self.path, self._merge = requests.path_along(
            manoeuvre, request, route.segment if route else None, limits
        )
        if route is not None and self._merge is not None:
            route.station = self._merge.route_station
        # The car may have moved on during the search.
        start = self.path.segment.project(state.x, state.y, 0.0, 0.0)
        self.path.project(state, 2 * math.hypot(*start[:2]), limits)

    def _is_nearly_done(self, state: State) -> bool:
        route, reach = self._route, _NEARLY_DONE * self.limits.vehicle.length
        if route is None or not route.on_last_segment:
            return False
        return self._corrections > 0 or (
            route.remaining < reach and self._is_within(state, reach, math.inf)
        )

    def _finish_without_searching(self, state: State) -> None:
        """At the goal there is nothing to search for, and a nearly done route is worth no loop."""
        nearly_done = self._is_nearly_done(state)
        if (self._route is None or nearly_done) and (
            self._is_within(state, self.limits.goal_tolerance, 1.0)
            or (nearly_done and not self.limits.allow_reverse)
            or (self.failure and self._corrections and self.at_goal(state))
        ):
            self._drive_straight_on(state)
            self._corrections = _MOST_CORRECTIONS * bool(self._corrections)

    def _is_a_needless_loop(self, manoeuvre: Manoeuvre, state: State) -> bool:
        """A goal that has barely moved is not worth a full circle."""
        if self._route is not None or self.limits.allow_reverse:
            return False
        seen, slack = self._goal_as_seen(state), self.limits.hold_distance
        return (
            abs(seen.imag) < slack
            and seen.real > -slack
            and self._is_within(state, math.inf, _ASKEW_ENOUGH)
            and sum(run.length for run in manoeuvre.runs) > abs(seen) + self.limits.vehicle.length
        )

    def _drive_straight_on(self, state: State) -> None:
        """As near to the goal as that gets."""
        assert self._goal is not None
        distance = self._goal_as_seen(state).real
        self.path, self._merge = (
            requests.straight_on(state, distance, self._goal, self.limits),
            None,
        )
        self.path.project(state, 0.0, self.limits)

    def _goal_as_seen(self, state: State) -> complex:
        assert self._goal is not None
        return complex(self._goal.x - state.x, self._goal.y - state.y) * cmath.rect(1.0, -state.yaw)
