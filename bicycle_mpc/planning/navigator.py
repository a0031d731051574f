"""Keeps track of where the car is on its task, and finds a way back when it is far off."""

import cmath
import math

import numpy as np

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.models.state import State
from bicycle_mpc.planning import open_ground
from bicycle_mpc.planning.dubins import Trip, Way, shortest_way
from bicycle_mpc.planning.open_ground import Join, facing
from bicycle_mpc.planning.search import Search
from bicycle_mpc.planning.segment import Leg
from bicycle_mpc.planning.splitting import split_route
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Discs
from bicycle_mpc.world.route import Route

_JOIN_DISTANCE = 1.5  # car lengths: further than this outside the corridor, a swerve will not do
_JOIN_ANGLE = 0.9  # rad
_NEAR_ENOUGH = 0.25  # car lengths beside the end: not worth another approach
_MOST_APPROACHES = 2
_SEARCH_PAUSE = 1.0  # s between searches


class Navigator:
    def __init__(self, task: Route | Goal, limits: Limits) -> None:
        self._task, self._limits = task, limits
        self._legs = split_route(task, limits) if isinstance(task, Route) else []
        self._index = 0
        self._join: Join | None = None
        self._join_distance = 0.0
        self._fresh = True  # the car has not been tracked on this leg yet
        self._stuck = False
        self._approaches = 0  # to a goal
        self._target = 0.0  # the station at which to join the route
        self._search: Search | None = None
        self._searched_at = -math.inf
        self.stranded = False  # there is no way onto the route within the corridor
        self._place: complex | None = None  # of the car, when last tracked
        self.station = 0.0
        self.offset = 0.0  # m to the left of the leg
        self.heading_error = 0.0  # rad, of the body from the way it should point

    @property
    def has_leg(self) -> bool:
        return bool(self._legs)

    @property
    def leg(self) -> Leg:
        return self._join.leg if self._join else self._legs[self._index]

    @property
    def remaining(self) -> float:
        return self.leg.end - self.station

    @property
    def on_last_leg(self) -> bool:
        loops = isinstance(self._task, Route) and self._task.closed and self._returns_to_start()
        return self._index == len(self._legs) - 1 and not loops

    @property
    def beside_the_leg(self) -> bool:
        return abs(self.offset) > _NEAR_ENOUGH * self._limits.vehicle.length

    @property
    def overshoot(self) -> float:
        return max(-self.remaining, 0.0)

    @property
    def at_the_end(self) -> bool:
        """For a car with nowhere left to drive: whether it is where the task ends."""
        if not self._legs:
            return isinstance(self._task, Goal)
        return max(abs(self.offset), self.overshoot) <= _NEAR_ENOUGH * self._limits.vehicle.length

    @property
    def deviation(self) -> float:
        return max(abs(self.offset), self.join_distance, self.overshoot)

    def resume(self, other: "Navigator") -> bool:
        """Carry on from where `other` was, if it had the same line. Legs may lie on each other."""
        old, new = other._task, self._task
        resumes = (
            isinstance(old, Route)
            and isinstance(new, Route)
            and np.array_equal(old.points, new.points)
            and [leg.direction for leg in other._legs] == [leg.direction for leg in self._legs]
            and other.has_leg
            and other._join is None
            # The very same route, once finished and cancelled, is to be driven again.
            and not (
                old == new and other.on_last_leg and other.remaining < self._limits.hold_distance
            )
        )
        if resumes:
            self._index, self.station, self._place = other._index, other.station, other._place
            self._fresh = other._fresh
        return resumes

    @property
    def join_distance(self) -> float:
        """While the car is on its way to the route, how far from it that way began."""
        return self._join_distance if self._join else 0.0

    def configure(self, limits: Limits) -> None:
        self._limits = limits
        self._legs = [leg.replanned(limits) for leg in self._legs]
        if self._join:
            self._join = self._join._replace(leg=self._join.leg.replanned(limits))

    def track(self, state: State) -> None:
        """Search near the last station, or everywhere if the car cannot have driven this far."""
        place, length = complex(state.x, state.y), self._limits.vehicle.length
        moved = math.inf if self._place is None else abs(place - self._place)
        self._place = place
        if moved > _JOIN_DISTANCE * length + abs(state.u):
            self._localise(state)
            moved = length
        if not self._legs:
            goal = self._task  # a car that began on its goal may have rolled off it
            if (
                isinstance(goal, Goal)
                and abs(place - complex(goal.x, goal.y)) > _NEAR_ENOUGH * length
            ):
                self._head_for(goal, state)
            return
        self._project(state, 2 * moved + length / 4)
        if self._join and self.station > self._join.merge + length:
            self.station += self._target - self._join.merge
            self._join = self._search = None
            self._project(state, length)
        # A car that a swerve cannot bring onto the leg before its end has to come round again.
        late = self._fresh and self.beside_the_leg and self.remaining < 2 * abs(self.offset)
        lost, self._fresh = late or self._stuck or self._is_lost(), False
        self.stranded = lost and isinstance(self._task, Route) and not self._limits.leave_corridor
        self._stuck = self.stranded and (late or self._stuck)
        if lost and not self.stranded:
            self._find_way_back(state)

    def go_round(self, time: float, state: State, discs: Discs) -> None:
        """Call while the leg is blocked. On open ground, this looks for another and takes it."""
        if isinstance(self._task, Route) and not (self._join and self.station < self._join.merge):
            return
        if self._search is None:
            if 0 <= time - self._searched_at < _SEARCH_PAUSE:
                return
            self._search = Search(self._trip(state), discs, self._limits)
        elif not 0 <= time - self._searched_at < _SEARCH_PAUSE:  # left from an earlier blockage
            self._search = None
            return
        self._searched_at, way = time, self._search.advance()
        if self._search.finished:
            self._search = None
        if way is not None:
            self._take(way, state)

    def next_leg(self, state: State) -> None:
        self._index, self._join, self.station = (self._index + 1) % len(self._legs), None, 0.0
        self._fresh = True
        self.track(state)

    def give_up_leg(self) -> None:
        """The car cannot get on from its pose: the next `track` finds another way."""
        self._stuck = True

    def _returns_to_start(self) -> bool:
        first, last = self._legs[0].samples, self._legs[-1].samples
        gap = math.hypot(first.x[0] - last.x[-1], first.y[0] - last.y[-1])
        return gap < self._limits.goal_tolerance

    def _project(self, state: State, reach: float) -> None:
        leg = self.leg
        self.station, self.offset, heading = leg.project(state.x, state.y, self.station, reach)
        self._here = leg.sample(np.array([self.station]))
        wanted = heading - float(self._here.sideslip[0])
        self.heading_error = wrap_angle(facing(state, leg) - wanted)

    def _is_lost(self) -> bool:
        length, here = self._limits.vehicle.length, self._here
        room = float((here.left if self.offset > 0 else here.right)[0])
        if self.remaining < length / 4 and isinstance(self._task, Goal):
            missed = self.beside_the_leg or self.remaining < -_JOIN_DISTANCE * length
            self._approaches += missed
            return missed and self._approaches < _MOST_APPROACHES
        if self.remaining < length / 4 and not self.beside_the_leg:
            return False
        return (
            abs(self.heading_error) > (2 if self.beside_the_leg else 1) * _JOIN_ANGLE
            or abs(self.offset) - room > _JOIN_DISTANCE * length
            or self.station < -length / 4
        )

    def _localise(self, state: State) -> None:
        self._join = self._search = None
        self._fresh, self._stuck, self._approaches = True, False, 0
        if isinstance(self._task, Goal):
            self._head_for(self._task, state)
            return
        length = self._limits.vehicle.length
        costs: list[np.ndarray] = []
        for leg in self._legs:
            line = leg.samples
            misfit = length * (1 - np.cos(facing(state, leg) - line.heading + line.sideslip))
            if abs(state.u) < self._limits.crawl_speed and not costs:
                misfit[0] = 0.0  # a car that stands at the start begins there, however it points
            elif state.u * leg.direction < -self._limits.crawl_speed:
                misfit += length
            costs.append(np.hypot(line.x - state.x, line.y - state.y) + misfit)
        if costs:
            # Of places that fit about as well, the earliest, so that no part is skipped.
            good = min(cost.min() for cost in costs) + 0.75 * length
            self._index = next(index for index, cost in enumerate(costs) if cost.min() <= good)
            cost = costs[self._index]
            first = int(np.argmax(cost <= good))
            rises = np.append(np.diff(cost[first:]) > 0, True)
            self.station = (first + int(np.argmax(rises))) * self.leg.spacing

    def _head_for(self, goal: Goal, state: State) -> None:
        """A goal that has barely moved is not worth a full circle."""
        start, slack = complex(state.x, state.y), self._limits.hold_distance
        seen = (complex(goal.x, goal.y) - start) * cmath.rect(1.0, -state.yaw)
        way, self._legs = shortest_way(self._trip(state)), []
        if abs(seen.imag) < slack and seen.real > -slack and way.length > abs(seen) + slack:
            way = Way(start, state.yaw, ((0.0, seen.real),))
        if way.length > self._limits.goal_tolerance:
            self._take(way, state)

    def _find_way_back(self, state: State) -> None:
        if isinstance(self._task, Route):
            leg = self._legs[self._index]
            nearest = min(max(self._target if self._join else self.station, 0.0), leg.end)
            self._target = open_ground.merge_station(leg, nearest, state, self._limits)
            if not self._join:
                trip = open_ground.trip_onto(leg, nearest, state, self._limits)
                self._join_distance = abs(trip.end - trip.start)
        self._take(shortest_way(self._trip(state)), state)

    def _trip(self, state: State) -> Trip:
        if isinstance(self._task, Goal):
            return open_ground.trip_to(complex(self._task.x, self._task.y), state, self._limits)
        return open_ground.trip_onto(self._legs[self._index], self._target, state, self._limits)

    def _take(self, way: Way, state: State) -> None:
        limits, self._search, self.station = self._limits, None, 0.0
        if isinstance(self._task, Goal):
            self._legs = [open_ground.leg_along(way, self._task.speed, limits)]
        else:
            self._join = open_ground.join_along(way, self._legs[self._index], self._target, limits)
        self._project(state, 2 * abs(complex(state.x, state.y) - way.start))
