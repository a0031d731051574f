"""What lies along a path, and the ground that it is taken from. Places are complex numbers."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.capsules import NO_CAPSULES, Capsules

_NEIGHBOURS = np.array([[-1], [0], [1]])


class Vicinity(NamedTuple):
    standing: Capsules = NO_CAPSULES
    moving: Capsules = NO_CAPSULES

    @classmethod
    def of(cls, capsules: Capsules) -> "Vicinity":
        moves = capsules.velocity != 0
        return (
            cls(capsules.select(~moves), capsules.select(moves)) if moves.any() else cls(capsules)
        )


class Tiles:
    """Squares, fixed to the ground, that cover all within `reach` of some places."""

    def __init__(self, places: Array, reach: float) -> None:
        # They are as large as the reach, so each place's own and its neighbours are enough.
        self._size = size = 2 ** (math.ceil(2 * math.log2(reach)) / 2)
        column, row = (np.floor(values / size).astype(int) for values in (places.real, places.imag))
        first_column, first_row = column.min() - 2, row.min() - 2
        column, row = column - first_column, row - first_row
        self._wanted = wanted = np.zeros((column.max() + 3, row.max() + 3), bool)
        wanted[column + _NEIGHBOURS[:, None], row + _NEIGHBOURS] = True
        self._corner, extent = (
            size * complex(first_column, first_row),
            size * complex(*wanted.shape),
        )
        self.circle = self._corner + extent / 2, abs(extent) / 2 - size  # centre and radius
        self.key = size, self._corner, wanted.shape, wanted.tobytes()

    def among(self, points: Array) -> Array:
        """Those that lie on the tiles."""
        local = ((points - self._corner) * (1 / self._size)).view(float).astype(int)
        index = np.ravel_multi_index((local[::2], local[1::2]), self._wanted.shape, mode="clip")
        return points[self._wanted.take(index)]
