"""The one form that every shape takes: line segments with a radius. Places are complex."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.footprint import Footprint

_ROUNDED_DOWN = 1 - 2e-6  # more than single precision can add
_UNTHREADED = 250_000  # multiplications: for more, OpenBLAS wakes threads that then spin for long


class Capsules(NamedTuple):
    """One array per field. A disc has no length; a polygon's edge has no radius."""

    middle: Array
    axis: Array  # of unit length
    half: Array  # m from the middle to each end
    radius: Array  # m
    velocity: Array  # m/s
    owner: np.ndarray  # the same number for the parts of one shape

    @classmethod
    def between(
        cls, start: Array, end: Array, radius: Array, velocity: Array, owner: np.ndarray
    ) -> "Capsules":
        step = end - start
        length = np.abs(step)
        axis = np.where(length > 0, step, 1.0) / np.where(length > 0, length, 1.0)
        return cls((start + end) / 2, axis, length / 2, radius, velocity, owner)

    @classmethod
    def at(cls, points: Array, radius: float = 0.0) -> "Capsules":
        count = len(points)
        return cls(points, *[field[:count] for field in _discs(count.bit_length(), radius)])

    @classmethod
    def joined(cls, groups: Iterable["Capsules"]) -> "Capsules":
        filled = [group for group in groups if group.size]
        if len(filled) < 2:
            return filled[0] if filled else NO_CAPSULES
        return cls(*(np.concatenate(fields) for fields in zip(*filled, strict=True)))

    @property
    def size(self) -> int:
        return len(self.radius)

    def select(self, which: np.ndarray) -> "Capsules":
        return Capsules(*[field[which] for field in self])

    def distance_to(self, places: Array) -> Array:
        """From each capsule's surface to `places`, which broadcast against the fields."""
        local = (places - self.middle) * self.axis.conj()
        return np.hypot(np.maximum(np.abs(local.real) - self.half, 0.0), local.imag) - self.radius

    def near(self, places: Array, reach: Array) -> tuple[np.ndarray, np.ndarray]:
        """Indices of places and capsules, in pairs: all within each place's `reach`, and some more.

        |middle - place|² < (reach + size)² is linear in terms of each, so one product tests all.
        """
        middle, places = self.middle - places[0], places - places[0]
        size = self.half + self.radius
        ours = (
            middle.real,
            middle.imag,
            size,
            _ROUNDED_DOWN * (middle.real**2 + middle.imag**2) - size**2,
            np.ones(self.size),
        )
        ones, squared = np.ones(len(places)), places.real**2 + places.imag**2
        theirs = (
            2 * places.real,
            2 * places.imag,
            2 * reach,
            -ones,
            reach**2 - _ROUNDED_DOWN * squared,
        )
        rows, columns = np.array(theirs, np.float32).T, np.array(ours, np.float32)
        product = np.empty((len(rows), self.size), np.float32)
        count = max(_UNTHREADED // max(columns.size, 1), 1)
        for first in range(0, len(rows), count):
            np.matmul(rows[first : first + count], columns, out=product[first : first + count])
        return np.divmod((product > 0).ravel().nonzero()[0], max(self.size, 1))

    def seen_from(self, body: Footprint, place: Array | complex, facing: Array | complex) -> Array:
        """The point of each segment that is nearest to the body, in the body frame.

        The centre of gravity's `place` and the unit `facing` broadcast against the fields.
        """
        turn = np.conj(facing)
        middle = (self.middle - place) * turn
        if not np.count_nonzero(self.half):
            return middle
        return body.nearest_on(middle, self.axis * turn, self.half)

    def gaps(self, body: Footprint, place: Array | complex, facing: Array | complex) -> Array:
        """From the body to each capsule in m, negative where they overlap."""
        seen = self.seen_from(body, place, facing)
        return body.distance(seen.real, seen.imag) - self.radius

    def after(self, seconds: Array | float) -> "Capsules":
        """Moved on. A column of times gives `middle` a row for each."""
        return self._replace(middle=self.middle + seconds * self.velocity)


@lru_cache(maxsize=32)
def _discs(bits: int, radius: float) -> list[np.ndarray]:
    """All fields but the first for 2 ** `bits` standing discs. Each scan brings thousands."""
    count = 1 << bits
    fields = [np.full(count, value) for value in (1 + 0j, 0.0, float(radius), 0j)]
    fields.append(np.arange(count))
    for field in fields:
        field.flags.writeable = False
    return fields


NO_CAPSULES = Capsules(
    *(np.empty(0, kind) for kind in (complex, complex, float, float, complex, int))
)
