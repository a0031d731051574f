"""Turns a user's points into a smooth line that the car can steer along."""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, label, maximum_position

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.segment import Samples, Segment

_SAMPLES_PER_LENGTH = 16  # of the car
_MOST_SAMPLES = 1_000_000
_LONGEST_CHORD = 2.0  # car lengths: points further apart are joined by a straight line
_NOISE_SCALES = (2.0, 4.0, 8.0, 12.0)  # samples
_CALM = 0.03  # of full lock per car length: a line that steers less than this is not noisy
_ROUNDING_SCALE = 0.1  # turning radii by which each pass over a corner widens
_ROUNDING_PASSES = 12
_DEEPEST_CUT = 0.9  # turning radii by which rounding may move the line
_MOST_SKIPPED = 3.0  # m of the user's line for each m of the rounded one
_KINK = 1.45  # of full lock: up to this, the car runs wide for a moment and recovers
_LOCK_SHARE = 0.85  # the rest of the steering is for feedback


def shape_segment(
    points: Array, attributes: Array, direction: float, closed: bool, limits: Limits
) -> Segment:
    """`attributes` holds left width, right width and speed limit, one row a point.

    Neighbouring points must differ. A closed segment's last point repeats its first.
    """
    return shape_with_kinks(points, attributes, direction, closed, limits)[0]


def shape_with_kinks(
    points: Array, attributes: Array, direction: float, closed: bool, limits: Limits
) -> tuple[Segment, list[int]]:
    """Also gives the inner points at which the line turns too tightly to be rounded."""
    origin = points[0]
    given = _distances(points)
    spacing = max(limits.vehicle.length / _SAMPLES_PER_LENGTH, given[-1] / _MOST_SAMPLES)
    along = np.linspace(0.0, given[-1], max(math.ceil(given[-1] / spacing), 4) + 1)
    line = _spline(points - origin, given, spacing, closed, limits)(along)
    line = _denoised(line, closed, limits)
    # Each sample keeps its distance along the user's line, and the place that it came from.
    line, origins = _rounded(
        *_evenly(line, np.column_stack([along, line])), direction, closed, limits
    )
    spacing, heading, curvature = _bearings(line, closed)

    along, x_before, y_before = origins.T
    x, y = line.T
    moved_left = (y - y_before) * np.cos(heading) - (x - x_before) * np.sin(heading)
    left, right, squared_limit = (
        np.interp(along, given, column) for column in (attributes ** (1, 1, 2)).T
    )
    speed_limit = np.sqrt(squared_limit)  # so that a steady acceleration stays steady
    samples = Samples(
        x=x + origin[0],
        y=y + origin[1],
        heading=heading,
        curvature=curvature,
        sideslip=_sideslip(curvature, spacing, direction, closed, limits),
        left=left - moved_left,
        right=right + moved_left,
        speed_limit=speed_limit,
        speed=speed_limit,
    )
    moved = np.hypot(x - x_before, y - y_before)
    skipped = np.gradient(along) - spacing
    cut = (moved > _DEEPEST_CUT / limits.curvature) | (skipped > _MOST_SKIPPED * spacing)
    spoilt, count = label(cut | (np.abs(samples.sideslip) > _KINK * limits.sideslip))
    peaks = np.ravel(maximum_position(moved + skipped, spoilt, range(1, count + 1))).astype(int)
    nearest = np.round(np.interp(along[peaks], given, np.arange(len(given)))).astype(int)
    kinks = sorted(set(nearest.tolist()) - {0, len(given) - 1})
    return Segment(samples, spacing, direction, closed).replanned(limits), kinks


def _distances(points: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


def _spline(
    points: Array, along: Array, spacing: float, closed: bool, limits: Limits
) -> CubicSpline:
    """Through the points, with more put on long chords so that it does not bulge there."""
    _, kept = np.unique(np.floor(along / spacing), return_index=True)
    knots = along[kept]
    knots = np.append(knots[(knots < along[-1] - spacing / 2) | (knots == 0)], along[-1])
    chords = np.diff(knots)
    ends = (chords[-1], chords[0]) if closed else (math.inf, math.inf)
    padded = np.concatenate([ends[:1], chords, ends[1:]])
    longest = max(_LONGEST_CHORD * limits.vehicle.length, spacing)
    allowed = np.clip(3 * np.minimum(padded[:-2], padded[2:]), 4 * spacing, longest)
    # A chord past the longest is a straight, and its corners are rounded close to its ends.
    allowed = np.where(chords > longest, 4 * spacing, allowed)
    pieces = np.concatenate([[0], np.cumsum(np.ceil(chords / allowed))])
    knots = np.interp(np.arange(pieces[-1] + 1), pieces, knots)
    values = np.column_stack([np.interp(knots, along, column) for column in points.T])
    return CubicSpline(knots, values, bc_type="periodic" if closed else "not-a-knot")


def _extended(values: Array, count: int, closed: bool) -> Array:
    """With `count` more rows at each end: the lap again, or a mirror image that fixes the end."""
    if closed:
        return np.pad(values[:-1], ((count, count + 1), (0, 0)), mode="wrap")
    return np.pad(values, ((count, count), (0, 0)), mode="reflect", reflect_type="odd")


def _smoothed(line: Array, scale: float, closed: bool) -> Array:
    """A Gaussian blur shrinks bends. Adding back what a second blur removes keeps their radius."""
    count = math.ceil(8 * scale) + 1
    once = gaussian_filter1d(_extended(line, count, closed), scale, axis=0)
    return (2 * once - gaussian_filter1d(once, scale, axis=0))[count:-count]


def _denoised(line: Array, closed: bool, limits: Limits) -> Array:
    """Smooth ever more widely for as long as that calms the steering over much of the line."""

    def restlessness(candidate: Array) -> float:
        spacing, _, curvature = _bearings(candidate, closed)
        return float(np.percentile(np.abs(np.diff(curvature)), 70)) / spacing

    best = _smoothed(line, _NOISE_SCALES[0], closed)
    calm = _CALM * limits.curvature / limits.vehicle.length
    for scale in _NOISE_SCALES[1:]:
        before = restlessness(best)
        if before < calm or 4 * scale > len(line):
            break
        wider = _smoothed(line, scale, closed)
        if restlessness(wider) > 0.7 * before:
            break
        best = wider
    return best


def _rounded(
    line: Array, carried: Array, direction: float, closed: bool, limits: Limits
) -> tuple[Array, Array]:
    """Smooth the bends that are too tight to steer, and leave the rest alone."""
    for done in range(_ROUNDING_PASSES):
        spacing, _, curvature = _bearings(line, closed)
        sideslip = _sideslip(curvature, spacing, direction, closed, limits)
        tight = np.abs(sideslip) > _LOCK_SHARE * limits.sideslip
        if not tight.any():
            break
        scale = min(_ROUNDING_SCALE * (done + 2) / limits.curvature / spacing, len(line) / 4)
        near = gaussian_filter1d(tight * 1.0, 3 * scale, mode="wrap" if closed else "nearest")
        share = np.tanh(4 * near / near.max() + 20 * near)[:, None]
        line, carried = _evenly(line + share * (_smoothed(line, scale, closed) - line), carried)
    return line, carried


def _evenly(line: Array, carried: Array) -> tuple[Array, Array]:
    along = _distances(line)
    even = np.linspace(0.0, along[-1], len(line))
    line, carried = (
        np.column_stack([np.interp(even, along, column) for column in values.T])
        for values in (line, carried)
    )
    return line, carried


def _bearings(line: Array, closed: bool) -> tuple[float, Array, Array]:
    """The mean spacing, and each sample's heading and curvature."""
    dx, dy = np.diff(_extended(line, 1, closed), axis=0).T
    spacing, chords = float(np.hypot(dx, dy)[1:-1].mean()), np.unwrap(np.arctan2(dy, dx))
    return spacing, (chords[:-1] + chords[1:]) / 2, np.diff(chords) / spacing


def _sideslip(
    curvature: Array, spacing: float, direction: float, closed: bool, limits: Limits
) -> Array:
    """The rear axle trails the centre of gravity, so the body turns with a lag of `rear_length`.

    In reverse that lag is stable only when run from the far end.
    """
    trail = limits.vehicle.rear_length
    count = min(math.ceil(8 * trail / spacing), 1000)
    kernel = -np.diff(np.exp(-np.maximum(np.arange(count + 1) - 0.5, 0) * spacing / trail))
    ordered = curvature[:: int(direction)]
    padded = (
        np.pad(ordered[:-1], (count - 1, 1), "wrap") if closed else np.pad(ordered, (count - 1, 0))
    )
    lagged = np.convolve(padded, kernel, "valid")[:: int(direction)]
    return direction * np.arcsin(np.clip(trail * lagged, -1.0, 1.0))
