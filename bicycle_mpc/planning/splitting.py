"""Cuts a route into segments at the places where the car has to stop."""

import math
from itertools import pairwise

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.planning.smoothing import shape_with_kinks
from bicycle_mpc.world.route import Route

_SAME_PLACE = 1e-7  # m
_DEFAULT_HALF_WIDTH = 0.97  # car widths: a 3.5 m lane for a 1.8 m car
_MOST_SPLITS = 4  # of a segment, then of its parts
_DOUBLING_BACK = math.radians(160)
_SHORTEST_DOUBLING = 0.25  # car lengths: a shorter step back is noise in a recorded route


def split_route(route: Route, limits: Limits) -> list[Segment]:
    """Segments end where the direction changes, the line turns too tightly, or the limit is zero.

    The route ends before two zero limits in a row. It is empty if it starts with only those.
    """
    points, widths, speed = _distinct_points(route, limits)
    moving = np.flatnonzero(speed)
    if len(moving) == 0:
        return []
    speed[: moving[0]] = speed[moving[0]]  # a profile that starts from rest
    barred = np.flatnonzero((speed[:-1] == 0) & (speed[1:] == 0))
    if len(barred):
        points, widths, speed = (values[: barred[0] + 1] for values in (points, widths, speed))

    chords = np.diff(points, axis=0)
    directions = _directions(chords, speed)
    stops = (directions[:-1] != directions[1:]) | (speed[1:-1] == 0)
    stops |= _doubles_back(chords, limits)
    cuts = [0, *(np.flatnonzero(stops) + 1), len(chords)]
    closed = route.closed and len(cuts) == 2 and speed[-1] != 0 and len(chords) > 2
    segments = []
    for first, last in pairwise(cuts):
        part, direction = slice(first, last + 1), float(directions[first])
        # An end's limit may be zero or belong to the next segment. A stop is planned anyway.
        limit = speed[part] * direction
        for end, inner in ((0, 1), (-1, -2)):
            if limit[end] <= 0:
                limit[end] = abs(limit[inner]) or abs(limit[end])
        attributes = np.column_stack([widths[part], limit])
        segments += _steerable_segments(points[part], attributes, direction, closed, limits)
    return segments


def _steerable_segments(
    points: Array, attributes: Array, direction: float, closed: bool, limits: Limits, depth: int = 0
) -> list[Segment]:
    whole, kinks = shape_with_kinks(points, attributes, direction, closed, limits)
    if not kinks or depth == _MOST_SPLITS:
        return [whole]
    parts = [slice(first, last + 1) for first, last in pairwise([0, *kinks, len(points) - 1])]
    return [
        segment
        for part in parts
        for segment in _steerable_segments(
            points[part], attributes[part], direction, False, limits, depth + 1
        )
    ]


def _distinct_points(route: Route, limits: Limits) -> tuple[Array, Array, Array]:
    count = len(route.points)
    default = _DEFAULT_HALF_WIDTH * limits.vehicle.width
    half_width = np.asarray(default if route.half_width is None else route.half_width)
    widths = np.broadcast_to(
        half_width[:, None] if half_width.ndim == 1 else half_width, (count, 2)
    )
    order = np.r_[:count, 0] if route.closed else np.arange(count)
    points, speed = route.points[order], np.broadcast_to(route.speed, count)[order]
    new = np.r_[True, np.hypot(*np.diff(points, axis=0).T) > _SAME_PLACE]
    starts = np.flatnonzero(new)
    # Of the copies of one point, the strictest limit holds.
    strictest = np.copysign(np.minimum.reduceat(np.abs(speed), starts), speed[starts])
    points = points[starts]
    if route.closed:
        points[-1] = points[0]
    return points, widths[order[starts]], strictest


def _directions(chords: Array, speed: Array) -> Array:
    """+1 or -1 for each chord. Where its ends disagree, the cusp is at the end that turns most."""
    start, end = np.sign(speed[:-1]), np.sign(speed[1:])
    heading = np.arctan2(chords[:, 1], chords[:, 0])
    straightness = np.cos(np.diff(heading))
    carries_on = np.r_[0.0, straightness] >= np.r_[straightness, 0.0]
    return np.where((end == 0) | (carries_on & (start != 0)), start, end)


def _doubles_back(chords: Array, limits: Limits) -> np.ndarray:
    """Whether the line turns round at each inner point, near it and at a coarser scale alike."""
    points = np.vstack([[0.0, 0.0], np.cumsum(chords, axis=0)]) @ (1, 1j)
    steps = np.diff(points)
    sharp = np.abs(np.angle(steps[1:] / steps[:-1])) > _DOUBLING_BACK
    along = np.r_[0.0, np.cumsum(np.abs(steps))]
    reach = _SHORTEST_DOUBLING * limits.vehicle.length
    before = points[1:-1] - np.interp(along[1:-1] - reach, along, points)
    after = np.interp(along[1:-1] + reach, along, points) - points[1:-1]
    return sharp & ((before * after.conj()).real < -0.7 * reach**2)
