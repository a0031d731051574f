"""The standing things that scans have shown: one point in each small square, until seen through."""

from collections import deque

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.sensing.view import View

_BITS = 11  # the squares wrap round after 2 ** _BITS each way
REACH = 1000  # squares: under half of that, so that no two within reach share a number
_MOST_POINTS, _AFTER_PRUNING = 4000, 3000
_THINNEST = 0.03  # m: a chair leg
_THIN_STRENGTH = 1.0
_SIGHTINGS = 2  # earlier returns that bear out a lone one
_RECENT_SCANS = 8
_MOST_LONE = 48  # a scan: in rain, the nearest


class Memory:
    def __init__(self, spacing: float) -> None:
        self.spacing = spacing
        self.points: Array = np.empty(0, complex)
        self._squares = np.empty(0, np.int64)
        self._strength = np.empty(0)  # what it takes to clear each point
        self._table = np.zeros(1 << 2 * _BITS, np.int32)  # only the pages in use take up memory
        self._lone: deque[Array] = deque(maxlen=_RECENT_SCANS)

    def add(self, view: View, standing: np.ndarray) -> None:
        """Clear what `view` sees through, and take in its `standing` beams' returns."""
        wide, thin = self._believed(view, standing)
        points, squares = self._one_a_square(np.concatenate([wide, thin]))
        strength = np.zeros(len(points))
        strength[self._table[self._square(thin)] - 1] = _THIN_STRENGTH
        if len(self.points):
            kept = self._outlasting(view, room=_AFTER_PRUNING - len(points))
            points = np.concatenate([self.points[kept], points])
            strength = np.concatenate([self._strength[kept], strength])
            self._table[squares] = 0
            squares = np.concatenate([self._squares[kept], squares])
        else:
            self._table[squares] = 0
        self.points, self._squares, self._strength = points, squares, strength

    def erase(self, which: np.ndarray) -> None:
        kept = np.ones(len(self.points), dtype=bool)
        kept[which] = False
        self.points, self._squares = self.points[kept], self._squares[kept]
        self._strength = self._strength[kept]

    def _believed(self, view: View, standing: np.ndarray) -> tuple[Array, Array]:
        """Returns on a surface three beams wide, and lone ones that earlier scans bear out."""
        linked = view.linked
        inner = linked[1:] & linked[:-1]
        wide = inner.copy()
        wide[1:] |= inner[:-1]
        wide[:-1] |= inner[1:]
        lone = (standing & ~wide).nonzero()[0]
        if len(lone) > _MOST_LONE:
            lone = lone[view.ranges[lone].argpartition(_MOST_LONE)[:_MOST_LONE]]
        thin = seen = view.points[lone]
        if len(lone):
            earlier = np.concatenate([*self._lone, seen[:0]])
            near = view.ranges[lone] * view.beams.step + (_THINNEST + 2 * view.noise)
            thin = seen[(np.abs(seen[:, None] - earlier) < near[:, None]).sum(1) >= _SIGHTINGS]
        self._lone.append(seen)
        return view.points[wide & standing], thin

    def _square(self, points: Array) -> np.ndarray:
        pairs = np.floor(points.view(float) / self.spacing).astype(np.int64) & (1 << _BITS) - 1
        return pairs[::2] << _BITS | pairs[1::2]

    def _one_a_square(self, points: Array) -> tuple[Array, np.ndarray]:
        """The mean in each square, which evens out noise. Leaves their numbers in the table."""
        squares, numbers = self._square(points), np.arange(len(points))
        self._table[squares] = numbers
        last = self._table[squares]
        chosen = (last == numbers).nonzero()[0]
        total = np.bincount(last, points.real)[chosen] + 1j * np.bincount(last, points.imag)[chosen]
        squares = squares[chosen]
        self._table[squares] = numbers[: len(chosen)] + 1
        return total / np.bincount(last)[chosen], squares

    def _outlasting(self, view: View, room: int) -> np.ndarray:
        """The points that are not replaced, seen through or left far behind."""
        kept = (self._table[self._squares] == 0).nonzero()[0]
        sectors, distances = view.locate(self.points[kept])
        gone = distances > REACH * self.spacing
        passed = (distances + (self.spacing / 2 + view.noise) < view.open[sectors]).nonzero()[0]
        if len(passed) and view.clears:
            passed = passed[~view.too_near(sectors[passed], distances[passed])]
            # Something thin can hide between two beams, the more easily the further they part.
            which = kept[passed]
            self._strength[which] -= (_THINNEST / view.beams.step / (distances[passed] + 1e-9)) ** 2
            gone[passed] = self._strength[which] < 0
        if len(kept) > room + _MOST_POINTS - _AFTER_PRUNING:
            count = max(room, _AFTER_PRUNING // 2)
            if count < len(kept):
                gone |= distances > np.partition(distances, count)[count]
        return kept[~gone]
