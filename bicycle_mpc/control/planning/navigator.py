"""Keeps track of where the car is on its task, and finds a way back when it is far off."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.control.goal import Goal
from bicycle_mpc.control.planning.leg import Leg
from bicycle_mpc.control.planning.limits import Limits
from bicycle_mpc.control.planning.shaping import shape_leg
from bicycle_mpc.control.planning.splitting import split_route
from bicycle_mpc.control.planning.turning import way_to
from bicycle_mpc.control.route import Route
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.models.state import State

# Distances are in car lengths.
_OPEN_GROUND = 6.0  # the corridor's half width where no route gives one
_JOIN_DISTANCE = 1.5  # further than this outside the corridor, a swerve will not do
_JOIN_OVERLAP = 100.0  # of the route, copied behind a join so that planning sees past it
_JOIN_ANGLE = 0.9  # rad
_JOIN_ADVANCES = (0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0)  # turning radii
_TURN_RADIUS = 1.4  # of the least
_MOST_WAY_POINTS = 20_000


class _Join(NamedTuple):
    """A leg from the car's pose that runs into the route."""

    leg: Leg
    merge: float  # the station on the join where it has met the route
    shift: float  # the route's station less the join's, from there on
    distance: float  # how far from the route it began


class Navigator:
    def __init__(self, task: Route | Goal, limits: Limits) -> None:
        self._task, self._limits = task, limits
        self._legs = split_route(task, limits) if isinstance(task, Route) else []
        self._index = 0
        self._join: _Join | None = None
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
    def deviation(self) -> float:
        return max(abs(self.offset), self.join_distance)

    @property
    def join_distance(self) -> float:
        """While the car is on its way to the route, how far from it that way began."""
        return self._join.distance if self._join else 0.0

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
            return
        self._project(state, 2 * moved + length / 4)
        if self._join and self.station > self._join.merge:
            self.station += self._join.shift
            self._join = None
            self._project(state, length)
        if self._is_lost():
            self._find_way_back(state)

    def next_leg(self, state: State) -> None:
        self._index, self._join, self.station = (self._index + 1) % len(self._legs), None, 0.0
        self.track(state)

    def _returns_to_start(self) -> bool:
        first, last = self._legs[0].samples, self._legs[-1].samples
        gap = math.hypot(first.x[0] - last.x[-1], first.y[0] - last.y[-1])
        return gap < self._limits.goal_tolerance

    def _project(self, state: State, reach: float) -> None:
        leg = self.leg
        self.station, self.offset, heading = leg.project(state.x, state.y, self.station, reach)
        self._here = leg.sample(np.array([self.station]))
        wanted = heading - float(self._here.sideslip[0])
        self.heading_error = wrap_angle(_facing(state, leg) - wanted)

    def _is_lost(self) -> bool:
        length, here = self._limits.vehicle.length, self._here
        room = float((here.left if self.offset > 0 else here.right)[0])
        if self.remaining < length / 4 and abs(self.offset) < length / 4:
            return self.remaining < -_JOIN_DISTANCE * length and isinstance(self._task, Goal)
        return (
            abs(self.heading_error) > (2 if abs(self.offset) > length / 4 else 1) * _JOIN_ANGLE
            or abs(self.offset) - room > _JOIN_DISTANCE * length
            or self.station < -length / 4
        )

    def _localise(self, state: State) -> None:
        self._join = None
        if isinstance(self._task, Goal):
            self._head_for(self._task, state)
            return
        length = self._limits.vehicle.length
        costs: list[np.ndarray] = []
        for leg in self._legs:
            line = leg.samples
            misfit = length * (1 - np.cos(_facing(state, leg) - line.heading + line.sideslip))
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
        limits, start, end = self._limits, complex(state.x, state.y), complex(goal.x, goal.y)
        self._legs, self._index, self.station = [], 0, 0.0
        if abs(end - start) > limits.goal_tolerance:
            way = way_to(start, state.yaw, end, None, self._turn_radius(state))
            points = way.points(self._way_spacing(way.length))
            room = _OPEN_GROUND * limits.vehicle.length
            attributes = np.tile([room, room, goal.speed], (len(points), 1))
            self._legs = [shape_leg(points, attributes, 1.0, False, limits)]

    def _find_way_back(self, state: State) -> None:
        if isinstance(self._task, Goal):
            self._head_for(self._task, state)
        else:
            self._join_route(state)
        if self._legs:
            self._project(state, 0.0)

    def _join_route(self, state: State) -> None:
        limits, leg, radius = self._limits, self._legs[self._index], self._turn_radius(state)
        if self._join:
            self.station = self._join.merge + self._join.shift
        start, length = complex(state.x, state.y), limits.vehicle.length
        nearest = min(max(self.station, 0.0), leg.end)
        stations = np.minimum(nearest + radius * np.array(_JOIN_ADVANCES), leg.end)
        targets = leg.sample(stations)
        ways = [
            way_to(start, _facing(state, leg), complex(x, y), heading, radius)
            for x, y, heading in zip(targets.x, targets.y, targets.heading, strict=True)
        ]
        # Skipping route is not free, or the join would always aim as far ahead as it can.
        best = int(np.argmin([way.length for way in ways] - 0.5 * stations))
        way, merge = ways[best], float(stations[best])
        approach = way.points(self._way_spacing(way.length))
        overlap = min(_JOIN_OVERLAP * length, leg.end - merge)
        rest = leg.sample(np.linspace(merge, merge + overlap, int(overlap / leg.spacing) + 1)[1:])
        room = _OPEN_GROUND * length
        open_ground = np.tile([room, room, targets.speed_limit[best]], (len(approach), 1))
        joined = shape_leg(
            np.vstack([approach, np.column_stack([rest.x, rest.y])]),
            np.vstack([open_ground, np.column_stack([rest.left, rest.right, rest.speed_limit])]),
            leg.direction,
            False,
            limits,
        )
        distance = abs(complex(targets.x[0], targets.y[0]) - start)
        if self._join:
            distance = self._join.distance
        self._join = _Join(joined, way.length + length, merge - way.length, distance)
        self.station = 0.0

    def _turn_radius(self, state: State) -> float:
        limits = self._limits
        return max(_TURN_RADIUS / limits.curvature, state.u**2 / limits.lateral_acceleration)

    def _way_spacing(self, length: float) -> float:
        return max(self._limits.vehicle.length / 8, length / _MOST_WAY_POINTS)


def _facing(state: State, leg: Leg) -> float:
    """The direction in which the body's leading end points."""
    return state.yaw if leg.direction > 0 else state.yaw + math.pi
