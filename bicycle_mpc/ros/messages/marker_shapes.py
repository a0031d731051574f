"""Markers as the outlines that they have when seen from above."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.cdr.columns import Table, unpack
from bicycle_mpc.ros.messages.cdr.layout import Serialised
from bicycle_mpc.ros.messages.conversions import bounded, rigid_motions
from bicycle_mpc.world.obstacle import Obstacle, Polygon

MAX_MARKERS = 2000
MAX_SHAPES = 5000

_LABELS = (Marker.TEXT_VIEW_FACING, Marker.ARROW)  # these annotate obstacles
_REMOVALS = (Marker.DELETE, Marker.DELETEALL)
_LINES = (Marker.LINE_STRIP, Marker.LINE_LIST)
_LISTS = (Marker.CUBE_LIST, Marker.SPHERE_LIST, Marker.POINTS)
_SOLIDS = (Marker.CUBE, Marker.SPHERE, Marker.CYLINDER)
_ROUNDNESS = 0.9  # least ratio of an ellipse's axes for which a disc will do
_LEANING = 0.25  # of a cylinder's radius: if its axis reaches further, it lies on its side
_THINNEST = 1e-3  # m
_CORNERS = 16
_ROUND_OUTLINE = np.exp(2j * np.pi * np.arange(_CORNERS) / _CORNERS) / math.cos(math.pi / _CORNERS)

Outline = Callable[[complex, complex], Obstacle]  # from a place and a velocity


class Shape(NamedTuple):
    """A marker's geometry, in its frame."""

    kind: int
    pose: Array  # 4 by 4
    size: Array
    points: Array | None  # of lines and lists, in `pose`

    def outlines(self, motion: Array, velocity_at: Callable[[complex], complex]) -> list[Obstacle]:
        """In the fixed frame. `velocity_at` is told where the marker's origin is."""
        x, y = motion[:2].dot(self.pose)
        flatten = x + 1j * y
        *axes, origin = flatten.tolist()
        velocity = velocity_at(origin)
        size = self.size.tolist()
        places = [origin] if self.points is None else (self.points @ flatten[:3] + origin).tolist()
        if self.kind in _LINES:
            stride = 2 if self.kind == Marker.LINE_LIST else 1
            ends = zip(places[::stride], places[1::stride], strict=False)
            return [_wall(start, end, size[0], velocity) for start, end in ends]
        half_axes = [axis * length / 2 for axis, length in zip(axes, size, strict=True)]
        if self.kind == Marker.POINTS:  # squares that face the viewer
            outline = _ellipse([size[0] / 2, 1j * size[1] / 2], 0.0)
        elif self.kind in (Marker.SPHERE, Marker.SPHERE_LIST):
            outline = _ellipse(half_axes, 0.0)
        elif self.kind == Marker.CYLINDER and abs(half_axes[2]) <= _LEANING * max(size[:2]) / 2:
            outline = _ellipse(half_axes[:2], abs(half_axes[2]))
        else:
            outline = _box(half_axes)
        return [outline(place, velocity) for place in places]


class Change(NamedTuple):
    """One marker."""

    action: int
    key: tuple[str, int]  # namespace and id
    frame: str
    stamp: float
    lifetime: float
    locked: bool
    shape: Shape | InputError | None  # None for a removal or a label


def read_markers(data: Serialised, pause: Callable[[], None] = lambda: None) -> list[Change]:
    """From a serialised MarkerArray. `pause` is called between markers."""
    _, rows = unpack(MarkerArray, data, MAX_MARKERS, pause)
    actions, kinds = rows.column("action"), rows.column("type")
    drawn = ~np.isin(actions, _REMOVALS) & ~np.isin(kinds, _LABELS)
    lifetimes = rows.seconds("lifetime")
    fields = zip(
        actions.tolist(),
        zip(rows.texts("ns"), rows.column("id").tolist(), strict=True),
        rows.texts("header.frame_id"),
        rows.seconds("header.stamp").tolist(),
        np.where(lifetimes > 0, lifetimes, np.inf).tolist(),
        rows.column("frame_locked").astype(bool).tolist(),
        strict=True,
    )
    shapes = _shapes(rows, np.flatnonzero(drawn), pause)
    return [Change._make((*each, shapes.get(row))) for row, each in enumerate(fields)]


def check_shape_count(count: int) -> None:
    if count > MAX_SHAPES:
        raise InputError(f"the obstacles have {count} shapes, over the limit of {MAX_SHAPES}")


def _shapes(
    rows: Table, drawn: np.ndarray, pause: Callable[[], None]
) -> dict[int, Shape | InputError]:
    kinds, numbers = rows.column("type").tolist(), rows.column("id")
    positions, scales = rows.vectors("pose.position"), rows.vectors("scale")
    orientations = rows.vectors("pose.orientation", "xyzw")

    def read(chosen: np.ndarray) -> dict[int, Shape | InputError]:
        found: dict[int, Shape | InputError] = {}
        try:
            poses = rigid_motions(positions[chosen], orientations[chosen])
            sizes = np.abs(bounded("the scale", scales[chosen]))
            for row, pose, size in zip(chosen.tolist(), poses, sizes, strict=True):
                pause()
                found[row] = Shape(kinds[row], pose, size, _points(rows, row, kinds[row]))
        except InputError as error:  # a bad marker does not spoil the others
            if len(chosen) == 1:
                return {int(chosen[0]): InputError(f"marker {numbers[chosen[0]]}: {error}")}
            return read(chosen[: len(chosen) // 2]) | read(chosen[len(chosen) // 2 :])
        return found

    return read(drawn)


def _points(rows: Table, row: int, kind: int) -> Array | None:
    if kind in _SOLIDS:
        return None
    if kind not in _LINES + _LISTS:
        raise InputError(f"a marker of type {kind} does not state its size")
    points = rows.items("points", row)
    check_shape_count(len(points))
    return bounded("a point", points)


def _wall(start: complex, end: complex, width: float, velocity: complex) -> Obstacle:
    width, centre, span = max(width, _THINNEST), (start + end) / 2, end - start
    sides = abs(span) + width, width, cmath.phase(span)
    return Obstacle.box(centre.real, centre.imag, *sides, velocity.real, velocity.imag)


def _box(half_axes: list[complex]) -> Outline:
    """Exact for a box that stands on a face. For a tilted one, the rectangle round it."""

    def sides(yaw: float) -> tuple[float, float, float]:
        a, b, c = (axis * cmath.rect(2.0, -yaw) for axis in half_axes)
        length, width = abs(a.real) + abs(b.real) + abs(c.real), abs(a.imag) + abs(b.imag)
        return max(length, _THINNEST), max(width + abs(c.imag), _THINNEST), yaw

    box = sides(cmath.phase(max(half_axes, key=abs)))
    return lambda at, velocity: Obstacle.box(at.real, at.imag, *box, velocity.real, velocity.imag)


def _ellipse(half_axes: list[complex], margin: float) -> Outline:
    """The shadow of an ellipsoid, whose principal axes follow from the sums of squares."""
    total, excess = sum(abs(axis) ** 2 for axis in half_axes), sum(axis**2 for axis in half_axes)
    major = math.sqrt((total + abs(excess)) / 2) + margin
    minor = math.sqrt(max(total - abs(excess), 0.0) / 2) + margin
    if minor >= _ROUNDNESS * major or major < _THINNEST:
        return lambda at, velocity: Obstacle(at.real, at.imag, major, velocity.real, velocity.imag)
    ring = major * _ROUND_OUTLINE.real + 1j * max(minor, _THINNEST) * _ROUND_OUTLINE.imag
    ring *= cmath.rect(1.0, cmath.phase(excess) / 2)
    # `Obstacle.polygon` would take twenty times as long, to check a ring that is sound.
    radius, corners = np.abs(ring).max(), tuple(ring.tolist())
    return lambda at, velocity: Polygon(
        at.real, at.imag, radius, velocity.real, velocity.imag, corners
    )
