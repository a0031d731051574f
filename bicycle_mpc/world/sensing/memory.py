"""The standing things that scans have shown: one point in each small square, until seen through."""

from collections import deque

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.sensing.view import View

_BITS = 11  # the squares wrap round after 2 ** _BITS each way
_MASK, _POSITIVE = (1 << _BITS) - 1, 2.0**40  # the latter makes truncation round down
REACH = 1000  # squares: under half of that, so that no two within reach share a number
_MOST_POINTS, _AFTER_PRUNING = 3000, 2400
_THINNEST = 0.03  # m: a chair leg
_THIN_STRENGTH = 1.0
_FINE = 2.0  # beams a square
_SIGHTINGS = 2  # earlier returns that bear out a lone one
_RECENT_SCANS, _MOST_SCANS = 6, 24  # of each sensor, and of all
_MOST_LONE = 48  # a scan: in rain, the nearest


class Memory:
    def __init__(self, spacing: float) -> None:
        self.spacing = spacing
        self.points: Array = np.empty(0, complex)
        self._squares = np.empty(0, np.int64)
        self._strength = np.empty(0)  # what it takes to clear each point
        self._scans = np.empty(0, np.int64)  # the number of the scan that gave each
        self._table = np.zeros(1 << 2 * _BITS, np.int32)  # only the pages in use take up memory
        self._lone: deque[Array] = deque()

    def add(self, view: View, standing: np.ndarray, others: list[View]) -> None:
        """Clear what `view` sees through, and take in its `standing` beams' returns.

        What the `others` show is not cleared: sensors at two heights see different things.
        """
        while len(self._lone) > min(_RECENT_SCANS * (1 + len(others)), _MOST_SCANS):
            self._lone.popleft()
        wide, thin = self._believed(view, standing)
        points, squares, last = self._one_a_square(np.concatenate([wide, thin]))
        strength = np.zeros(len(points))
        strength[last >= len(wide)] = _THIN_STRENGTH
        kept = self._outlasting(view, others, room=_AFTER_PRUNING - len(points))
        self._table[squares] = 0
        self.points = np.concatenate([self.points[kept], points])
        self._squares = np.concatenate([self._squares[kept], squares])
        self._strength = np.concatenate([self._strength[kept], strength])
        self._scans = np.concatenate([self._scans[kept], np.full(len(points), view.number)])

    def erase(self, which: np.ndarray) -> None:
        kept = np.ones(len(self.points), dtype=bool)
        kept[which] = False
        self.points, self._squares = self.points[kept], self._squares[kept]
        self._strength, self._scans = self._strength[kept], self._scans[kept]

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
            gaps = view.ranges[lone] * view.beams.step
            near = np.abs(seen[:, None] - earlier) < (gaps + (_THINNEST + 2 * view.noise))[:, None]
            # Where beams crowd, so do false returns, and a real thing would be hit by several.
            thin = seen[near.sum(axis=1) >= _SIGHTINGS * (1 + (gaps < _THINNEST / 2))]
        self._lone.append(seen)
        wide &= standing
        # Averaging neighbours evens out noise; where they are far apart it would cut corners.
        points = view.points.copy()
        close = inner[1:-1] & (view.ranges[1:-1] < self.spacing / _FINE / view.beams.step)
        np.copyto(points[1:-1], (points[:-2] + points[1:-1] + points[2:]) * (1 / 3), where=close)
        return points[wide], thin

    def _square(self, points: Array) -> np.ndarray:
        pairs = (points.view(float) * (1 / self.spacing) + _POSITIVE).astype(np.int64) & _MASK
        return pairs[::2] << _BITS | pairs[1::2]

    def _one_a_square(self, points: Array) -> tuple[Array, np.ndarray, np.ndarray]:
        """The mean in each square, the squares, and the index of each one's last point.

        Those squares are left marked in the table.
        """
        squares, numbers = self._square(points), np.arange(1, len(points) + 1, dtype=np.int32)
        self._table[squares] = numbers
        owners = self._table.take(squares)
        last = (owners == numbers).nonzero()[0]
        groups = owners.astype(np.intp) - 1
        counts, means = np.bincount(groups)[last], np.empty(len(last), complex)
        means.real = np.bincount(groups, points.real)[last] / counts
        means.imag = np.bincount(groups, points.imag)[last] / counts
        return means, squares[last], last

    def _outlasting(self, view: View, others: list[View], room: int) -> np.ndarray:
        """The points that are not replaced, seen through or left far behind."""
        sectors, distances = view.locate(self.points)
        reach = REACH * self.spacing
        count = max(room, _AFTER_PRUNING // 2)
        if len(distances) > count + _MOST_POINTS - _AFTER_PRUNING:
            reach = min(np.partition(distances, count)[count], reach)
        kept = (self._table.take(self._squares) == 0) & (distances <= reach)
        # A surface that is seen finely replaces its own earlier points, or noise would thicken it.
        fine = view.linked & (view.open < self.spacing / _FINE / view.beams.step)
        depth = np.where(fine, 3 * view.noise, -self.spacing / 2 - view.noise)
        passed = (distances < (view.open + depth)[sectors]).nonzero()[0]
        if len(passed) and view.clears:
            passed = passed[~view.too_near(sectors[passed], distances[passed])]
            for other in others:
                passed = passed[self._scans[passed] != other.number]
            # Something thin can hide between two beams, the more easily the further they part.
            self._strength[passed] -= (
                _THINNEST / view.beams.step / (distances[passed] + 1e-9)
            ) ** 2
            kept &= self._strength >= 0
        return kept.nonzero()[0]
