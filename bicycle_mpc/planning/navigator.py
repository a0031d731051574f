"""Keeps the car on a path: the route, or a manoeuvre to the goal or back onto the route."""

import math
from functools import partial

import numpy as np

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning import requests
from bicycle_mpc.planning.destination import Destination
from bicycle_mpc.planning.found_path import Merge, path_along, straight_on
from bicycle_mpc.planning.manoeuvre import Manoeuvre
from bicycle_mpc.planning.path import FAR_OFF, Path
from bicycle_mpc.planning.requests import Request
from bicycle_mpc.planning.searcher import Searcher
from bicycle_mpc.planning.segment import Placement
from bicycle_mpc.planning.splitting import PreparedRoute
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.route import Route
from bicycle_mpc.world.surroundings import Surroundings


class Navigator:
    def __init__(
        self, task: PreparedRoute | Goal, surroundings: Surroundings, limits: Limits
    ) -> None:
        self._limits = limits
        self.path: Path | None = None  # None while the car has to stand
        self._task, self._searcher = task, Searcher(surroundings)
        route, goal = (None, task) if isinstance(task, Goal) else (task.path, task.goal)
        self._route = route.copy() if route else None
        self._end = Destination(goal, self._route) if goal else None
        self._merge: Merge | None = None  # of `path`, if that leads onto the route
        self._place: complex | None = None  # of the car, at the last update
        self._off_route = 0.0  # m, when the car last left the route

    @property
    def on_last_segment(self) -> bool:
        path, route = self.path, self._route
        return (path is None or path.on_last_segment) and (route is None or route.on_last_segment)

    @property
    def searching(self) -> bool:
        """Not while a search that has failed is tried again."""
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
        end = self._end
        return end is not None and self.on_last_segment and end.is_near_enough(state, self._limits)

    def needs_correction(self, state: State, noise: float) -> bool:
        """Whether a car at the end of its path should manoeuvre once more."""
        return self._end is not None and self._end.needs_correction(state, self._limits, noise)

    def configure(self, limits: Limits) -> None:
        forbidden, self._limits = self._limits.allow_reverse > limits.allow_reverse, limits
        if forbidden:  # what was found, or is being searched for, may reverse
            self._searcher.drop()
            if self.path is not self._route:
                self._leave_path()

    def resume(self, other: "Navigator") -> None:
        """Carry on from `other` where that fits: planners send much the same task again."""
        task, last = self._task, other._task
        if isinstance(task, Goal) and isinstance(last, Goal):
            if task.speed == last.speed and other._end is not None:
                self.path, self._place, self._searcher = other.path, other._place, other._searcher
                self._end, other._end.goal = other._end, task
        elif not isinstance(task, Goal) and not isinstance(last, Goal):
            self._resume_route(other, task.route, last.route)

    def move(self, placement: Placement) -> None:
        """Move the task, with all progress on it."""
        for part in {self.path, self._route, self._end, self._searcher}:
            if part is not None:
                part.move(placement)

    def track(self, time: float, state: State, blocked_in: float = math.inf) -> None:
        """`blocked_in` is the distance to a stop for an obstacle that will not leave."""
        self._find_the_car(state)
        end = self._end
        if end and end.has_moved(self.path, self._limits):
            end.planned_for, end.corrections = end.goal, 0
            self._leave_path()
        if self.path is None and end and self._needs_no_search(end, state):
            self._drive_straight_on(end, state)
        if self.path is None or blocked_in < math.inf:
            wanted = partial(self._requests, state, blocked_in)
            if found := self._searcher.advance(time, state, self._limits, wanted):
                self._take(*found, state)
        elif self._searcher.busy:
            self._searcher.drop()

    def next_segment(self, state: State) -> None:
        """Call at rest at the end of a segment that is not the last, or for a correction."""
        path, route, reach = self.path, self._route, self._limits.vehicle.length / 4
        if path is not None and path is not route and not path.on_last_segment:
            path.advance()
            path.project(state, reach, self._limits)
            # A short move cannot make good an offset.
            if abs(path.offset) > max(self._limits.hold_distance / 2, path.remaining / 8):
                self._leave_path()
        elif route is not None and not route.on_last_segment:
            route.advance()
            route.project(state, reach, self._limits)
            self._take_route(route)
        elif self._end is not None:
            self._end.corrections += 1
            self._leave_path()

    def give_up(self) -> None:
        """The car cannot get on from its pose: look for another path, if it may take one."""
        if self._may_manoeuvre:
            self._leave_path()

    @property
    def _may_manoeuvre(self) -> bool:
        return self._route is None or self._limits.leave_corridor or self._limits.allow_reverse

    def _resume_route(self, other: "Navigator", route: Route, last: Route) -> None:
        old, new, limits = other._route, self._route, self._limits
        if old is None or new is None or other._place is None:
            return
        if old.on_last_segment and old.remaining < limits.hold_distance and route == last:
            return  # finished and cancelled: drive it again
        if np.array_equal(route.points, last.points):
            self.move(old.segment.placement)
        if not new.takes_over(old, limits):
            return
        if other.path is old:
            self.path, self._place = new, other._place
        elif (
            (other._merge or other.searching)
            and np.array_equal(route.speed, last.speed)
            and abs(new.segment.lap - old.segment.lap) < limits.vehicle.length
        ):  # the car goes on to where it was to merge
            self.path, self._place, self._merge = other.path, other._place, other._merge
            self._searcher, self._off_route = other._searcher, other._off_route

    def _find_the_car(self, state: State) -> None:
        limits, path, route, merge = self._limits, self.path, self._route, self._merge
        length, place = limits.vehicle.length, complex(state.x, state.y)
        moved = math.inf if self._place is None else abs(place - self._place)
        self._place, reach = place, 2 * moved + length / 4
        if moved > FAR_OFF * length + abs(state.u):  # the car cannot have driven this far
            if self._end:
                self._end.corrections = 0
            self._leave_path()
            if route:
                route.localise(state, limits)
                self._take_route(route)
        elif path:
            path.project(state, reach, limits)
            if route and merge and path.on_last_segment and path.station > merge.station + length:
                route.station = merge.on_route(path.station)
                route.project(state, length, limits)
                self._take_route(route)
            elif path.is_lost(limits):
                self._leave_path()
        elif route and not self._may_manoeuvre:  # someone may have put the car back
            route.project(state, reach, limits)
            self._take_route(route)

    def _take_route(self, route: Path) -> None:
        self.path, self._merge = route, None
        if route.is_lost(self._limits) or route.is_too_late(self._limits):
            self._leave_path()

    def _leave_path(self) -> None:
        route = self._route
        if route is not None and self.path is route:
            self._off_route = math.hypot(route.offset, min(route.station, route.remaining, 0.0))
        self.path = self._merge = None
        self._searcher.drop()

    def _needs_no_search(self, end: Destination, state: State) -> bool:
        limits = self._limits
        if not end.is_all_that_is_left(state, limits):
            return False
        if self.failure and end.corrections and end.is_near_enough(state, limits):
            end.stop_correcting()
            return True
        return not end.is_worth_a_search(limits) or end.is_met(state, limits)

    def _drive_straight_on(self, end: Destination, state: State) -> None:
        """As near to the goal as that gets, which may be no distance at all."""
        self.path = straight_on(state, end.as_seen(state).real, end.goal, self._limits)
        self.path.project(state, 0.0, self._limits)
        self._merge = None

    def _requests(self, state: State, blocked_in: float) -> list[Request]:
        limits, route, end, path, merge = (
            self._limits,
            self._route,
            self._end,
            self.path,
            self._merge,
        )
        if end and end.is_all_that_is_left(state, limits):
            return [requests.to_goal(end.goal, limits)] if end.is_worth_a_search(limits) else []
        if route is None:
            return []
        if path is route:
            return requests.past_obstacle(route, route.station + blocked_in, state, limits)
        if path and merge and path.on_last_segment and path.station + blocked_in > merge.station:
            stop = merge.on_route(path.station + blocked_in)
            return requests.past_obstacle(route, stop, state, limits)
        return requests.back_onto(route, state, limits)

    def _take(self, manoeuvre: Manoeuvre, request: Request, state: State) -> None:
        limits, route, end = self._limits, self._route, self._end
        length = sum(run.length for run in manoeuvre.runs)
        if end and request.stations is None:
            # A goal that has barely moved is not worth a full circle.
            loops = not limits.allow_reverse and length > math.pi / limits.curvature
            if not length or (loops and end.is_just_ahead(state, limits)):
                self._drive_straight_on(end, state)
                return
        if not length:
            self.path, self._merge = route, None
            return
        if self.path is route:
            self._off_route = 0.0
        segment = route.segment if route else None
        self.path, self._merge = path_along(manoeuvre, request, segment, limits)
        if route and self._merge:
            route.station = self._merge.route_station
        # The car may have moved on during the search.
        along, beside, _ = self.path.segment.project(state.x, state.y, 0.0, 0.0)
        self.path.project(state, 2 * math.hypot(along, beside), limits)
