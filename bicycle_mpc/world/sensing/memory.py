"""The standing things that scans have shown: one point in each small square, until seen through."""

from collections import deque

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.sensing.view import View
from bicycle_mpc.world.vicinity import squares_of

REACH = 1000  # squares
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
        self._squares = np.empty(0, np.uint32)
        self._strength = np.empty(0)  # what it takes to clear each point
        self._scans = np.empty(0, np.int64)  # the number of the scan that gave each
        self._lone: deque[Array] = deque()

    def add(self, view: View, standing: np.ndarray, others: list[View]) -> None:
        """Clear what `view` sees through, and take in its `standing` beams' returns.

        What the `others` show is not cleared: sensors at two heights see different things.
        """
        while len(self._lone) > min(_RECENT_SCANS * (1 + len(others)), _MOST_SCANS):
            self._lone.popleft()
        wide, thin = self._believed(view, standing)
        points, squares, last = self._one_a_square(np.concatenate([wide, thin]))
        kept = self._outlasting(view, others, squares)
        self.points = np.concatenate([self.points[kept], points])
        self._squares = np.concatenate([self._squares[kept], squares])
        self._strength = np.concatenate(
            [self._strength[kept], (last >= len(wide)) * _THIN_STRENGTH]
        )
        self._scans = np.concatenate([self._scans[kept], np.array(view.number).repeat(len(points))])

    def erase(self, which: np.ndarray) -> None:
        kept = np.ones(len(self.points), dtype=bool)
        kept[which] = False
        self.points, self._squares = self.points[kept], self._squares[kept]
        self._strength, self._scans = self._strength[kept], self._scans[kept]

    def _believed(self, view: View, standing: np.ndarray) -> tuple[Array, Array]:
        """Returns on a surface three beams wide, and lone ones that earlier scans bear out."""
        inner = view.linked[1:] & view.linked[:-1]
        wide = inner.copy()
        wide[1:] |= inner[:-1]
        wide[:-1] |= inner[1:]
        thin = self._borne_out(view, (standing > wide).nonzero()[0])
        # Averaging neighbours evens out noise; where they are far apart it would cut corners.
        points = view.points.copy()
        close = inner[1:-1] & (view.ranges[1:-1] < self._fine_range(view))
        np.putmask(points[1:-1], close, (points[:-2] + points[1:-1] + points[2:]) * (1 / 3))
        return points[wide & standing], thin

    def _borne_out(self, view: View, lone: np.ndarray) -> Array:
        if len(lone) > _MOST_LONE:
            lone = lone[view.ranges[lone].argpartition(_MOST_LONE)[:_MOST_LONE]]
        seen = view.points[lone]
        self._lone.append(seen)
        if not len(lone):
            return seen
        gaps = view.ranges[lone] * view.beams.step
        earlier = np.concatenate(self._lone)[: -len(lone), None]
        near = np.abs(earlier - seen) < gaps + (_THINNEST + 2 * view.noise)
        # Where beams crowd, so do false returns, and a real thing would be hit by several.
        return seen[np.add.reduce(near) >= _SIGHTINGS * (1 + (gaps < _THINNEST / 2))]

    def _fine_range(self, view: View) -> float:
        """Nearer than this, several beams fall on each square."""
        return self.spacing / _FINE / view.beams.step

    def _one_a_square(self, points: Array) -> tuple[Array, np.ndarray, np.ndarray]:
        """The mean in each square, the squares in order, and the index of each one's last point."""
        # Their numbers repeat only far beyond `REACH`.
        squares = squares_of(points, self.spacing).astype(np.uint16).view(np.uint32)
        order = squares.argsort(kind="stable")
        squares = squares[order]
        is_bound = np.empty(len(points) + 1, dtype=bool)
        is_bound[0] = is_bound[-1] = True
        np.not_equal(squares[1:], squares[:-1], is_bound[1:-1])
        bounds = is_bound.nonzero()[0]
        firsts, ends = bounds[:-1], bounds[1:]
        means = np.add.reduceat(points[order], firsts) * (1 / (ends - firsts))
        return means, squares[firsts], order[ends - 1]

    def _outlasting(self, view: View, others: list[View], squares: np.ndarray) -> np.ndarray:
        """The points that are not replaced in `squares`, seen through or left far behind."""
        sectors, distances = view.locate(self.points)
        reach = REACH * self.spacing
        count = max(_AFTER_PRUNING - len(squares), _AFTER_PRUNING // 2)
        if len(distances) > count + _MOST_POINTS - _AFTER_PRUNING:
            reach = min(np.partition(distances, count)[count], reach)
        kept = distances <= reach
        if len(squares):
            kept &= squares.take(squares.searchsorted(self._squares), mode="clip") != self._squares
        if not view.clears:
            return kept.nonzero()[0]
        # A surface that is seen finely replaces its own earlier points, or noise would thicken it.
        fine = view.linked & (view.open < self._fine_range(view))
        depth = view.open - (self.spacing / 2 + view.noise)
        np.putmask(depth, fine, view.open + 3 * view.noise)
        crossed = distances < depth.take(sectors, mode="clip")
        passed = (crossed & kept & (distances >= view.least(sectors))).nonzero()[0]
        for other in others:
            passed = passed[self._scans[passed] != other.number]
        if len(passed):
            # Something thin can hide between two beams, the more easily the further they part.
            wear = np.square(_THINNEST / view.beams.step / (distances[passed] + 1e-9))
            self._strength[passed] = left = self._strength[passed] - wear
            kept[passed] = left >= 0
        return kept.nonzero()[0]
