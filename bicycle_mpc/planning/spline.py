"""The cubic spline through points. SciPy's is slow to import."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.tridiagonal import solve_tridiagonal

_WRAPPED = 50  # knots: each one at least halves what an end does to the spline


def spline(knots: Array, points: Array, closed: bool, at: Array) -> Array:
    """A row of `points` for each knot. If `closed`, the last repeats the first."""
    spans = np.diff(knots)
    slopes = np.diff(points, axis=0) / spans[:, None]
    if closed:
        laps = np.arange(-_WRAPPED, len(spans) + _WRAPPED) % len(spans)
        bends = _bends(spans[laps], slopes[laps])[_WRAPPED:-_WRAPPED]
    else:
        bends = _bends(spans, slopes)
    piece = np.clip(np.searchsorted(knots, at, "right") - 1, 0, len(spans) - 1)
    gone, span = (at - knots[piece])[:, None], spans[piece, None]
    sag = (bends[piece] * (2 * span - gone) + bends[piece + 1] * (span + gone)) / (6 * span)
    return points[piece] + gone * (slopes[piece] - (span - gone) * sag)


def _bends(spans: Array, slopes: Array) -> Array:
    """Second derivatives at the knots. The two pieces at each end are one cubic."""
    turns = 6 * np.diff(slopes, axis=0)
    if len(spans) < 3:  # a line or a parabola
        return np.tile(turns.sum(axis=0) / (3 * spans.sum()), (len(spans) + 1, 1))
    below, diagonal, above = spans[:-1].copy(), 2 * (spans[:-1] + spans[1:]), spans[1:].copy()
    head, tail = spans[0] / spans[1], spans[-1] / spans[-2]
    diagonal[0] += spans[0] * (1 + head)
    diagonal[-1] += spans[-1] * (1 + tail)
    above[0] -= spans[0] * head
    below[-1] -= spans[-1] * tail
    below[0] = above[-1] = 0.0
    below, diagonal, above = (band[:, None, None] for band in (below, diagonal, above))
    inner = solve_tridiagonal(below, diagonal, above, turns[:, None])[:, 0]
    first, last = (
        inner[0] + head * (inner[0] - inner[1]),
        inner[-1] + tail * (inner[-1] - inner[-2]),
    )
    return np.vstack([first, inner, last])
