"""The points, speeds, widths and headings that a route file's columns stand for."""

import math
from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.files.orientation import quaternion_yaw
from bicycle_mpc.files.sheet import Sheet, Source
from bicycle_mpc.world.route_columns import (
    COMPASS,
    WIDTHS,
    choose_columns,
    is_measured,
)
from bicycle_mpc.world.route_degrees import project
from bicycle_mpc.world.route_doubts import unused_columns_note
from bicycle_mpc.world.route_layout import RouteLayout, how_to_pass
from bicycle_mpc.world.route_recording import clean, travelled_speed
from bicycle_mpc.world.route_rows import Rows
from bicycle_mpc.world.route_shape import (
    MAX_COORDINATE,
    folded_share,
    jump,
    looks_like_degrees,
    travel_directions,
)

_MOST_FOLDED = 0.25  # share of the length
_LARGEST_JITTER = {"x": 0.25, "latitude": 3.0}  # m, of a localiser and of a plain satellite fix


class Content(Enum):
    TABLE = auto()  # taken as written, unless its columns show it to be a recording
    POSES = auto()  # a Path or waypoints, whose times say nothing of how fast to drive
    DRIVE = auto()  # the car's own poses in time


class RouteFile(NamedTuple):
    points: Array
    speed: Array | None  # None when the file has none
    half_width: Array | None
    headings: Array | None
    directions: Array | None  # 1 or -1 a point, where something other than `speed` shows reversing


def route_of_sheet(
    sheet: Sheet, content: Content, layout: RouteLayout, given: Collection[str], notes: list[str]
) -> RouteFile:
    """Adds to `notes` what was assumed, other than of the speed or half_width that is `given`."""
    sources = choose_columns(sheet, layout, recorded=content is not Content.TABLE)
    _state_units(sheet, sources, notes if "speed" not in given else [])
    if ("latitude" in sources or content is Content.TABLE) and is_measured(sources, layout):
        content = Content.DRIVE
    rows = Rows(sheet, sources, lenient=content is Content.DRIVE)
    points = _points(rows, layout, notes)
    found = RouteFile(points, _speed(rows), _half_width(rows), _yaws(rows, sources), None)
    if content is Content.DRIVE or (content is Content.POSES and found.speed is None):
        # A planned trajectory has speeds, whose zeros are stops to keep.
        found = _cleaned(found, rows, content, "latitude" if "latitude" in sources else "x")
        if content is Content.DRIVE and (step := jump(found.points @ (1, 1j))) is not None:
            start, end = (f"({x:.1f}, {y:.1f})" for x, y in found.points[step : step + 2])
            notes.append(f"the recording jumps from {start} to {end}, and the car will drive that")
    elif found.speed is not None and "speed" not in given:
        _note_early_end(found.speed, rows, notes)
    found = (
        _with_headings(found) if layout.columns.get("heading") else found._replace(headings=None)
    )
    _refuse_scatter(found)

    silenced = {*given, *(name for name, column in layout.columns.items() if not column)}
    missing = ["speed"] if found.speed is None and "speed" not in silenced else []
    missing += ["width"] if found.half_width is None and not silenced & set(WIDTHS) else []
    if note := unused_columns_note(sheet, sources, missing, sheet.row_name == "line"):
        notes.append(note)
    return found


def _state_units(sheet: Sheet, sources: dict[str, Source], notes: list[str]) -> None:
    """Fill in the units that are not SI by convention."""
    for name in sources.keys() & {"latitude", "longitude"}:
        source = sources[name]
        if not source.quantity.factor(source.unit):  # none, or such as (WGS84) or (°N)
            sources[name] = source._replace(unit="deg")
    speed = sources.get("speed")
    if not speed or speed.unit or speed.label.lower() != "velocity":
        return
    labels = ["".join(filter(str.isalpha, label.lower())) for label in sheet.labels]
    if "changeflag" in labels:
        sources["speed"] = speed._replace(unit="km/h")
        notes.append(
            "is an Autoware.AI waypoint file, so its velocity was read as km/h. Some forks write "
            f"m/s; for those, pass {how_to_pass('unit', speed='m/s')}"
        )
    elif labels[:5] == ["x", "y", "z", "yaw", "velocity"]:
        notes.append(
            "its velocity was read as m/s, but Autoware.AI writes km/h under these names; if it "
            f"is from there, pass {how_to_pass('unit', speed='km/h')}"
        )


def _points(rows: Rows, layout: RouteLayout, notes: list[str]) -> Array:
    names = list(rows.columns)[:2]
    first, second = map(rows.get, names)
    if first is None or second is None:
        raise InputError(f"needs numbers for {' and '.join(names)}, but {rows.sheet.listing()}")
    if names[0] == "latitude":
        latitude, longitude = np.degrees(first), np.degrees(second)
        origin = layout.origin or (float(latitude[0]), float(longitude[0]))
        if layout.origin is None:
            notes.append(
                "holds latitude and longitude, so x is east and y north of the origin "
                f"{origin[0]:.8f},{origin[1]:.8f}, its first point. To give your map's origin, "
                "pass --origin=LAT,LON (origin, or route_origin)"
            )
        return project(latitude, longitude, origin)
    points = np.column_stack([first, second])
    if np.abs(points).max() > MAX_COORDINATE:
        raise InputError(f"points must lie within {MAX_COORDINATE:g} m of the origin")
    in_metres = rows.columns["x"].unit or rows.sheet.row_name == "message"
    if not in_metres and looks_like_degrees(points):
        x, y = (rows.columns[name].label for name in names) if rows.sheet.labels else ("1", "2")
        x, y = layout.columns.get("x", x), layout.columns.get("y", y)
        swapped = np.abs(first).max() > 90 or (rows.sheet.labels and np.abs(second).max() <= 90)
        choice = {"latitude": y if swapped else x, "longitude": x if swapped else y}
        raise InputError(
            f"the points, from ({first[0]:g}, {second[0]:g}) on, look like latitude and longitude. "
            f"If so, say which is which, such as {how_to_pass('column', **choice)}. "
            "If they are metres, pass --unit x=m"
        )
    if layout.origin:
        raise InputError("holds x and y, and an origin is only for latitude and longitude")
    return points


def _speed(rows: Rows) -> Array | None:
    # With vy beside it, vx may be along the map's axis, where negative does not mean reverse.
    speed = rows.get("speed")
    sideways = None if speed is None else rows.get("vy")
    return speed if speed is None or sideways is None else np.hypot(speed, sideways)


def _half_width(rows: Rows) -> Array | None:
    left, right, half, whole = widths = [rows.get(name) for name in WIDTHS]
    for name, values in zip(WIDTHS, widths, strict=True):
        if values is not None and values.min() < 0:
            raise InputError(
                f"{rows.place(name, int(values.argmin()))}: a width must not be negative, "
                f"but is {values.min():g}; --column {name}= leaves it out"
            )
    if left is not None and right is not None:
        return np.column_stack([left, right])
    if left is not None or right is not None:
        raise InputError(f"has a width for one side only; {rows.sheet.listing()}")
    return whole / 2 if half is None and whole is not None else half


def _yaws(rows: Rows, sources: dict[str, Source]) -> Array | None:
    if (yaws := rows.raw("heading")) is not None:
        return yaws + math.pi / 2 if sources["heading"].unit.lower() == COMPASS else yaws
    x, y, z, w = (rows.raw(f"q{axis}") for axis in "xyzw")
    if z is None or w is None:
        return None
    return quaternion_yaw(0.0 if x is None else x, 0.0 if y is None else y, z, w)


def _cleaned(found: RouteFile, rows: Rows, content: Content, position: str) -> RouteFile:
    places, time = found.points @ (1, 1j), rows.raw("time")
    speed = found.speed if found.speed is not None and found.speed.any() else None
    # A satellite track may have been walked or driven by another car, so its timing is no limit.
    is_limit = speed is not None or (content is Content.DRIVE and position == "x")
    if speed is None and time is not None and content is Content.DRIVE:
        speed = travelled_speed(places, time)
    cleaned = clean(places, speed, found.headings, _LARGEST_JITTER[position])
    if len(cleaned.places) < 2:
        raise InputError("the car never moves in it, so there is no line to follow")
    return RouteFile(
        np.column_stack([cleaned.places.real, cleaned.places.imag]),
        cleaned.speed if is_limit else None,
        None if found.half_width is None else found.half_width[cleaned.rows],
        None if found.headings is None else found.headings[cleaned.rows],
        cleaned.directions,
    )


def _note_early_end(speed: Array, rows: Rows, notes: list[str]) -> None:
    """Two zero limits in a row end a route, which a recording's standstill does by accident."""
    moving = np.flatnonzero(speed)
    if not moving.size:
        notes.append("every speed is 0, so the car will not move; --column speed= leaves it out")
    elif (gaps := np.flatnonzero(np.diff(moving) > 2)).size:
        notes.append(
            f"{rows.place('speed', moving[gaps[0]] + 1)}: the limit stays 0, which may end the "
            f"route there. If it is a recorded drive, pass {how_to_pass('column', time='COLUMN')} "
            "to have its standstills cleaned"
        )


def _with_headings(found: RouteFile) -> RouteFile:
    if found.headings is None or not np.isfinite(found.headings).all():
        raise InputError("needs a heading, or an orientation's z and w, at every point")
    directions = travel_directions(found.points @ (1, 1j), found.headings)
    if directions is None:
        raise InputError(
            "its headings do not lie along the line. They must be in radians, anticlockwise from "
            f"x, or else pass {how_to_pass('unit', heading='deg')}, or heading={COMPASS} for "
            "degrees clockwise from north"
        )
    return found._replace(directions=directions if directions.min() < 0 else None)


def _refuse_scatter(found: RouteFile) -> None:
    reverses = found.directions is not None or (found.speed is not None and found.speed.min() < 0)
    if not reverses and (share := folded_share(found.points @ (1, 1j))) > _MOST_FOLDED:
        raise InputError(
            f"its points are no line to follow: {share:.0%} of the distance between them is in "
            "jumps back and forth, as with cones, two edges of a track, or points out of order. "
            "Give one line in the order of driving, with a negative speed wherever it reverses"
        )
