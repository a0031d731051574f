"""What lies along a path, in the forms that planning asks for. Places are complex numbers."""

import math
from functools import cached_property

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.capsules import NO_CAPSULES, Capsules
from bicycle_mpc.world.fitting import POINT_RADIUS, fit_surface

_NOWHERE = np.empty(0, complex)
_NEIGHBOURS = np.array([[-1], [0], [1]])


class Vicinity:
    """Sensed points change with every scan, so they are fitted only when a path is chosen."""

    def __init__(
        self,
        given: Capsules,
        points: Array = _NOWHERE,
        spacing: float = 0.0,
        car_width: float = 0.0,
    ) -> None:
        self._given, self._surface = given, (points, spacing, car_width)
        moves = given.velocity != 0
        self.standing, self.moving = given, NO_CAPSULES
        if moves.any():
            self.standing, self.moving = given.select(~moves), given.select(moves)
        if len(points):
            sensed = Capsules.at(points, POINT_RADIUS * spacing)
            self.standing = Capsules.joined([self.standing, sensed])

    @cached_property
    def fitted(self) -> Capsules:
        """Both kinds, in few capsules."""
        if not len(self._surface[0]):
            return self._given
        return Capsules.joined([self._given, fit_surface(*self._surface)])


NOTHING = Vicinity(NO_CAPSULES)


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
