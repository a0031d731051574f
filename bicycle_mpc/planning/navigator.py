"""Keeps track of where the car is on its task, and finds a way back when it is far off."""

import cmath
import math

import numpy as np

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.models.state import State
from bicycle_mpc.planning import open_ground
from bicycle_mpc.planning.dubins import DubinsPath, Query, shortest_path
from bicycle_mpc.planning.open_ground import Connector, facing
from bicycle_mpc.planning.search import Search
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.planning.splitting import split_route
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Discs
from bicycle_mpc.world.route import Route

_REJOIN_DISTANCE = (
    1.5  # car lengths: further than this outside the corridor, a lateral shift will not do
)
_REJOIN_ANGLE = 0.9  # rad
_NEAR_ENOUGH = 0.25  # car lengths beside the end: not worth another approach
_MOST_APPROACHES = 2
_SEARCH_PAUSE = 1.0  # s between searches


class Navigator:
    def __init__(self, task: Route | Goal, limits: Limits) -> None:
        self._task, self._limits = task, limits
        self._segments = split_route(task, limits) if isinstance(task, Route) else []
        self._index = 0
        self._connector: Connector | None = None
        self._connector_distance = 0.0
        self._fresh = True  # the car has not been tracked on this segment yet
        self._stuck = False
        self._approaches = 0  # to a goal
        self._target = 0.0  # the station at which to join the route
        self._search: Search | None = None
        self._searched_at = -math.inf
        self.stranded = False  # there is no way onto the route within the corridor
        self._place: complex | None = None  # of the car, when last tracked
        self.station = 0.0
        self.offset = 0.0  # m to the left of the segment
        self.heading_error = 0.0  # rad, of the body from the way it should point

    @property
    def has_segment(self) -> bool:
        return bool(self._segments)

    @property
    def segment(self) -> Segment:
        return self._connector.segment if self._connector else self._segments[self._index]

    @property
    def speed_limit(self) -> float:
        if not self._segments:
            return 0.0
        return float(self.segment.sample(np.array([self.station])).speed_limit[0])

    @property
    def remaining(self) -> float:
        return self.segment.end - self.station

    @property
    def on_last_segment(self) -> bool:
        loops = isinstance(self._task, Route) and self._task.closed and self._returns_to_start()
        return self._index == len(self._segments) - 1 and not loops

    @property
    def beside_the_segment(self) -> bool:
        return abs(self.offset) > _NEAR_ENOUGH * self._limits.vehicle.length

    @property
    def overshoot(self) -> float:
        return max(-self.remaining, 0.0)

    @property
    def at_the_end(self) -> bool:
        """For a car with nowhere left to drive: whether it is where the task ends."""
        if not self._segments:
            return isinstance(self._task, Goal)
        return max(abs(self.offset), self.overshoot) <= _NEAR_ENOUGH * self._limits.vehicle.length

    @property
    def deviation(self) -> float:
        return max(abs(self.offset), self.connector_distance, self.overshoot)

    def resume(self, other: "Navigator") -> bool:
        """Carry on from where `other` was, if it had the same line. Segments may overlap."""
        old, new = other._task, self._task
        resumes = (
            isinstance(old, Route)
            and isinstance(new, Route)
            and np.array_equal(old.points, new.points)
            and [segment.direction for segment in other._segments]
            == [segment.direction for segment in self._segments]
            and other.has_segment
            and other._connector is None
            # The very same route, once finished and cancelled, is to be driven again.
            and not (
                old == new
                and other.on_last_segment
                and other.remaining < self._limits.hold_distance
            )
        )
        if resumes:
            self._index, self.station, self._place = other._index, other.station, other._place
            self._fresh = other._fresh
        return resumes

    @property
    def connector_distance(self) -> float:
        """While the car is on its way to the route, how far from it that way began."""
        return self._connector_distance if self._connector else 0.0

    def configure(self, limits: Limits) -> None:
        self._limits = limits
        self._segments = [segment.replanned(limits) for segment in self._segments]
        if self._connector:
            self._connector = self._connector._replace(
                segment=self._connector.segment.replanned(limits)
            )

    def track(self, state: State) -> None:
        """Search near the last station, or everywhere if the car cannot have driven this far."""
        place, length = complex(state.x, state.y), self._limits.vehicle.length
        moved = math.inf if self._place is None else abs(place - self._place)
        self._place = place
        if moved > _REJOIN_DISTANCE * length + abs(state.u):
            self._localise(state)
            moved = length
        if not self._segments:
            goal = self._task  # a car that began on its goal may have rolled off it
            if (
                isinstance(goal, Goal)
                and abs(place - complex(goal.x, goal.y)) > _NEAR_ENOUGH * length
            ):
                self._head_for(goal, state)
            return
        self._project(state, 2 * moved + length / 4)
        if self._connector and self.station > self._connector.merge + length:
            self.station += self._target - self._connector.merge
            self._connector = self._search = None
            self._project(state, length)
        # A car that cannot shift onto the segment before its end has to come round again.
        late = self._fresh and self.beside_the_segment and self.remaining < 2 * abs(self.offset)
        lost, self._fresh = late or self._stuck or self._is_lost(), False
        self.stranded = lost and isinstance(self._task, Route) and not self._limits.leave_corridor
        self._stuck = self.stranded and (late or self._stuck)
        if lost and not self.stranded:
            self._find_path_back(state)

    def go_round(self, time: float, state: State, discs: Discs) -> None:
        """Call while the segment is blocked. On open ground, this looks for another."""
        if isinstance(self._task, Route) and not (
            self._connector and self.station < self._connector.merge
        ):
            return
        if self._search is None:
            if 0 <= time - self._searched_at < _SEARCH_PAUSE:
                return
            self._search = Search(self._query(state), discs, self._limits)
        elif not 0 <= time - self._searched_at < _SEARCH_PAUSE:  # left from an earlier blockage
            self._search = None
            return
        self._searched_at, path = time, self._search.advance()
        if self._search.finished:
            self._search = None
        if path is not None:
            self._take(path, state)

    def next_segment(self, state: State) -> None:
        self._index, self._connector, self.station = (
            (self._index + 1) % len(self._segments),
            None,
            0.0,
        )
        self._fresh = True
        self.track(state)

    def give_up_segment(self) -> None:
        """The car cannot get on from its pose: the next `track` finds another way."""
        self._stuck = True

    def _returns_to_start(self) -> bool:
        first, last = self._segments[0].samples, self._segments[-1].samples
        gap = math.hypot(first.x[0] - last.x[-1], first.y[0] - last.y[-1])
        return gap < self._limits.goal_tolerance

    def _project(self, state: State, reach: float) -> None:
        segment = self.segment
        self.station, self.offset, heading = segment.project(state.x, state.y, self.station, reach)
        self._here = segment.sample(np.array([self.station]))
        wanted = heading - float(self._here.sideslip[0])
        self.heading_error = wrap_angle(facing(state, segment) - wanted)

    def _is_lost(self) -> bool:
        length, here = self._limits.vehicle.length, self._here
        room = float((here.left if self.offset > 0 else here.right)[0])
        if self.remaining < length / 4 and isinstance(self._task, Goal):
            missed = self.beside_the_segment or self.remaining < -_REJOIN_DISTANCE * length
            self._approaches += missed
            return missed and self._approaches < _MOST_APPROACHES
        if self.remaining < length / 4 and not self.beside_the_segment:
            return False
        return (
            abs(self.heading_error) > (2 if self.beside_the_segment else 1) * _REJOIN_ANGLE
            or abs(self.offset) - room > _REJOIN_DISTANCE * length
            or self.station < -length / 4
        )

    def _localise(self, state: State) -> None:
        self._connector = self._search = None
        self._fresh, self._stuck, self._approaches = True, False, 0
        if isinstance(self._task, Goal):
            self._head_for(self._task, state)
            return
        length = self._limits.vehicle.length
        costs: list[np.ndarray] = []
        for segment in self._segments:
            line = segment.samples
            misfit = length * (1 - np.cos(facing(state, segment) - line.heading + line.sideslip))
            if abs(state.u) < self._limits.crawl_speed and not costs:
                misfit[0] = 0.0  # a car that stands at the start begins there, however it points
            elif state.u * segment.direction < -self._limits.crawl_speed:
                misfit += length
            costs.append(np.hypot(line.x - state.x, line.y - state.y) + misfit)
        if costs:
            # Of places that fit about as well, the earliest, so that no part is skipped.
            good = min(cost.min() for cost in costs) + 0.75 * length
            self._index = next(index for index, cost in enumerate(costs) if cost.min() <= good)
            cost = costs[self._index]
            first = int(np.argmax(cost <= good))
            rises = np.append(np.diff(cost[first:]) > 0, True)
            self.station = (first + int(np.argmax(rises))) * self.segment.spacing

    def _head_for(self, goal: Goal, state: State) -> None:
        """A goal that has barely moved is not worth a full circle."""
        start, slack = complex(state.x, state.y), self._limits.hold_distance
        seen = (complex(goal.x, goal.y) - start) * cmath.rect(1.0, -state.yaw)
        path, self._segments = shortest_path(self._query(state)), []
        if abs(seen.imag) < slack and seen.real > -slack and path.length > abs(seen) + slack:
            path = DubinsPath(start, state.yaw, ((0.0, seen.real),))
        if path.length > self._limits.goal_tolerance:
            self._take(path, state)

    def _find_path_back(self, state: State) -> None:
        if isinstance(self._task, Route):
            segment = self._segments[self._index]
            nearest = min(max(self._target if self._connector else self.station, 0.0), segment.end)
            self._target = open_ground.merge_station(segment, nearest, state, self._limits)
            if not self._connector:
                query = open_ground.query_onto(segment, nearest, state, self._limits)
                self._connector_distance = abs(query.end - query.start)
        self._take(shortest_path(self._query(state)), state)

    def _query(self, state: State) -> Query:
        if isinstance(self._task, Goal):
            return open_ground.query_to(complex(self._task.x, self._task.y), state, self._limits)
        return open_ground.query_onto(
            self._segments[self._index], self._target, state, self._limits
        )

    def _take(self, path: DubinsPath, state: State) -> None:
        limits, self._search, self.station = self._limits, None, 0.0
        if isinstance(self._task, Goal):
            self._segments = [open_ground.segment_along(path, self._task.speed, limits)]
        else:
            self._connector = open_ground.connector_along(
                path, self._segments[self._index], self._target, limits
            )
        self._project(state, 2 * abs(complex(state.x, state.y) - path.start))
