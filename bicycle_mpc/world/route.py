"""A route as the user gives it."""

import os
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.world.route_file import MAX_POINTS, read_route
from bicycle_mpc.world.route_layout import REFERENCE_POINTS, RouteLayout
from bicycle_mpc.world.route_shape import MAX_COORDINATE, is_loop

DEFAULT_SPEED = 1.0  # m/s, for a file with no speeds: a walking pace, safe on any car


@dataclass(frozen=True, eq=False, init=False)
class Route:
    """A line to follow, with a speed limit and a corridor.

    `speed` is an upper limit in m/s, one value or one per point; negative means reverse.
    `half_width` is the distance in m from the line to the corridor's edge, which the whole body
    stays inside: one value, one per point, or a (left, right) pair per point. None gives a lane
    of about twice the car's width.
    `headings` is the body's yaw at each point, in reverse too. `reference_point` is the point of
    the car that the line is for: `centre_of_gravity` or `rear_axle`.
    """

    points: Array
    speed: float | Array
    half_width: float | Array | None
    closed: bool
    headings: Array | None
    reference_point: str

    def __init__(
        self,
        points: Any,
        speed: Any,
        half_width: Any = None,
        closed: bool = False,
        headings: Any = None,
        reference_point: str = "centre_of_gravity",
    ) -> None:
        points = finite_array("points", points, ("x", "y"))
        if points.ndim != 2 or not 2 <= len(points) <= MAX_POINTS:
            raise InputError(
                f"points must be 2 to {MAX_POINTS} rows of [x, y], but has shape {points.shape}"
            )
        if np.abs(points).max() > MAX_COORDINATE:
            raise InputError(f"points must lie within {MAX_COORDINATE:g} m of the origin")
        if np.ptp(points, axis=0).max() < 1e-6:
            raise InputError("points are all the same place, so there is no line to follow")
        count = len(points)
        speed = _per_point("speed", speed, [(count,)])
        if half_width is not None:
            half_width = _per_point("half_width", half_width, [(count,), (count, 2)])
            if np.min(half_width) < 0:
                raise InputError(f"half_width must not be negative, but is {np.min(half_width):g}")
        if headings is not None:
            headings = np.broadcast_to(_per_point("headings", headings, [(count,)]), count)
        if not isinstance(reference_point, str) or reference_point not in REFERENCE_POINTS:
            raise InputError(
                f"reference_point must be {' or '.join(REFERENCE_POINTS)}, not {reference_point!r}"
            )
        points.flags.writeable = False
        vars(self).update(points=points, speed=speed, half_width=half_width, closed=bool(closed))
        vars(self).update(headings=headings, reference_point=reference_point)

    @classmethod
    def load(
        cls,
        file: str | os.PathLike[str],
        speed: Any = None,
        closed: bool | None = None,
        half_width: Any = None,
        *,
        columns: Any = None,
        units: Any = None,
        topic: str | None = None,
        origin: Any = None,
        reference_point: str = "centre_of_gravity",
    ) -> "Route":
        """Read a table, a GPX file, a bag or what `ros2 topic echo` printed (see docs/files.md).

        `speed` and `half_width` replace the file's, but a recorded drive still reverses where it
        did. With no speed in either, the limit is 1 m/s.
        With `closed=None`, the route is a loop if it ends on its start or one point short of it.
        `columns={"x": 1, "y": 2, "speed": "v"}` and `units={"speed": "km/h"}` say what the file
        does not. `topic` chooses in a bag. `origin` is the latitude and longitude of x = y = 0.
        What had to be assumed is an `InputWarning`.
        """
        layout = RouteLayout(
            columns=columns,
            units=units,
            topic=topic,
            origin=origin,
            reference_point=reference_point,
        )
        route = load_route(file, layout, speed=speed, half_width=half_width)
        return route if closed is None else replace(route, closed=closed)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Route) and all(
            np.array_equal(value, vars(other)[name]) for name, value in vars(self).items()
        )


def load_route(
    file: str | os.PathLike[str],
    layout: RouteLayout,
    given: Collection[str] = (),
    speed: Any = None,
    half_width: Any = None,
) -> Route:
    """`given` names what the caller will replace afterwards, so that no warning asks for it."""
    path = Path(os.path.expanduser(file))  # noqa: PTH111 (Path's version raises on "~typo")
    replaced = {"speed": speed, "half_width": half_width}
    given = {*given, *(name for name, value in replaced.items() if value is not None)}
    found = read_route(path, layout, given)
    with located(path):
        if speed is None:
            speed = DEFAULT_SPEED if found.speed is None else found.speed
        speed = _per_point("speed", speed, [(len(found.points),)])
        if found.directions is not None and np.min(speed) >= 0:
            speed = speed * found.directions
        if half_width is None:
            half_width = found.half_width
        route = Route(
            found.points, speed, half_width, False, found.headings, layout.reference_point
        )
    one_way = not np.min(route.speed) < 0 < np.max(route.speed)
    return replace(route, closed=one_way and is_loop(route.points))


def _per_point(name: str, values: Any, shapes: list[tuple[int, ...]]) -> float | Array:
    array = finite_array(name, values)
    if array.ndim == 0:
        return float(array)
    if array.shape not in shapes:
        raise InputError(
            f"{name} must be one value or one per point ({shapes[0][0]}), "
            f"but has shape {array.shape}"
        )
    array.flags.writeable = False
    return array
