"""The boundary of a set of cells, indexed so that a window of it costs the same in any grid."""

import math

import numpy as np

from bicycle_mpc.arrays import Array


class Outline:
    """Places here are column + i row, in cells. `beyond` is whether the outside is in the set."""

    def __init__(self, cells: np.ndarray, beyond: bool) -> None:
        self.padded = padded = np.pad(cells, 1, constant_values=beyond)
        padded.flags.writeable = False
        first = padded[:-1, :-1]
        mixed = first != padded[1:, :-1]
        mixed |= first != padded[:-1, 1:]
        mixed |= first != padded[1:, 1:]
        self._stride = mixed.shape[1]
        self._corners = np.flatnonzero(mixed).astype(np.int32)  # of cells, row by row

    def contains(self, places: Array) -> np.ndarray:
        rows, columns = self.padded.shape
        row = np.minimum(np.maximum(places.imag + 1, 0.0), rows - 1)
        column = np.minimum(np.maximum(places.real + 1, 0.0), columns - 1)
        return self.padded[row.astype(int), column.astype(int)]

    def points(self, centre: complex, reach: float, spacing: float) -> Array:
        """Points on the boundary within the square of `reach`, about one each `spacing`."""
        row, column = np.divmod(self._corners_within(centre, reach), self._stride)
        padded = self.padded
        upper_left, upper_right = padded[row + 1, column], padded[row + 1, column + 1]
        lower_left, lower_right = padded[row, column], padded[row, column + 1]
        corners = column + 1j * row
        # Where points compete, the corners that stick out come first.
        count = upper_left.astype(int) + upper_right + lower_left + lower_right
        parts = [corners[count == 1], corners[count != 1]]
        if spacing < 1:
            steps = np.linspace(0, 1, math.ceil(1 / spacing), endpoint=False)[1:]
            parts.append((corners[upper_right != lower_right, None] + steps).ravel())
            parts.append((corners[upper_left != upper_right, None] + 1j * steps).ravel())
            return np.concatenate(parts)
        points = np.concatenate(parts)
        squares = np.floor(points.imag / spacing) * self._stride + np.floor(points.real / spacing)
        return points[np.unique(squares, return_index=True)[1]]

    def _corners_within(self, centre: complex, reach: float) -> np.ndarray:
        def span(middle: float, count: int) -> list[int]:
            ends = math.floor(middle - reach), math.ceil(middle + reach) + 1
            return [min(max(end, 0), count) for end in ends]

        left, right = span(centre.real, self._stride)
        starts = self._stride * np.arange(*span(centre.imag, len(self.padded) - 1), dtype=np.int32)
        first, last = (self._corners.searchsorted(starts + np.int32(end)) for end in (left, right))
        return self._corners[runs(first, last - first)]


def runs(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The `counts[i]` whole numbers from each `starts[i]`, end to end."""
    offsets = (starts - counts.cumsum() + counts).repeat(counts)
    return offsets + np.arange(len(offsets))
