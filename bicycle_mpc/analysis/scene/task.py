"""The shapes of a task: a goal, or a route and its corridor."""

import cmath
import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bicycle_mpc.analysis.scene.shape import (
    CORRIDOR,
    GOAL,
    ROUTE,
    Form,
    Places,
    Shape,
    disc,
    leftward,
    rectangle,
    thinned,
)
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.route import Route

_MOST_POINTS = 3000
_TURNING_BACK = math.radians(150)


def task_shapes(task: Route | Goal | None, vehicle: Vehicle) -> Iterator[Shape]:
    if isinstance(task, Goal):
        yield from _goal(complex(task.x, task.y), task.heading, vehicle)
    elif task is not None:
        yield from _route(task, vehicle)


def _goal(place: complex, heading: float | None, vehicle: Vehicle) -> Iterator[Shape]:
    """With a heading, the body as it is to stand, and an arrowhead at its nose."""
    if heading is None:
        yield disc(GOAL, place, vehicle.width / 2)
        return
    facing = cmath.rect(1.0, heading)
    body = vehicle.body_offset + rectangle(vehicle.length, vehicle.width)
    nose = body[0].real + vehicle.width * np.array([-0.5 + 0.3j, -0.15, -0.15, -0.5 - 0.3j])
    yield Shape(GOAL, Form.AREA, place + facing * body)
    yield Shape(GOAL, Form.SEGMENTS, place + facing * nose)


def _route(route: Route, vehicle: Vehicle) -> Iterator[Shape]:
    kept = thinned(len(route.points), _MOST_POINTS)
    kept = np.append(kept, 0) if route.closed else kept
    line = route.points[kept] @ (1, 1j)
    moves = np.r_[True, np.diff(line) != 0]
    kept, line = kept[moves], line[moves]
    if len(line) < 2:
        return
    yield Shape(ROUTE, Form.LINE, line)
    if not route.closed:
        yield disc(GOAL, line[-1], vehicle.width / 3)
    widths = np.asarray(vehicle.width if route.half_width is None else route.half_width)
    left, right = np.broadcast_to(widths[kept].T if widths.ndim else widths, (2, len(kept)))
    segments = _between_cusps(line)
    for part in segments:
        offset = leftward(line[part], route.closed and len(segments) == 1)
        yield Shape(CORRIDOR, Form.LINE, line[part] + left[part] * offset)
        yield Shape(CORRIDOR, Form.LINE, line[part] - right[part] * offset)


def _between_cusps(line: Places) -> list[slice]:
    chords = np.diff(line)
    cusps = np.flatnonzero(np.abs(np.angle(chords[1:] * chords[:-1].conj())) > _TURNING_BACK) + 1
    return [slice(first, last + 1) for first, last in pairwise([0, *cusps, len(chords)])]
