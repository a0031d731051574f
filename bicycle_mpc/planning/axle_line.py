"""The rear axle's line, which alone runs along the body's axis. Places are complex numbers."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.segment import Samples, Segment

_BLEND_LENGTHS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)  # turning radii
_BLEND_LOCK_SHARE = 0.85
_MOST_STRETCH = 4.0  # of the centre of gravity's line over the axle's: more than any car can steer


class AxleLine(NamedTuple):
    """Left and curvature are as seen in the direction of travel."""

    place: Array
    heading: Array  # rad, of travel
    curvature: Array  # 1/m
    left: Array  # m to the corridor's edge
    right: Array
    speed_limit: Array  # m/s

    @classmethod
    def of(cls, samples: Samples, direction: float, limits: Limits) -> "AxleLine":
        lead, heading = direction * limits.vehicle.rear_length, samples.heading - samples.sideslip
        curvature = np.tan(samples.sideslip) / lead
        outside = curvature * lead**2 / 2
        place = samples.x + 1j * samples.y - lead * np.exp(1j * heading)
        left, right = samples.left - outside, samples.right + outside
        return cls(place, heading, curvature, left, right, samples.speed_limit)

    def then(self, other: "AxleLine") -> "AxleLine":
        """`other` begins on this line's last pose."""
        laps = round((self.heading[-1] - other.heading[0]) / math.tau)
        other = other._replace(heading=other.heading + math.tau * laps)
        return AxleLine(*(np.r_[a, b[1:]] for a, b in zip(self, other, strict=True)))

    def centres(self, direction: float, limits: Limits) -> Array:
        """Where the centre of gravity is meanwhile."""
        return self.place + direction * limits.vehicle.rear_length * np.exp(1j * self.heading)

    def segment(self, spacing: float, direction: float, closed: bool, limits: Limits) -> Segment:
        """The line that the centre of gravity takes meanwhile."""
        lead, place = direction * limits.vehicle.rear_length, self.centres(direction, limits)
        sideslip = np.arctan(lead * self.curvature)
        outside = self.curvature * lead**2 / 2
        uneven = Samples(
            x=place.real,
            y=place.imag,
            heading=self.heading + sideslip,
            curvature=self.curvature * np.cos(sideslip),
            sideslip=sideslip,
            left=self.left + outside,
            right=self.right - outside,
            speed_limit=self.speed_limit,
            speed=self.speed_limit,
        )
        along = np.r_[0.0, np.cumsum(np.abs(np.diff(place)))]
        # Where the body swings on the spot, the axle's fine spacing would give millions of samples.
        length = min(along[-1], _MOST_STRETCH * np.abs(np.diff(self.place)).sum())
        even = np.linspace(0.0, along[-1], max(math.ceil(length / spacing), 4) + 1)
        samples = Samples(*(np.interp(even, along, column) for column in uneven))
        return Segment(samples, float(even[1]), direction, closed, limits)

    def ending_on(self, place: complex, heading: float, limits: Limits) -> "AxleLine | None":
        """With the shortest last stretch that can be steered replaced by a cubic to this pose."""
        car = limits.vehicle
        radius = car.wheelbase / car.max_steering
        to_end = np.r_[np.cumsum(np.abs(np.diff(self.place))[::-1])[::-1], 0.0]
        for length in _BLEND_LENGTHS:
            first = min(int(np.argmax(to_end <= length * radius)), len(to_end) - 2)
            span = to_end[first]
            t = 1 - to_end[first:] / span
            start, chord = self.place[first], place - self.place[first]
            leave, arrive = span * np.exp(1j * np.array([self.heading[first], heading]))
            square, cube = 3 * chord - 2 * leave - arrive, leave + arrive - 2 * chord
            velocity = leave + t * (2 * square + 3 * t * cube)
            curvature = (velocity.conj() * (2 * square + 6 * t * cube)).imag / np.abs(velocity) ** 3
            if np.abs(curvature).max() <= _BLEND_LOCK_SHARE / radius:
                places = start + t * (leave + t * (square + t * cube))
                headings = self.heading[first] + np.unwrap(np.angle(velocity / leave))
                moved = ((places - self.place[first:]) * np.exp(-1j * headings)).imag
                left, right = self.left[first:] - moved, self.right[first:] + moved
                blend = AxleLine(places, headings, curvature, left, right, self.speed_limit[first:])
                return AxleLine(*(field[: first + 1] for field in self)).then(blend)
        return None
