"""A stretch of route driven in one direction, as a table at even spacing."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits

_STEERING_RATE_SHARE = 0.7  # the rest is for feedback


class Samples(NamedTuple):
    """Points of a line. Left and curvature are as seen in the direction of travel."""

    x: Array
    y: Array
    heading: Array  # rad, of travel, continuous
    curvature: Array  # 1/m
    sideslip: Array  # rad, from the body's axis to the heading, at low speed
    left: Array  # m to the corridor's edge
    right: Array
    speed_limit: Array  # m/s, the route's own
    speed: Array  # m/s, planned for the bends ahead too


class Segment:
    """Stations are distances along the segment. On a closed one they count on, lap after lap."""

    def __init__(self, samples: Samples, spacing: float, direction: float, closed: bool) -> None:
        """A closed segment's last sample repeats its first."""
        self.samples, self.spacing, self.direction, self.closed = (
            samples,
            spacing,
            direction,
            closed,
        )
        self.lap = spacing * (len(samples.x) - 1)
        self.end = math.inf if closed else self.lap
        self.top_speed = float(samples.speed.max())
        self._table = np.column_stack(samples)
        self._turn = samples.heading[-1] - samples.heading[0]

    def replanned(self, limits: Limits) -> "Segment":
        """The same line with its speeds planned for `limits`."""
        samples, spacing = self.samples, self.spacing
        speed = np.minimum(samples.speed_limit, limits.vehicle.max_speed)
        swing = np.gradient(samples.sideslip, spacing)
        speed = np.minimum(speed, bend_speed(samples.curvature, swing, limits))
        laps = 2 if self.closed else 1
        speed = np.concatenate([speed[:-1]] * laps + [speed[-1:]])
        speed = brake_in_time(speed, spacing * np.arange(len(speed)), limits.braking)
        samples = samples._replace(speed=speed[: len(samples.x)])
        return Segment(samples, spacing, self.direction, self.closed)

    def sample(self, stations: Array) -> Samples:
        """Stations beyond an open segment's ends give those ends."""
        if self.closed:
            laps, stations = np.divmod(stations, self.lap)
        position = np.minimum(np.maximum(stations, 0.0), self.lap) / self.spacing
        index = np.minimum(position.astype(int), len(self._table) - 2)
        before = self._table[index]
        rows = before + (position - index)[:, None] * (self._table[index + 1] - before)
        found = Samples(*rows.T)
        return found._replace(heading=found.heading + laps * self._turn) if self.closed else found

    def project(self, x: float, y: float, near: float, reach: float) -> tuple[float, float, float]:
        """The station nearest to a point within `reach` of `near`, the point's offset to the left,
        and the heading there. Beyond an open segment's ends, the station runs on along the tangent.
        """
        last = len(self._table) - 1
        first_index, last_index = (round((near + side) / self.spacing) for side in (-reach, reach))
        indices = np.arange(first_index, last_index + 1)
        if not self.closed:
            indices = np.minimum(np.maximum(indices, 0), last)
        rows = Samples(*self._table[indices % last if self.closed else indices].T)
        best = int(np.hypot(rows.x - x, rows.y - y).argmin())
        heading, curvature = float(rows.heading[best]), float(rows.curvature[best])
        dx, dy = x - float(rows.x[best]), y - float(rows.y[best])
        along = dx * math.cos(heading) + dy * math.sin(heading)
        left = dy * math.cos(heading) - dx * math.sin(heading)
        along /= max(1 - curvature * left, 0.5) if abs(along) < self.spacing else 1.0
        turned = curvature * min(max(along, -self.spacing), self.spacing)
        return int(indices[best]) * self.spacing + along, left, heading + turned


def bend_speed(curvature: Array, swing: Array, limits: Limits) -> Array:
    """The speed that the tyres, comfort and the steering rate allow.

    `swing` is the change of low-speed sideslip per metre, which the steering has to follow.
    """
    car = limits.vehicle
    sideways = np.sqrt(limits.lateral_acceleration / (np.abs(curvature) + 1e-9))
    steering_per_metre = np.abs(swing) * (car.wheelbase / car.rear_length) + 1e-9
    steerable = _STEERING_RATE_SHARE * car.max_steering_rate / steering_per_metre
    return np.minimum(sideways, np.maximum(steerable, limits.crawl_speed))


def brake_in_time(speed: Array, distance: Array, braking: float) -> Array:
    """The highest speeds from which every later one can be met at `braking`."""
    gain = 2 * braking * distance
    squared = np.minimum.accumulate((speed * speed + gain)[::-1])[::-1] - gain
    return np.sqrt(np.maximum(squared, 0.0))
