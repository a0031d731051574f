"""Covers the shape of a marker with discs."""

import math
from typing import NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import planar_motion, read_pose, read_vectors

MAX_DISCS = 5000
LABELS = (Marker.TEXT_VIEW_FACING, Marker.ARROW)  # these annotate obstacles

_ROUND = (Marker.SPHERE, Marker.CYLINDER, Marker.SPHERE_LIST, Marker.POINTS)
_LISTS = (Marker.CUBE_LIST, Marker.SPHERE_LIST, Marker.POINTS)
_ROUNDNESS = 0.8  # least ratio of an ellipse's axes for which one disc will do
_UPRIGHT = 0.95  # cosine of the largest tilt that is ignored
_ORIGIN = np.zeros((1, 3))


class Shape(NamedTuple):
    """Discs in a marker's frame."""

    points: Array  # rows of x, y, z: the one whose motion is the obstacle's, then the centres
    radius: float


def marker_shape(marker: Marker, car_width: float) -> Shape:
    """No disc sticks out of a box by more than about a fifth of `car_width`."""
    pose = read_pose(marker.pose)
    rotation, position = pose[:3, :3], pose[:3, 3]
    size = np.abs(read_vectors("the scale", [marker.scale])[0])
    if marker.type in (Marker.LINE_STRIP, Marker.LINE_LIST):
        points = _points(marker)
        stride = 2 if marker.type == Marker.LINE_LIST else 1
        centres, radius = _cover_lines(points[:-1:stride], points[1::stride], size[0], car_width)
    elif marker.type in (*_ROUND, *_LISTS, Marker.CUBE):
        if marker.type not in _LISTS:
            rotation, size = _stand_upright(rotation, size)
        length, width, _ = size.tolist()
        if marker.type in _ROUND and min(length, width) >= _ROUNDNESS * max(length, width):
            centres, radius = _ORIGIN, max(length, width) / 2
        else:
            centres, radius = _cover_box(length, width, car_width)
        if marker.type in _LISTS:
            check_disc_count(len(marker.points) * len(centres))
            centres = (_points(marker)[:, None] + centres).reshape(-1, 3)
    else:
        raise InputError(f"a marker of type {marker.type} does not state its size")
    return Shape(np.concatenate([_ORIGIN, centres]).dot(rotation.T) + position, float(radius))


def check_disc_count(count: float) -> None:
    if count > MAX_DISCS:
        raise InputError(f"the obstacles need {count:.0f} discs, over the limit of {MAX_DISCS}")


def _points(marker: Marker) -> Array:
    check_disc_count(len(marker.points))
    return read_vectors("a point", marker.points)


def _stand_upright(rotation: Array, size: Array) -> tuple[Array, Array]:
    """For a tilted shape, the upright box round it."""
    if abs(rotation[2, 2]) >= _UPRIGHT:
        return rotation, size
    longest = np.argmax(np.hypot(rotation[0], rotation[1]) * size)
    yaw = math.atan2(rotation[1, longest], rotation[0, longest])
    upright = planar_motion(0.0, 0.0, yaw)[:3, :3]
    return upright, np.abs(upright.T @ rotation) @ size


def _cover_box(length: float, width: float, car_width: float) -> tuple[Array, float]:
    """A disc round each cell of a grid. Inner cells cannot be reached, so they are left out."""
    cell = min(max(min(length, width), car_width / 2), car_width)
    columns, rows = (max(math.ceil(side / cell - 1e-9), 1) for side in (length, width))
    check_disc_count(columns * rows - max(columns - 2, 0) * max(rows - 2, 0))
    edge = {(column, row) for column in range(columns) for row in (0, rows - 1)}
    edge |= {(column, row) for column in (0, columns - 1) for row in range(rows)}
    centres = np.zeros((len(edge), 3))
    centres[:, :2] = ((np.array(sorted(edge)) + 0.5) / (columns, rows) - 0.5) * (length, width)
    return centres, math.hypot(length / columns, width / rows) / 2


def _cover_lines(starts: Array, ends: Array, width: float, car_width: float) -> tuple[Array, float]:
    spacing = max(width, car_width / 2)
    counts = np.maximum(np.ceil(np.linalg.norm(ends - starts, axis=1) / spacing), 1)
    check_disc_count(counts.sum())
    pieces = [
        start + np.outer((np.arange(count) + 0.5) / count, end - start)
        for start, end, count in zip(starts, ends, counts, strict=True)
    ]
    return np.vstack([np.empty((0, 3)), *pieces]), math.hypot(spacing, width) / 2
