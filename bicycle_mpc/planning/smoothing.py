"""Turns a user's points into a smooth line that the car can steer along."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.axle_line import AxleLine
from bicycle_mpc.planning.corridor_widths import widths_from
from bicycle_mpc.planning.denoising import Ends, bearings, denoised, gaussian, is_noisy, smoothed
from bicycle_mpc.planning.segment import Samples, Segment
from bicycle_mpc.planning.spline import spline

_SAMPLES_PER_LENGTH = 16  # of the car
_FEWEST_SAMPLES = 16
_END_REACH = 0.4  # car lengths of the line that show its heading at an end
_BORNE_OUT = math.cos(0.2)
_OVERSHOOT = 1.1  # of curvature, where smoothing meets a jump in it
_MOST_SAMPLES = 1_000_000
_LONGEST_CHORD = 2.0  # car lengths: points further apart are joined by a straight line
_ROUNDING_SCALE = 0.1  # turning radii by which each pass over a corner widens
_ROUNDING_PASSES = 12
_DEEPEST_CUT = 0.9  # turning radii by which rounding may move the line
_MOST_SKIPPED = 3.0  # m of the user's line for each m of the rounded one
_KINK = 1.45  # of full lock: up to this, the car runs wide for a moment and recovers
_LOCK_SHARE = 0.85  # the rest of the steering is for feedback


class Line(NamedTuple):
    """A user's points in one gear. Neighbours differ, and a closed line ends on its first."""

    points: Array
    attributes: Array  # left width, right width and speed limit, one row a point
    headings: Array | None  # rad, in which the body's leading end points
    of_rear_axle: bool  # or else of the centre of gravity
    direction: float
    closed: bool

    def part(self, first: int, last: int) -> "Line":
        rows = slice(first, last + 1)
        headings = None if self.headings is None else self.headings[rows]
        points, attributes = self.points[rows], self.attributes[rows]
        return Line(points, attributes, headings, self.of_rear_axle, self.direction, False)


def shape_segment(source: Line, limits: Limits) -> tuple[Segment, list[int]]:
    """Also gives the inner points at which the line turns too tightly to be rounded."""
    points, attributes, _, of_rear_axle, direction, closed = source
    origin, given = points[0], _distances(points)
    spacing = max(limits.vehicle.length / _SAMPLES_PER_LENGTH, given[-1] / _MOST_SAMPLES)
    spacing = min(spacing, given[-1] / (_FEWEST_SAMPLES if of_rear_axle else 1))
    along = np.linspace(0.0, given[-1], max(math.ceil(given[-1] / spacing), 4) + 1)
    line = spline(*_knots(points - origin, given, spacing, closed, limits), closed, along)
    ends = Ends(
        closed, _end_headings(line, source, limits) if of_rear_axle and not closed else None
    )
    # The first few points of a grid's steps say little of its heading.
    if ends.headings and source.headings is None and is_noisy(line, ends, limits):
        ends = Ends(closed)
    line = denoised(line, ends, limits)
    unrounded = line @ (1, 1j)
    # Each sample keeps its distance along the user's line, and the place that it came from.
    line, origins = _rounded(*_evenly(line, np.column_stack([along, line])), source, ends, limits)
    spacing, heading, curvature = bearings(line, ends)

    along, x_before, y_before = origins.T
    x, y = line.T
    left, right, squared_limit = (
        np.interp(along, given, column) for column in (attributes ** (1, 1, 2)).T
    )
    speed_limit = np.sqrt(squared_limit)  # so that a steady acceleration stays steady
    sideslip = _sideslip(curvature, spacing, source, limits)
    x_after, y_after = x + origin[0], y + origin[1]
    room = widths_from(x + 1j * y, heading, x_before + 1j * y_before, (left, right), unrounded)
    if of_rear_axle:
        axle = AxleLine(x_after + 1j * y_after, heading, curvature, *room, speed_limit)
        segment = axle.segment(spacing, direction, closed, limits)
    else:
        samples = Samples(
            x_after, y_after, heading, curvature, sideslip, *room, speed_limit, speed_limit
        )
        segment = Segment(samples, spacing, direction, closed, limits)
    moved = np.hypot(x - x_before, y - y_before)
    skipped = np.gradient(along) - spacing
    cut = (moved > _DEEPEST_CUT / limits.curvature) | (skipped > _MOST_SKIPPED * spacing)
    spoilt, harm = _stretches(cut | (np.abs(sideslip) > _KINK * limits.sideslip)), moved + skipped
    peaks = [each.start + int(harm[each].argmax()) for each in spoilt]
    nearest = np.round(np.interp(along[peaks], given, np.arange(len(given)))).astype(int)
    kinks = sorted(set(nearest.tolist()) - {0, len(given) - 1})
    return segment, kinks


def _distances(points: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


def _stretches(holds: Array) -> list[slice]:
    """The longest runs of samples for which something holds."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return [slice(*each) for each in edges.reshape(-1, 2).tolist()]


def _knots(
    points: Array, along: Array, spacing: float, closed: bool, limits: Limits
) -> tuple[Array, Array]:
    """Distances and points for a spline, with more on long chords so that it does not bulge."""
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
    return knots, np.column_stack([np.interp(knots, along, column) for column in points.T])


def _end_headings(line: Array, source: Line, limits: Limits) -> tuple[float, float]:
    """The user's, where the line bears them out. Otherwise those of a cubic through its ends."""
    places, step = line @ (1, 1j), float(np.hypot(*(line[1] - line[0])))
    count = min(max(round(_END_REACH * limits.vehicle.length / step), 4), len(line))
    found = []
    for end, near, sense in ((0, places[:count], 1), (-1, places[: -count - 1 : -1], -1)):
        powers = np.vander(np.arange(count) / count, 4, increasing=True)
        heading = float(np.angle(sense * np.linalg.lstsq(powers, near, rcond=None)[0][1]))
        if source.headings is not None and math.cos(source.headings[end] - heading) > _BORNE_OUT:
            heading = float(source.headings[end])
        found.append(heading)
    return found[0], found[1]


def _rounded(
    line: Array, carried: Array, source: Line, ends: Ends, limits: Limits
) -> tuple[Array, Array]:
    """Smooth the bends that are too tight to steer until some lock is spare, and leave the rest."""
    car, lock, begun = limits.vehicle, limits.sideslip, np.zeros(len(line), bool)
    if source.of_rear_axle:  # a planner's line may use the true lock
        lock = math.atan(_OVERSHOOT * math.tan(car.max_steering) * car.rear_length / car.wheelbase)
    for done in range(_ROUNDING_PASSES):
        spacing, _, curvature = bearings(line, ends)
        sideslip = np.abs(_sideslip(curvature, spacing, source, limits))
        tight, due = np.zeros(len(line)), begun | (sideslip > lock)
        for bend in _stretches(sideslip > _LOCK_SHARE * limits.sideslip):
            tight[bend] = due[bend].any()
        if not tight.any():
            break
        scale = min(_ROUNDING_SCALE * (done + 2) / limits.curvature / spacing, len(line) / 4)
        blur = gaussian(3 * scale)
        padded = np.pad(tight, len(blur) // 2, "wrap" if ends.closed else "edge")
        near = np.convolve(padded, blur, "valid")
        share = np.tanh(4 * near / near.max() + 20 * near)[:, None]
        begun |= share[:, 0] > 0.5
        line, carried = _evenly(line + share * (smoothed(line, scale, ends) - line), carried)
    return line, carried


def _evenly(line: Array, carried: Array) -> tuple[Array, Array]:
    along = _distances(line)
    even = np.linspace(0.0, along[-1], len(line))
    line, carried = (
        np.column_stack([np.interp(even, along, column) for column in values.T])
        for values in (line, carried)
    )
    return line, carried


def _sideslip(curvature: Array, spacing: float, source: Line, limits: Limits) -> Array:
    """The rear axle trails the centre of gravity, so the body turns with a lag of `rear_length`.

    In reverse that lag is stable only when run from the far end.
    """
    trail, direction, closed = limits.vehicle.rear_length, source.direction, source.closed
    if source.of_rear_axle:
        return direction * np.arctan(trail * curvature)
    count = min(math.ceil(8 * trail / spacing), 1000)
    kernel = -np.diff(np.exp(-np.maximum(np.arange(count + 1) - 0.5, 0) * spacing / trail))
    ordered = curvature[:: int(direction)]
    padded = (
        np.pad(ordered[:-1], (count - 1, 1), "wrap") if closed else np.pad(ordered, (count - 1, 0))
    )
    lagged = np.convolve(padded, kernel, "valid")[:: int(direction)]
    return direction * np.arcsin(np.clip(trail * lagged, -1.0, 1.0))
