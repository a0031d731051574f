"""What lies ahead of the car, whichever lateral offset it takes."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.corridor import line_misfits
from bicycle_mpc.planning.path import NEAR_ENOUGH
from bicycle_mpc.planning.segment import Samples, Segment
from bicycle_mpc.planning.speed_profile import Motion
from bicycle_mpc.world.surroundings import Surroundings
from bicycle_mpc.world.vicinity import Vicinity

_SENSED_TIME = 2.5  # s before it would have to brake, from which the car heeds sensed points
_COARSEST = 0.7  # car lengths between stations: more would close gaps that a small, fast car fits
_FAIR_MISS = 0.15  # car widths
_CLEARED_SHARE = 0.4  # of the gap that a search kept: the rest is for smoothing and noise


class Clearances(NamedTuple):
    least: float  # m
    preferred: float


class Extent(NamedTuple):
    time: float  # s ahead
    least_time: float  # where that would spread the stations too far
    stations: int

    def covering(self, time: float) -> "Extent":
        """Longer if need be, with stations no further apart."""
        times = max(time / self.time, 1.0)
        stations = math.ceil(times * (self.stations - 1)) + 1
        return Extent(times * self.time, max(time, self.least_time), stations)


# Of the lateral offset. Speeds are planned to the horizon's end.
CHOICE_EXTENT = Extent(5.0, 2.0, 64)


class Outlook:
    def __init__(
        self,
        segment: Segment,
        extent: Extent,
        motion: Motion,
        surroundings: Surroundings,
        stray: float,
        limits: Limits,
    ) -> None:
        self.segment, self._extent, self.motion, self.limits = segment, extent, motion, limits
        self.surroundings, self._stray = surroundings, stray

    @property
    def _spacing(self) -> float:
        """Of stations that reach past the stopping distance. It changes rarely."""
        (time, least_time, count), limits, speed = self._extent, self.limits, self.motion.speed
        car = limits.vehicle
        soon = min(speed + car.max_acceleration * time / 2, max(self.segment.top_speed, speed))
        stopping = speed * (0.6 * speed / limits.braking + car.drive_lag)
        needed, wanted = (
            (reach + 3 * car.length) / (count - 1)
            for reach in (max(soon * least_time, stopping), soon * time)
        )
        spacing, finest = max(needed, min(wanted, _COARSEST * car.length)), car.length / 8
        return finest * 2 ** (max(math.ceil(2 * math.log2(spacing / finest)), 0) / 2)

    @cached_property
    def grid(self) -> Array:
        """The stations are fixed to the segment, so that a stop stays put."""
        spacing = self._spacing
        first = math.floor(self.motion.station / spacing)
        return spacing * np.arange(first, first + self._extent.stations)

    @cached_property
    def line(self) -> Samples:
        return self.segment.sample(self.grid)

    @cached_property
    def vicinity(self) -> Vicinity:
        if not self.surroundings.is_sensed:
            return self.surroundings.given
        line, limits = self.line, self.limits
        widest = max(line.left.max(), line.right.max()) + self._stray
        reach = widest + limits.vehicle.length + limits.margin + self.grid[1] - self.grid[0]
        soon = min(self.motion.speed + limits.vehicle.max_acceleration, self.segment.top_speed)
        soon = max(soon, self.motion.speed)
        ahead = soon * (_SENSED_TIME + soon / (2 * limits.braking)) + 3 * limits.vehicle.length
        count = self.grid.searchsorted(self.motion.station + ahead)
        return self.surroundings.along(line.x[:count] + 1j * line.y[:count], float(reach))

    @cached_property
    def fitting(self) -> bool:
        """Whether, on the line itself, the body would leave a corridor that the user has drawn."""
        segment = self.segment
        return segment.bounded and line_misfits(segment, self.line, self.grid, self.limits)

    @property
    def clearances(self) -> Clearances:
        """A segment that a search has cleared needs no more room than the search gave it."""
        limits, cleared = self.limits, self.segment.clearance
        if cleared is None:
            return Clearances(limits.min_clearance, limits.margin)
        least = min(limits.min_clearance, _CLEARED_SHARE * cleared)
        return Clearances(least, min(limits.margin, cleared))

    @property
    def fair_miss(self) -> float:
        """How far beside its end a path may finish, in m. What moves is better waited for."""
        car = self.limits.vehicle
        if self.vicinity.moving.size:
            return _FAIR_MISS * car.width
        return 0.9 * NEAR_ENOUGH * car.length


class ChoiceOutlook(Outlook):
    """The part of an outlook in which a lateral offset is chosen, to be taken in `delay` s.

    Its stations begin where the car will be by then. A path that began any sooner would have
    left the present one, and so the car, before it was driven.
    """

    def __init__(self, whole: Outlook, delay: float = 0.0) -> None:
        rest = whole.motion, whole.surroundings, whole._stray, whole.limits
        super().__init__(whole.segment, CHOICE_EXTENT, *rest)
        self.whole, self._delay = whole, delay

    @cached_property
    def grid(self) -> Array:
        motion, delay = self.motion, self._delay
        driven = delay * max(motion.speed + min(motion.acceleration, 0.0) * delay / 2, 0.0)
        return motion.station + driven + self._spacing * np.arange(self._extent.stations)

    @cached_property
    def vicinity(self) -> Vicinity:
        return self.whole.vicinity
