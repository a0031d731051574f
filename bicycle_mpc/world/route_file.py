"""Reads the points, speeds and widths of a route file."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.columns import ANGLE, LENGTH, SPEED, Quantity
from bicycle_mpc.files.table import Table, read_table

MAX_POINTS = 2_000_000


def _coordinate(axis: str, *others: str) -> Quantity:
    forms = (
        "{} pos_{} {}_pos position.{} {}_position {}_ref ref_{} p{} "
        "{}_coordinate {}_coord utm_{} {}_utm map_{} local_{}"
    )
    return Quantity((*forms.replace("{}", axis).split(), *others), LENGTH)


def _side(side: str) -> Quantity:
    forms = ("w_tr_{}", "{}_width", "width_{}", "w_{}", "half_width_{}", "{}_half_width", "{}")
    return Quantity(tuple(form.format(side) for form in forms), LENGTH)


_SPEED_NAMES = "speed speed_limit target_speed max_speed velocity vel v_ref vx_ref vx u v"
_POSITION = {
    "x": _coordinate("x", "easting", "east"),
    "y": _coordinate("y", "northing", "north"),
    "latitude": Quantity(("latitude", "lat", "gps_lat", "gps_latitude"), ANGLE, unit="deg"),
    "longitude": Quantity(
        ("longitude", "lon", "lng", "long", "gps_lon", "gps_longitude"), ANGLE, unit="deg"
    ),
}
_SPEEDS = {
    "speed": Quantity(tuple(_SPEED_NAMES.split()), SPEED),
    "vx": Quantity(("vx",), SPEED),
    "vy": Quantity(("vy",), SPEED),
}
_WIDTHS = {
    "left": _side("left"),
    "right": _side("right"),
    "half_width": Quantity(("half_width",), LENGTH),
    "width": Quantity(("width", "track_width", "lane_width", "road_width"), LENGTH),
}
_PROJECT = "project them to metres first (UTM or a local frame), in columns x_m and y_m"

# A route this small, away from the origin, is a drive of up to 50 km written in degrees.
_DEGREE_EXTENT = 0.5
_DEGREE_SPACING = 2e-3  # or a longer one, with points under 200 m apart
_LOOP_GAP = 1.5  # point spacings
_LOOP_BEND = math.radians(60)
_TURNING_BACK = math.radians(170)


class RouteFile(NamedTuple):
    points: Array
    speed: Array | None  # None when the file has none
    half_width: Array | None


def read_route(path: Path) -> RouteFile:
    table = read_table(path, _POSITION | _SPEEDS | _WIDTHS, MAX_POINTS, unnamed=("x", "y"))
    with located(path):
        return RouteFile(_points(table), _speed(table), _half_width(table))


def is_loop(points: Array) -> bool:
    """Whether the line ends on its start, or about one point short of it and heading there."""
    steps = np.diff(points, axis=0)
    steps = steps[np.hypot(*steps.T) > 0]
    if len(steps) < 3:
        return False
    lengths = np.hypot(*steps.T)
    closing = points[0] - points[-1]
    gap = math.hypot(*closing)
    if gap <= 0.25 * min(lengths[0], lengths[-1]):
        return _bend(steps[-1], steps[0]) < _TURNING_BACK
    spacing = max(float(np.median(lengths)), min(lengths[0], lengths[-1]))
    bend = max(_bend(steps[-1], closing), _bend(closing, steps[0]))
    return bool(gap <= _LOOP_GAP * spacing and bend < _LOOP_BEND)


def _bend(before: Array, after: Array) -> float:
    return abs(float(np.angle(complex(*after) / complex(*before))))


def _values(table: Table, name: str) -> Array | None:
    column = table.columns.get(name)
    if column is None or np.isnan(column.values).all():
        return None
    bad = np.flatnonzero(~np.isfinite(column.values))
    if bad.size:
        raise InputError(
            f"column {column.label!r}: line {table.lines[bad[0]]}: needs a finite number"
        )
    return column.values


def _points(table: Table) -> Array:
    x, y = _values(table, "x"), _values(table, "y")
    if x is None or y is None:
        if "latitude" in table.columns or "longitude" in table.columns:
            raise InputError(f"holds latitude and longitude; {_PROJECT}")
        raise InputError(f"needs numbers in columns named x and y, but {table.listing()}")
    points = np.column_stack([x, y])
    if not table.columns["x"].unit and _looks_like_degrees(points):
        raise InputError(
            f"the points, from ({x[0]:g}, {y[0]:g}) on, look like latitude and longitude; "
            f"{_PROJECT}. If they are metres, that header says so"
        )
    return points


def _looks_like_degrees(points: Array) -> bool:
    smaller, larger = sorted(np.abs(points).max(axis=0))
    extent = np.ptp(points, axis=0).max()
    if smaller > 90 or larger > 360 or not 0 < extent < larger / 3:
        return False
    spacing = np.median(np.hypot(*np.diff(points, axis=0).T))
    return extent < _DEGREE_EXTENT or (extent < 10 * _DEGREE_EXTENT and spacing < _DEGREE_SPACING)


def _speed(table: Table) -> Array | None:
    speed, columns = _values(table, "speed"), table.columns
    if speed is None or "vx" not in columns or columns["vx"].label != columns["speed"].label:
        return speed
    # With vy beside it, vx may be along the map's axis, where negative does not mean reverse.
    sideways = _values(table, "vy")
    return speed if sideways is None else np.hypot(speed, sideways)


def _half_width(table: Table) -> Array | None:
    widths = {name: _values(table, name) for name in _WIDTHS}
    for name, values in widths.items():
        if values is not None and values.min() < 0:
            raise InputError(
                f"column {table.columns[name].label!r}: line {table.lines[values.argmin()]}: "
                f"a width must not be negative, but is {values.min():g}"
            )
    left, right, half, whole = (widths[name] for name in ("left", "right", "half_width", "width"))
    if left is not None and right is not None:
        return np.column_stack([left, right])
    if left is not None or right is not None:
        raise InputError(f"has a width for one side only; {table.listing()}")
    return whole / 2 if half is None and whole is not None else half
