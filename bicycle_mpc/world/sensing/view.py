"""What one scan says: where its returns lie, which belong together, and what it saw to be free."""

import cmath
import itertools
import math
from functools import cached_property
from typing import Any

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
_NUMBERS = itertools.count()


class View:
    """Arrays have one entry a beam, in the order of `beams`. NaN marks a beam with no return."""

    def __init__(
        self, time: float, scan: Scan, sensor: Sensor, car: Pose, body: Footprint, reach: float
    ) -> None:
        x, y, yaw = scan.pose
        self.number = next(_NUMBERS)
        self.time, self.shake = time, (sensor.shake, sensor.yaw_shake)
        self.beams = beams = Beams.of(scan.angles, math.pi - sensor.mount.yaw)
        self.pose = Pose(complex(x, y), yaw + beams.middle)
        ranges, least = scan.ranges[beams.order], scan.range_min
        self.least: float | Array = least if isinstance(least, float) else least[beams.order]

        end = END_OF_RANGE * scan.range_max
        zero = ranges == 0
        if sensor.zero_is_no_return and (ranges >= end).any():
            sensor.zero_is_no_return = False
        ranges[zero | (ranges < self.least)] = np.nan
        self.reach = min(end, reach)
        self.free = np.minimum(ranges, self.reach)  # m along each beam; NaN if it says nothing
        ranges[ranges >= self.reach] = np.nan
        self.ranges = ranges
        self.clears = True
        if sensor.zero_is_no_return and zero.any():
            self.free[zero] = self.reach
            self.clears = not np.isnan(ranges).all()  # a covered sensor sends the same
        sensor.measure_noise(ranges)
        self.noise = sensor.noise
        self._slope, self._jump = min(_SLANT * beams.step, _GRAZING), _LEAST_JUMP + 5 * self.noise
        self._fill_dropouts()
        self.points = ranges * beams.directions * cmath.rect(1.0, self.pose.yaw) + self.pose.place
        self._drop_own_body(car, body)

        # How far each sector is free: as far as the shorter of its two beams.
        self.open = np.empty(len(ranges) + 1)
        np.fmin(self.free[1:], self.free[:-1], self.open[1:-1])
        self.open[0] = self.open[-1] = np.fmin(self.free[0], self.free[-1])
        self.open[beams.blind] = np.nan
        self.linked = np.zeros(len(ranges) + 1, dtype=bool)  # whether one surface spans a sector
        self._link()

    def _link(self) -> None:
        """Neighbours are one surface if they are close, or carry on the slant of the next two."""
        nearer, rises = self.open[1:-1], self.ranges[1:] - self.ranges[:-1]
        sizes, linked = np.abs(rises), self.linked[1:-1]
        np.less(sizes, nearer * self._slope + self._jump, linked)
        steep = ((sizes < _GRAZING * nearer) > linked).nonzero()[0]
        if len(steep):
            beside = rises.take([steep - 1, steep + 1], mode="wrap") * np.sign(rises[steep])
            slanted = (_WIDENING * beside + self._jump > sizes[steep]) & (beside > 0)
            linked[steep] = (slanted & (beside < _WIDENING * _GRAZING * nearer[steep])).any(axis=0)

    def _fill_dropouts(self) -> None:
        """One lost beam does not part a surface."""
        lost = np.isnan(self.free[1:-1]).nonzero()[0]
        if len(lost):
            before, after = self.ranges[lost], self.ranges[lost + 2]
            close = np.abs(after - before) < 2 * self._slope * before + self._jump
            filled = lost[close] + 1
            self.ranges[filled] = self.free[filled] = (before + after)[close] / 2

    def _drop_own_body(self, car: Pose, body: Footprint) -> None:
        pad = 0.04 * body.half_width + 4 * self.noise
        furthest = abs(self.pose.place - car.place) + abs(body.offset) + pad
        near = (self.ranges < furthest + math.hypot(body.half_length, body.half_width)).nonzero()[0]
        if len(near):
            seen = car.local(self.points[near])
            own = near[body.distance(seen.real, seen.imag) <= pad]
            self.ranges[own] = self.free[own] = self.points[own] = np.nan

    def locate(self, places: Array) -> tuple[np.ndarray, Array]:
        """The sector of each place, and its distance."""
        seen = self.pose.local(places)
        return self.beams.sectors(np.arctan2(seen.imag, seen.real)), np.abs(seen)

    def too_near(self, sectors: np.ndarray, distances: Array) -> np.ndarray:
        if isinstance(self.least, float):
            return distances < self.least
        return distances < self.least.take(sectors, mode="clip")

    def error(self, distances: Any, shake: tuple[float, float] | None = None) -> Any:
        """The standard deviation in m of the place of an edge at those distances."""
        shift, swing = shake or self.shake
        return distances * (self.beams.step / 3 + swing) + (_LEAST_ERROR + self.noise + shift)

    @cached_property
    def paired(self) -> np.ndarray:
        """Whether each beam is on one surface with a neighbour."""
        return self.linked[1:] | self.linked[:-1]

    @cached_property
    def runs(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last beam of each surface. A false return or two does not part it."""
        ends = (self.linked[1:] != self.linked[:-1]).nonzero()[0]
        lasts, firsts = ends[1:-1:2], ends[2::2]
        steps, before = firsts - lasts, self.ranges[lasts]
        near = np.abs(self.ranges[firsts] - before) < steps * self._slope * before + self._jump
        kept = np.ones(len(ends), dtype=bool)
        kept[1:-1] = ~(near & (steps > 1) & (steps <= _BRIDGED + 1)).repeat(2)
        ends = ends[kept]
        return ends[::2], ends[1::2]

    def run(self, first: int, last: int) -> np.ndarray:
        return first + self.paired[first : last + 1].nonzero()[0]

    def is_edge(self, sector: int, beam: int, distance: float) -> bool:
        """Whether a surface truly ends at `sector`: `beam`, the next one, passes behind it."""
        if self.linked[sector] or not 0 < sector < len(self.free) or not self.open[sector] > 0:
            return False
        return self.free.item(beam) > distance and distance < 0.97 * self.reach

    def beams_across(self, thing: Any) -> float:
        distance = max(abs(thing.centre - self.pose.place), thing.radius, 1e-9)
        return thing.radius / distance / self.beams.step

    def sees_through(
        self, places: Array, deviations: float, shake: tuple[float, float] | None = None
    ) -> np.ndarray:
        """The indices of the places that lie in free space, by that many `error`s all round."""
        sectors, distances = self.locate(places)
        room = deviations * self.error(distances, shake)
        beyond = distances + room
        clear = (beyond < self.open[sectors]).nonzero()[0]
        if len(clear):
            aside = (room[clear] / (distances[clear] + 1e-9) / self.beams.step).astype(np.intp)
            spans = np.array([sectors[clear] - aside, sectors[clear] + aside + 1]).T.ravel()
            nearest = np.fmin.reduceat(self.open, np.clip(spans, 0, len(self.free)))[::2]
            clear = clear[beyond[clear] < nearest]
        return clear

    def intruders(self, scan: Scan, nearest: float) -> Array:
        """Where a later scan meets something wide, beyond `nearest`, in space that was free."""
        x, y, yaw = scan.pose
        ranges = scan.ranges[self.beams.order[::2]]
        beams = ((ranges > nearest) & (ranges < self.reach)).nonzero()[0]
        turn = cmath.rect(1.0, yaw + self.beams.middle)
        places = ranges[beams] * self.beams.directions[2 * beams] * turn + complex(x, y)
        found = self.sees_through(places, CLEAR_CHANGE)
        return places[found[1:][beams[found[1:]] - beams[found[:-1]] == 1]]

    @cached_property
    def sight(self) -> Array:
        """How far it saw in each of `Beams.bins`. A pole's shadow or a lost beam hides nothing."""
        around = self.free.take(np.arange(-2, len(self.free) + 2), mode="wrap")
        pairs = np.fmax(around[1:], around[:-1])
        sight = np.fmax(pairs[2:], pairs[:-2])
        sight[self.beams.blind] = np.nan
        return sight[self.beams.bins]
