"""What one scan says: where its returns lie, which belong together, and what it saw to be free."""

import cmath
import itertools
import math
from bisect import bisect
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.world.sensing.beams import Beams
from bicycle_mpc.world.sensing.scan import Scan
from bicycle_mpc.world.sensing.sensor import Pose, Sensor

END_OF_RANGE = 0.995  # of range_max: simulators add their noise to it when there is no return
_SLANT = 3.0  # beam spacings by which neighbours on one surface may differ in range
_GRAZING = 0.2  # of the range: the most that they differ along a surface seen edge on
_WIDENING = 1.5  # from one such difference to the next
_BRIDGED = 2  # beams
_LEAST_JUMP = 0.02  # m between two surfaces
CLEAR_CHANGE = 4.0  # standard deviations
_LEAST_ERROR = 0.005  # m
_TINY = 1e-300
_NUMBERS = itertools.count()
_BOTH_SIDES = np.array([[-1], [1]])


class Sizes(NamedTuple):
    body: Footprint
    reach: float  # m within which returns are kept
    largest_mover: float  # m: anything longer is a wall


class Run(NamedTuple):
    """The beams on one surface."""

    first: int
    last: int
    compact: bool  # whether it is small enough to be a thing that moves


class View:
    """Arrays have one entry a beam, in the order of `beams`. NaN marks a beam with no return."""

    def __init__(self, time: float, scan: Scan, sensor: Sensor, car: Pose, sizes: Sizes) -> None:
        x, y, yaw = scan.pose
        self.number, self._sizes = next(_NUMBERS), sizes
        self.time, self.shake = time, (sensor.shake, sensor.yaw_shake)
        self.beams = beams = Beams.of(scan.angles, math.pi - sensor.mount.yaw)
        self.pose = Pose(complex(x, y), yaw + beams.middle)
        self._read(scan, sensor)
        sensor.measure_noise(self.ranges)
        self.noise = sensor.noise
        self._slope, self._jump = min(_SLANT * beams.step, _GRAZING), _LEAST_JUMP + 5 * self.noise
        self._fill_dropouts()
        self.points = self.ranges * beams.directions
        self.points *= cmath.rect(1.0, self.pose.yaw)
        self.points += self.pose.place
        self._drop_own_body(car)

        # How far each sector is free: as far as the shorter of its two beams.
        free, self.open = self.free, np.empty(len(self.free) + 1)
        np.fmin(free[1:], free[:-1], self.open[1:-1])
        self.open[0] = self.open[-1] = np.fmin(free[0], free[-1])
        for sector in beams.blind:
            self.open[sector] = math.nan
        self.linked = np.zeros(len(free) + 1, dtype=bool)  # whether one surface spans a sector
        self._link()
        self.paired = self.linked[1:] | self.linked[:-1]  # whether a beam shares its surface

    def _read(self, scan: Scan, sensor: Sensor) -> None:
        order, least = self.beams.order, scan.range_min
        self.ranges = ranges = scan.ranges.take(order)
        self._least = max(least, _TINY) if isinstance(least, float) else least.take(order) + _TINY
        end = END_OF_RANGE * scan.range_max
        if sensor.zero_is_no_return and np.count_nonzero(ranges >= end):
            sensor.zero_is_no_return = False
        zeros = sensor.zero_is_no_return and np.count_nonzero(ranges) < len(ranges)
        if zeros:
            ranges[ranges == 0] = math.inf
        ranges[ranges < self._least] = math.nan
        self.reach = min(end, self._sizes.reach)
        self.free = np.minimum(ranges, self.reach)  # m along each beam; NaN if it says nothing
        ranges[ranges >= self.reach] = math.nan
        self.clears = not (zeros and np.isnan(ranges).all())  # a covered sensor sends the same

    def _link(self) -> None:
        """Neighbours are one surface if they are close, or carry on the slant of the next two."""
        nearer, rises = self.open[1:-1], self.ranges[1:] - self.ranges[:-1]
        sizes, linked = np.abs(rises), self.linked[1:-1]
        np.less(sizes, nearer * self._slope + self._jump, linked)
        steepest = _GRAZING * nearer
        steep = ((sizes < steepest) > linked).nonzero()[0]
        if len(steep):
            beside = rises.take(steep + _BOTH_SIDES, mode="wrap") * np.sign(rises[steep])
            slanted = beside > (sizes[steep] - self._jump) / _WIDENING
            slanted &= beside < _WIDENING * steepest[steep]
            linked[steep] = slanted[0] | slanted[1]

    def _fill_dropouts(self) -> None:
        """One lost beam does not part a surface."""
        lost = np.isnan(self.free[1:-1]).nonzero()[0]
        if len(lost):
            before, after = self.ranges[lost], self.ranges[2:][lost]
            filled = (before + after) / 2
            filled[np.abs(after - before) >= 2 * self._slope * before + self._jump] = math.nan
            self.ranges[1:][lost] = self.free[1:][lost] = filled

    def _drop_own_body(self, car: Pose) -> None:
        body = self._sizes.body
        pad = 0.04 * body.half_width + 4 * self.noise
        centre = Pose(car.place + cmath.rect(body.offset, car.yaw), car.yaw)
        length, width = body.half_length + pad, body.half_width + pad
        furthest = abs(self.pose.place - centre.place) + math.hypot(length, width)
        near = (self.ranges < furthest).nonzero()[0]
        if len(near):
            apart = np.abs(centre.local(self.points[near]).view(float))
            own = near[(apart[::2] <= length) & (apart[1::2] <= width)]
            if len(own):
                self.ranges[own] = self.free[own] = self.points[own] = math.nan

    def locate(self, places: Array) -> tuple[np.ndarray, Array]:
        """The sector of each place, and its distance. Take from sectors with `mode="clip"`."""
        seen = self.pose.local(places)
        return self.beams.sectors(np.arctan2(seen.imag, seen.real)), np.abs(seen)

    def least(self, sectors: np.ndarray) -> float | Array:
        """The range within which it is blind."""
        least = self._least
        return least if isinstance(least, float) else least.take(sectors, mode="clip")

    def error(self, distances: Any, shake: tuple[float, float] | None = None) -> Any:
        """The standard deviation in m of the place of an edge at those distances."""
        shift, swing = shake or self.shake
        return distances * (self.beams.step / 3 + swing) + (_LEAST_ERROR + self.noise + shift)

    @cached_property
    def runs(self) -> list[Run]:
        """Each surface. A false return or two does not part it."""
        ends = (self.linked[1:] != self.linked[:-1]).nonzero()[0]
        beams, ranges, points = (
            ends.tolist(),
            self.ranges[ends].tolist(),
            self.points[ends].tolist(),
        )
        runs, start, widest = [], 0, math.pi / self.beams.step
        for end in range(1, len(beams), 2):
            steps = beams[end + 1] - beams[end] if end + 1 < len(beams) else 0
            if 1 < steps <= _BRIDGED + 1 and (
                abs(ranges[end + 1] - ranges[end]) < steps * self._slope * ranges[end] + self._jump
            ):
                continue
            first, last = beams[start], beams[end]
            short = abs(points[end] - points[start]) < self._sizes.largest_mover
            runs.append(Run(first, last, short and last - first < widest))
            start = end + 1
        return runs

    @cached_property
    def compact_beams(self) -> np.ndarray:
        """Those on compact surfaces that are three beams wide or more."""
        chosen = np.zeros(len(self.ranges), dtype=bool)
        for first, last, compact in self.runs:
            if compact and last - first >= 2:
                chosen[first : last + 1] = True
        return (chosen & self.paired).nonzero()[0]

    def run(self, first: int, last: int) -> np.ndarray:
        return first + self.paired[first : last + 1].nonzero()[0]

    def is_edge(self, sector: int, beam: int, distance: float) -> bool:
        """Whether a surface truly ends at `sector`: `beam`, the next one, passes behind it."""
        if self.linked[sector] or not 0 < sector < len(self.free) or not self.open[sector] > 0:
            return False
        return self.free.item(beam) > distance and distance < 0.97 * self.reach

    def beams_across(self, centre: complex, radius: float) -> float:
        distance = max(abs(centre - self.pose.place), radius, 1e-9)
        return radius / distance / self.beams.step

    def sees_through(
        self, places: Array, deviations: float, shake: tuple[float, float] | None = None
    ) -> np.ndarray:
        """The indices of the places that lie in free space, by that many `error`s all round."""
        sectors, distances = self.locate(places)
        near = deviations * self.error(0.0, shake)
        growth = deviations * self.error(1.0, shake) - near
        beyond = distances * (1 + growth) + near
        clear = (beyond < self.open.take(sectors, mode="clip")).nonzero()[0]
        if len(clear):
            aside = (near / (distances[clear] + 1e-9) + growth) / self.beams.step
            spans = sectors[clear] + _BOTH_SIDES * aside.astype(np.intp)
            spans[1] += 1
            spans = np.minimum(np.maximum(spans.T.ravel(), 0), len(self.free))
            clear = clear[beyond[clear] < np.fmin.reduceat(self.open, spans)[::2]]
        return clear

    def intruders(self, scan: Scan, nearest: float) -> Array:
        """Where a later scan meets something wide, beyond `nearest`, in space that was free."""
        x, y, yaw = scan.pose
        ranges = scan.ranges.take(self.beams.order[::2])
        beams = ((ranges > nearest) & (ranges < self.reach)).nonzero()[0]
        turn = cmath.rect(1.0, yaw + self.beams.middle)
        places = ranges[beams] * self.beams.directions[::2][beams] * turn + complex(x, y)
        found = self.sees_through(places, CLEAR_CHANGE)
        if len(found) < 2:
            return places[:0]
        beams = beams[found]
        return places[found[1:][beams[1:] - beams[:-1] == 1]]

    def first_hidden(self, places: list[complex], start: int) -> int:
        """From `start` on; their count if it saw them all. A pole or a lost beam hides nothing."""
        origin, turn = self.pose.place, cmath.rect(1.0, -self.pose.yaw)
        bearings, blind, free = self.beams.bearings, self.beams.blind, self.free.data
        count = len(free)
        for index in range(start, len(places)):
            distance, bearing = cmath.polar((places[index] - origin) * turn)
            sector = bisect(bearings, bearing)
            if sector in blind or not (
                distance < free[sector - 1]
                or distance < free[sector % count]
                or distance < free[(sector + 1) % count]
                or distance < free[(sector - 2) % count]
            ):
                return index
        return len(places)
