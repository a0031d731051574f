"""What lies along a path, and the ground that it is taken from. Places are complex numbers."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.capsules import NO_CAPSULES, Capsules

_NEIGHBOURS = np.array([[complex(x, y)] for x in (-1, 0, 1) for y in (-1, 0, 1)])
_POSITIVE = 2.0**40  # makes truncation round down


class Vicinity(NamedTuple):
    standing: Capsules = NO_CAPSULES
    moving: Capsules = NO_CAPSULES

    @classmethod
    def of(cls, capsules: Capsules) -> "Vicinity":
        moves = capsules.velocity != 0
        return (
            cls(capsules.select(~moves), capsules.select(moves)) if moves.any() else cls(capsules)
        )


def squares_of(places: Array, size: float) -> np.ndarray:
    """The column and the row of each place's square, in turn."""
    return (places.view(float) * (1 / size) + _POSITIVE).astype(np.int64)


class Tiles:
    """Squares, fixed to the ground, that cover all within `reach` of some places.

    Their numbers repeat far away, which can only add to what is taken.
    """

    def __init__(self, places: Array, reach: float) -> None:
        # They are as large as the reach, so each place's own and its neighbours are enough.
        self._size = 2 ** (math.ceil(2 * math.log2(reach)) / 2)
        self._places = places
        self.key = self._size, frozenset(self._numbers(places).tolist())

    def circle(self) -> tuple[complex, float]:
        """The centre and radius of one that holds all within reach of the places' tiles."""
        centre = self._places.item(len(self._places) // 2)
        return centre, float(np.abs(self._places - centre).max()) + (1 + math.sqrt(2)) * self._size

    def among(self, points: Array) -> Array:
        """Those that lie on the tiles."""
        return points[self._wanted.take(self._numbers(points))]

    @cached_property
    def _wanted(self) -> np.ndarray:
        wanted = np.zeros(1 << 16, dtype=bool)
        wanted.put(self._numbers((self._places + self._size * _NEIGHBOURS).ravel()), True)
        return wanted

    def _numbers(self, places: Array) -> np.ndarray:
        return squares_of(places, self._size).astype(np.uint8).view(np.uint16)
