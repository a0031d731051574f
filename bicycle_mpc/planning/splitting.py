"""Cuts a route into segments at the places where the car has to stop."""

import cmath
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.planning.axle_line import AxleLine
from bicycle_mpc.planning.path import Path
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.planning.smoothing import Line, shape_segment
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.route import Route

_SAME_PLACE = 1e-7  # m
_DEFAULT_HALF_WIDTH = 0.97  # car widths: a 3.5 m lane for a 1.8 m car
_MOST_SPLITS = 4  # of a segment, then of its parts
_DOUBLING_BACK = math.radians(160)
_SHORTEST_DOUBLING = 0.25  # car lengths: a shorter step back is noise in a recorded route


class PreparedRoute(NamedTuple):
    route: Route
    path: Path | None  # None if the route allows no motion
    goal: Goal | None  # where the centre of gravity ends; None on a loop


def prepare_route(route: Route, limits: Limits) -> PreparedRoute:
    lines = _lines(route, limits)
    segments = [segment for line in lines for segment in _steerable_segments(line, limits)]
    if not segments:
        return PreparedRoute(route, None, None)
    start = segments[0].sample(np.zeros(1))
    end = segments[-1].sample(np.array([segments[-1].lap]))
    gap = math.hypot(start.x[0] - end.x[0], start.y[0] - end.y[0])
    if route.closed and (segments[0].closed or gap < limits.goal_tolerance):
        return PreparedRoute(route, _path(segments, route, loops=True), None)
    goal = Goal(float(end.x[0]), float(end.y[0]), float(end.speed_limit[0]))
    if lines[-1].headings is not None and lines[-1].direction == segments[-1].direction:
        goal, segments[-1] = _ending_on_pose(lines[-1], goal, segments[-1], limits)
    return PreparedRoute(route, _path(segments, route, loops=False), goal)


def _path(segments: list[Segment], route: Route, loops: bool) -> Path:
    for segment in segments:
        segment.bounded = route.half_width is not None
    return Path(segments, loops)


def _ending_on_pose(
    line: Line, goal: Goal, segment: Segment, limits: Limits
) -> tuple[Goal, Segment]:
    """The line's last pose as a goal, and its last segment bent onto that where it can be."""
    assert line.headings is not None
    heading, last = float(line.headings[-1]), complex(*line.points[-1])
    lead = cmath.rect(line.direction * limits.vehicle.rear_length, heading)
    place = last + lead * line.of_rear_axle
    yaw = wrap_angle(heading + math.pi * (line.direction < 0))
    stations = np.linspace(0.0, segment.lap, round(segment.lap / segment.spacing) + 1)
    axle = AxleLine.of(segment.sample(stations), segment.direction, limits)
    if (
        abs(wrap_angle(axle.heading[-1] - heading)) > limits.heading_tolerance / 4
        or abs(complex(goal.x, goal.y) - place) > limits.goal_tolerance / 4
    ) and (bent := axle.ending_on(place - lead, heading, limits)):
        segment = bent.segment(segment.spacing, segment.direction, False, limits)
    return Goal(place.real, place.imag, goal.speed, yaw), segment


def _lines(route: Route, limits: Limits) -> list[Line]:
    """A line ends where the gear changes, the route doubles back, or the limit is zero.

    The route ends before two zero limits in a row. It is empty if it starts with only those.
    """
    kept, widths, speed, leaving = _distinct_points(route, limits)
    moving = np.flatnonzero(speed)
    if len(moving) == 0:
        return []
    speed[: moving[0]] = speed[moving[0]]  # a profile that starts from rest
    barred = np.flatnonzero((speed[:-1] == 0) & (speed[1:] == 0))
    if len(barred):
        kept, widths, speed, leaving = (
            values[: barred[0] + 1] for values in (kept, widths, speed, leaving)
        )
    points, yaws = route.points[kept], None if route.headings is None else route.headings[kept]
    of_rear_axle = route.reference_point == "rear_axle"
    if yaws is not None and not of_rear_axle:
        axle = points - limits.vehicle.rear_length * np.column_stack([np.cos(yaws), np.sin(yaws)])
        # Headings that are only the line's tangents do not tell where the rear axle goes.
        if _sideways(axle, yaws) < _sideways(points, yaws) / 2:
            points, of_rear_axle = axle, True

    chords = np.diff(points, axis=0)
    directions = _directions(chords, np.where(leaving == 0, speed, leaving), speed, yaws)
    stops = (directions[:-1] != directions[1:]) | (speed[1:-1] == 0)
    stops |= _doubles_back(chords, limits)
    cuts = [0, *(np.flatnonzero(stops) + 1), len(chords)]
    closed = route.closed and len(cuts) == 2 and speed[-1] != 0 and len(chords) > 2
    lines = []
    for first, last in pairwise(cuts):
        part, direction = slice(first, last + 1), float(directions[first])
        # An end's limit may be zero or belong to the next segment. A stop is planned anyway.
        limit = speed[part] * direction
        for end, inner in ((0, 1), (-1, -2)):
            if limit[end] <= 0:
                limit[end] = abs(limit[inner]) or abs(limit[end])
        attributes = np.column_stack([widths[part], limit])
        headings = None if yaws is None else yaws[part] + math.pi * (direction < 0)
        lines.append(Line(points[part], attributes, headings, of_rear_axle, direction, closed))
    return lines


def _sideways(points: Array, yaws: Array) -> float:
    """How far in all the points move across the body's axis."""
    facing = np.exp(1j * yaws)
    between = np.exp(-1j * np.angle(facing[:-1] + facing[1:]))
    return float(np.abs((np.diff(points @ (1, 1j)) * between).imag).sum())


def _steerable_segments(line: Line, limits: Limits, depth: int = 0) -> list[Segment]:
    """Cut again where the line turns too tightly."""
    extent, gap = np.ptp(line.points, axis=0).max(), math.dist(line.points[0], line.points[-1])
    if extent < _SHORTEST_DOUBLING * limits.vehicle.length and gap < extent / 100:
        return []  # a scribble that ends where it began
    whole, kinks = shape_segment(line, limits)
    if not kinks or depth == _MOST_SPLITS:
        return [whole]
    parts = [line.part(*ends) for ends in pairwise([0, *kinks, len(line.points) - 1])]
    return [segment for part in parts for segment in _steerable_segments(part, limits, depth + 1)]


def _distinct_points(route: Route, limits: Limits) -> tuple[np.ndarray, Array, Array, Array]:
    """Their rows in the route, widths, speeds, and the speed of each one's last copy."""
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
    kept = order[starts]
    if route.closed:
        kept[-1] = kept[0]
    return kept, widths[order[starts]], strictest, speed[np.r_[starts[1:], len(speed)] - 1]


def _directions(chords: Array, leaving: Array, arriving: Array, yaws: Array | None) -> Array:
    """+1 or -1 for each chord. Where the speeds at its ends disagree, the geometry decides."""
    start, end = np.sign(leaving[:-1]), np.sign(arriving[1:])
    heading = np.arctan2(chords[:, 1], chords[:, 0])
    straightness = np.cos(np.diff(heading))
    before, after = np.r_[0.0, straightness], np.r_[straightness, 0.0]
    directions = np.where((end == 0) | ((before >= after) & (start != 0)), start, end)
    for index in np.flatnonzero(start * end < 0).tolist():
        if yaws is not None:
            directions[index] = math.copysign(1.0, math.cos(heading[index] - yaws[index]))
        elif max(before[index], after[index]) < 0:  # one chord between two cusps
            directions[index] = -directions[index - 1]
    return directions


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
