"""The map that the controller holds: its walls near a place, and where it knows nothing."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.sensing.grid import Grid
from bicycle_mpc.world.sensing.map_file import FREE, UNKNOWN

_SLACK, _LEAST_SLACK = 0.25, 50  # of the reach, and in spacings: a window serves for a while
_TOO_WIDE = 2.0


def is_rolling(before: Grid, grid: Grid, was_rolling: bool) -> bool:
    """Whether `grid` is the next of a window that moves with the car."""
    shifted = grid.origin != before.origin and grid.cells is not before.cells
    return grid.cells.shape == before.cells.shape and (shifted or was_rolling)


class KnownMap:
    def __init__(self, grid: Grid, before: "KnownMap | None", unknown_is_solid: bool) -> None:
        self.grid = grid
        self.rolling: bool = before is not None and is_rolling(before.grid, grid, before.rolling)
        self._outline = grid.outline(unknown_is_solid)
        self._windows: list[tuple[complex, float, Array]] = []  # one of each size in use

    def points(self, centre: complex, reach: float, spacing: float) -> Array:
        """Points on the walls in the square of `reach` round `centre`, and some beyond."""
        grid = self.grid
        _, _, yaw = grid.origin
        reach *= abs(math.cos(yaw)) + abs(math.sin(yaw))  # the grid's squares may be turned
        wanted = reach + max(_SLACK * reach, _LEAST_SLACK * spacing)
        for middle, covered, points in self._windows:
            if abs(centre - middle) + reach <= covered <= _TOO_WIDE * wanted:
                return points
        cells = self._outline.points(
            grid.to_cells(centre), wanted / grid.resolution, spacing / grid.resolution
        )
        points = grid.to_places(cells)
        others = [
            each for each in self._windows if not 1 / _TOO_WIDE < each[1] / wanted < _TOO_WIDE
        ]
        self._windows = [(centre, wanted, points), *others]
        return points

    def is_solid(self, places: Array) -> np.ndarray:
        return self._outline.contains(self.grid.to_cells(places))

    def is_known(self, places: Array) -> np.ndarray:
        """A fixed map has no say beyond its edge, but a rolling one ends where sight does."""
        return self.grid.at(places, UNKNOWN if self.rolling else FREE) != UNKNOWN
