"""The map that the controller holds: its walls near a place, and where it knows nothing."""

from dataclasses import dataclass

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


@dataclass(frozen=True, eq=False)
class _Window:
    """In cells."""

    middle: complex
    reach: float
    points: Array


class KnownMap:
    def __init__(self, grid: Grid, before: "KnownMap | None", unknown_is_solid: bool) -> None:
        self.grid = grid
        self.rolling: bool = before is not None and is_rolling(before.grid, grid, before.rolling)
        self._outline = grid.outline(unknown_is_solid)
        # A localiser moves a map again and again, and the same cells have the same outline.
        same = before is not None and before._outline is self._outline
        self._windows: list[_Window] = before._windows if before and same else []  # one a size
        self._placed: dict[_Window, Array] = {}

    def points(self, centre: complex, reach: float, spacing: float) -> Array:
        """Points on the walls within `reach` of `centre`, and some beyond."""
        grid = self.grid
        middle, reach, spacing = (
            grid.to_cells(centre),
            reach / grid.resolution,
            spacing / grid.resolution,
        )
        window = self._window(middle, reach, spacing)
        if window not in self._placed:
            self._placed = {
                each: self._placed[each] for each in self._windows if each in self._placed
            }
            self._placed[window] = grid.to_places(window.points)
        return self._placed[window]

    def _window(self, middle: complex, reach: float, spacing: float) -> _Window:
        wanted = reach + max(_SLACK * reach, _LEAST_SLACK * spacing)
        for window in self._windows:
            if abs(middle - window.middle) + reach <= window.reach <= _TOO_WIDE * wanted:
                return window
        window = _Window(middle, wanted, self._outline.points(middle, wanted, spacing))
        others = [
            each for each in self._windows if not 1 / _TOO_WIDE < each.reach / wanted < _TOO_WIDE
        ]
        self._windows = [window, *others]
        return window

    def is_solid(self, places: Array) -> np.ndarray:
        return self._outline.contains(self.grid.to_cells(places))

    def first_hidden(self, places: list[complex], start: int) -> int:
        """The first of the places from `start` on whose cell is unknown, or their count.

        A fixed map has no say beyond its edge, but a rolling one ends where sight does.
        """
        values = self.grid.at(np.array(places[start:], complex), UNKNOWN if self.rolling else FREE)
        return start + [*values.tolist(), UNKNOWN].index(UNKNOWN)
