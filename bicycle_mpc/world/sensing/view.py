"""What one scan says: where its returns lie, which belong together, and what it saw to be free."""

import cmath
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.world.sensing.beams import Beams
from bicycle_mpc.world.sensing.scan import Scan

END_OF_RANGE = 0.995  # of range_max: simulators add their noise to it when there is no return
_GRAZING = 11.0  # neighbours are one surface up to 1 / tan(5°) steps apart (Borges and Aldon, 2004)
_LEAST_JUMP = 0.02  # m between two surfaces
_BEND_TO_NOISE = 1 / (0.4307 * math.sqrt(6))  # from the lower tercile of |second differences|
_NOISE_SAMPLES = 20


class Pose(NamedTuple):
    place: complex
    yaw: float

    def local(self, places: Array) -> Array:
        return (places - self.place) * cmath.rect(1.0, -self.yaw)


class Sensor:
    """Where one sensor sits on the car, and what has been learned of it."""

    def __init__(self, mount: Pose) -> None:
        self.mount = mount
        self.noise = 0.0  # m, the standard deviation of its ranges
        self.zero_is_no_return = True  # until it shows another way to say so
        self.views: list[View] = []  # a few recent ones, oldest first

    def measure_noise(self, ranges: Array) -> None:
        bends = np.abs(ranges[:-2:3] + ranges[2::3] - 2 * ranges[1:-1:3])
        bends = bends[bends < 0.5]
        if len(bends) >= _NOISE_SAMPLES // 4:
            third = len(bends) // 3
            bends.partition(third)
            weight = 0.25 * min(len(bends) / _NOISE_SAMPLES, 1.0) if self.noise else 1.0
            self.noise += weight * (_BEND_TO_NOISE * bends.item(third) - self.noise)


class View:
    """Arrays have one entry a beam, in the order of `beams`. NaN marks a beam with no return."""

    def __init__(
        self, time: float, scan: Scan, sensor: Sensor, car: Pose, body: Footprint, reach: float
    ) -> None:
        x, y, yaw = scan.pose
        self.time, self.noise = time, sensor.noise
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
        self.points = ranges * beams.directions * cmath.rect(1.0, self.pose.yaw) + self.pose.place
        self._drop_own_body(car, body)

        # How far each sector is free: as far as the shorter of its two beams.
        self.open = np.empty(len(ranges) + 1)
        np.fmin(self.free[1:], self.free[:-1], self.open[1:-1])
        self.open[0] = self.open[-1] = np.fmin(self.free[0], self.free[-1])
        self.open[beams.blind] = np.nan
        # Whether one surface spans each sector.
        self.linked = np.zeros(len(ranges) + 1, dtype=bool)
        allowed = self.open[1:-1] * min(_GRAZING * beams.step, 0.2) + (_LEAST_JUMP + 5 * self.noise)
        np.less(np.abs(ranges[1:] - ranges[:-1]), allowed, self.linked[1:-1])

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

    def sees(self, places: Array) -> np.ndarray:
        """Whether each place is in open view. A pole's shadow or a lost beam hides nothing."""
        sectors, distances = self.locate(places)
        return distances < self._sight[sectors]

    @cached_property
    def _sight(self) -> Array:
        around = np.concatenate([self.free[-2:], self.free, self.free[:2]]).take(
            np.arange(len(self.free) + 4), mode="clip"
        )
        pairs = np.fmax(around[1:], around[:-1])
        sight = np.fmax(pairs[2:], pairs[:-2])
        sight[self.beams.blind] = np.nan
        return sight
