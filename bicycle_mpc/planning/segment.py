"""A stretch of path driven in one gear, as a table at even spacing."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.world.goal import Goal

_LEAST_BRAKING_IN_BENDS = 0.2  # share
_STEERING_RATE_SHARE = 0.7  # the rest is for feedback
_WINDOW = 4096  # samples whose speeds are planned again when the limits change


class Samples(NamedTuple):
    """Points of the centre of gravity's line. Left is as seen in the direction of travel.

    The fields are arrays, floats or symbols.
    """

    x: Any
    y: Any
    heading: Any  # rad, of travel, continuous
    curvature: Any  # 1/m
    sideslip: Any  # rad, from the body's axis to the heading, at low speed
    left: Any  # m to the corridor's edge
    right: Any
    speed_limit: Any  # m/s, the route's own
    speed: Any  # m/s, planned for the bends ahead too


_HEADING = Samples._fields.index("heading")


class Placement(NamedTuple):
    """A rigid motion: a turn about the origin, then a shift."""

    shift: complex = 0j
    turn: float = 0.0

    def then(self, other: "Placement") -> "Placement":
        return Placement(other.of(self.shift), self.turn + other.turn)

    def of(self, place: Any) -> Any:
        return self.shift + cmath.rect(1.0, self.turn) * place

    def of_goal(self, goal: Goal) -> Goal:
        place = self.of(complex(goal.x, goal.y))
        heading = None if goal.heading is None else wrap_angle(goal.heading + self.turn)
        return Goal(place.real, place.imag, goal.speed, heading)

    def undone(self, place: complex) -> complex:
        return (place - self.shift) * cmath.rect(1.0, -self.turn)


class Segment:
    """Stations are distances along the segment. On a closed one they count on, lap after lap."""

    def __init__(
        self, samples: Samples, spacing: float, direction: float, closed: bool, limits: Limits
    ) -> None:
        """A closed segment's last sample repeats its first."""
        self.spacing, self.direction, self.closed = spacing, direction, closed
        self.lap = spacing * (len(samples.x) - 1)
        self.end = math.inf if closed else self.lap
        self.clearance: float | None = None  # m that a search has kept from obstacles all along
        self.bounded = False  # the user gave the corridor, so the whole body has to fit in it
        self.placement = Placement()  # applied on reading, so that moving costs nothing
        self._table = np.column_stack(samples)
        self._columns = Samples(*self._table.T)
        self._places = samples.x + 1j * samples.y
        self._turn = float(samples.heading[-1] - samples.heading[0])
        self._swing = np.gradient(samples.sideslip, spacing)
        self._plan(limits, 0, len(self._table))
        self._planned = limits, -math.inf, math.inf  # and the stations for which that holds

    def plan_speeds(self, limits: Limits, station: float) -> None:
        """Bring the speeds after `station` up to date, in a time that no length of route alters."""
        planned_for, first, last = self._planned
        if limits is planned_for and first <= station <= last:
            return
        if len(self._table) <= _WINDOW:
            self._plan(limits, 0, len(self._table))
            self._planned = limits, -math.inf, math.inf
        else:
            reach = self.spacing * _WINDOW / 8
            self._plan(limits, math.floor((station - reach) / self.spacing), _WINDOW)
            self._planned = limits, station - reach, station + reach

    def sample(self, stations: Array) -> Samples:
        """Stations beyond an open segment's ends give those ends."""
        return Samples(*self._within_ends(stations).T)

    def rows_at(self, stations: Array) -> Array:
        """One sample a row. If the first is before its start, a segment runs straight there."""
        rows = self._within_ends(stations)
        if stations.item(0) < 0 and not self.closed:
            line, before = Samples(*rows.T), np.minimum(stations, 0.0)
            line.x[:] += before * np.cos(line.heading)
            line.y[:] += before * np.sin(line.heading)
        return rows

    def at(self, station: float) -> Samples:
        """One sample, as floats."""
        laps, station = divmod(station, self.lap) if self.closed else (0.0, station)
        position = min(max(station, 0.0), self.lap) / self.spacing
        index = min(int(position), len(self._table) - 2)
        share, (before, after) = position - index, self._table[index : index + 2].tolist()
        x, y, heading, *rest = [a + share * (b - a) for a, b in zip(before, after, strict=True)]
        place = self.placement.of(complex(x, y))
        heading += laps * self._turn + self.placement.turn
        return Samples(place.real, place.imag, heading, *rest)

    def project(self, x: float, y: float, near: float, reach: float) -> tuple[float, float, float]:
        """The station nearest to a point within `reach` of `near`, the point's offset to the left,
        and the heading there. Beyond an open segment's ends, the station runs on along the tangent.
        """
        place, line = self.placement.undone(complex(x, y)), self._columns
        reach = min(reach, self.lap / 2) if self.closed else reach
        first, last = round((near - reach) / self.spacing), round((near + reach) / self.spacing)
        count = len(self._table) - self.closed  # of samples that differ
        if not self.closed:
            first, last = min(max(first, 0), count - 1), min(max(last, 0), count - 1)
        start = first % count
        places = self._places[start : start + last + 1 - first]
        if len(places) <= last - first:  # on into the next lap
            places = self._places[np.arange(first, last + 1) % count]
        best = int(np.abs(places - place).argmin())
        row = (first + best) % count
        heading, curvature = line.heading.item(row), line.curvature.item(row)
        seen = (place - self._places.item(row)) * cmath.rect(1.0, -heading)
        along, left = seen.real, seen.imag
        along /= max(1 - curvature * left, 0.5) if abs(along) < self.spacing else 1.0
        turned = curvature * min(max(along, -self.spacing), self.spacing)
        station = (first + best) * self.spacing + along
        return station, left, heading + turned + self.placement.turn

    def _within_ends(self, stations: Array) -> Array:
        if self.closed:
            laps, stations = np.divmod(stations, self.lap)
        position = np.maximum(stations, 0.0) / self.spacing
        index = position.astype(int)
        rows = self._table.take(index, 0, mode="clip")
        change = self._table[1:].take(index, 0, mode="clip") - rows
        change *= (position - index)[:, None]
        rows += change
        if self.closed:
            rows[:, _HEADING] += laps * self._turn
        if any(self.placement):
            found = Samples(*rows.T)
            places = self.placement.of(found.x + 1j * found.y)
            found.x[:], found.y[:] = places.real, places.imag
            found.heading[:] += self.placement.turn
        return rows

    def _rows(self, indices: np.ndarray) -> np.ndarray:
        last = len(self._table) - 1
        return indices % last if self.closed else np.minimum(np.maximum(indices, 0), last)

    def _plan(self, limits: Limits, first: int, count: int) -> None:
        line = self._columns
        whole = count == len(self._table)
        rows = self._rows(np.arange(first, first + count * (1 + (whole and self.closed))))
        speed = np.minimum(line.speed_limit[rows], limits.vehicle.max_speed)
        speed = np.minimum(speed, bend_speed(line.curvature[rows], self._swing[rows], limits))
        if not whole:  # what lies beyond is known from the last plan
            speed[-1] = min(speed[-1], line.speed[rows[-1]])
        speed = _brake_into_bends(speed, line.curvature[rows], self.spacing, limits)
        line.speed[rows[:count]] = speed[:count]
        if self.closed:
            line.speed[-1] = line.speed[0]
        self.top_speed = float(speed.max())


def bend_speed(curvature: Array, swing: Array, limits: Limits) -> Array:
    """The speed that the tyres, comfort and the steering rate allow.

    `swing` is the change of low-speed sideslip per metre, which the steering has to follow.
    """
    car = limits.vehicle
    sideways = np.sqrt(limits.lateral_acceleration / (np.abs(curvature) + 1e-9))
    steering_per_metre = np.abs(swing) * (car.wheelbase / car.rear_length) + 1e-9
    steerable = _STEERING_RATE_SHARE * car.max_steering_rate / steering_per_metre
    return np.minimum(sideways, np.maximum(steerable, limits.crawl_speed / 2))


def _brake_into_bends(speed: Array, curvature: Array, spacing: float, limits: Limits) -> Array:
    """Braking and cornering together ask no more of the tyres than the stronger may alone."""
    most = max(limits.lateral_acceleration, limits.braking)
    planned = brake_in_time(speed, spacing * np.arange(len(speed)), limits.braking)
    for _ in range(2):  # the first errs low and the second high, so they are averaged
        spare = np.sqrt(np.maximum(most**2 - (planned**2 * curvature) ** 2, 0.0))
        braking = np.clip(spare, _LEAST_BRAKING_IN_BENDS * limits.braking, limits.braking)
        planned = (planned + brake_in_time(speed, spacing * np.cumsum(braking), 1.0)) / 2
    return planned


def brake_in_time(speed: Array, distance: Array, braking: float) -> Array:
    """The highest speeds from which every later one can be met at `braking`."""
    gain = 2 * braking * distance
    squared = np.minimum.accumulate((speed * speed + gain)[::-1])[::-1] - gain
    return np.sqrt(np.maximum(squared, 0.0))
