"""Routes and goals from poses in the fixed frame. Speeds and widths are filled in later.

The parameters that give those can change while the car drives, and the task is then made again.
"""

import cmath
import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.ros.messages.conversions import reference_offset
from bicycle_mpc.ros.messages.routes import Poses, are_headings, directions, tangents
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.route import REFERENCE_POINTS, Route

Task = Route | Goal | None


class Terms(NamedTuple):
    speed: float | None  # None leaves a route file its own
    default_speed: float
    half_width: float | None
    closed: bool
    use_goal_heading: bool


Maker = Callable[[Terms], Task]


def goal_maker(poses: Poses, motion: Array) -> Maker:
    (place,), (yaw,) = poses.planar(motion)
    return lambda terms: Goal(
        place.real,
        place.imag,
        terms.speed or terms.default_speed,
        yaw if terms.use_goal_heading else None,
    )


def route_maker(poses: Poses, motion: Array, vehicle: Vehicle, reference_point: str) -> Maker:
    if len(poses.positions) < 2:  # the planner says to stand
        return lambda _: None
    line = poses.planar()  # unset orientations are recognised in the path's own frame
    signs = directions(*line) if poses.speeds is None else np.sign(poses.speeds)
    places, yaws = poses.planar(motion)
    headings = yaws if are_headings(*line, signs) else None
    if reference_point not in REFERENCE_POINTS:
        along = tangents(places, signs) if headings is None else headings
        places = places - reference_offset(vehicle, reference_point) * np.exp(1j * along)
        reference_point = "centre_of_gravity"
    points = np.column_stack([places.real, places.imag])

    def make(terms: Terms) -> Route:
        limit = terms.speed or terms.default_speed
        speed = signs * limit if poses.speeds is None else poses.speeds
        return Route(points, speed, terms.half_width, terms.closed, headings, reference_point)

    return make


def file_maker(route: Route) -> Maker:
    return lambda terms: dataclasses.replace(
        route,
        speed=route.speed if terms.speed is None else terms.speed * np.sign(route.speed),
        half_width=route.half_width if terms.half_width is None else terms.half_width,
        closed=route.closed or terms.closed,
    )


def moved(task: Task, shift: complex, turn: float) -> Task:
    """After the rigid motion p -> shift + p exp(i turn)."""
    rotation = cmath.rect(1.0, turn)
    if isinstance(task, Goal):
        place = shift + rotation * complex(task.x, task.y)
        heading = None if task.heading is None else task.heading + turn
        return dataclasses.replace(task, x=place.real, y=place.imag, heading=heading)
    if task is None:
        return None
    places = shift + rotation * (task.points[:, 0] + 1j * task.points[:, 1])
    headings = None if task.headings is None else task.headings + turn
    points = np.column_stack([places.real, places.imag])
    return dataclasses.replace(task, points=points, headings=headings)
