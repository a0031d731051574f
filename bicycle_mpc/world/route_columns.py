"""Chooses the columns of a route file, and says what to type where it cannot."""

import dataclasses
import math
import re
from collections.abc import Collection, Mapping

import numpy as np

from bicycle_mpc.errors import InputError
from bicycle_mpc.files.columns import ANGLE, LENGTH, SPEED, TIME, Quantity, named, with_choices
from bicycle_mpc.files.numerals import is_number
from bicycle_mpc.files.sheet import Sheet, Source, listed
from bicycle_mpc.world.route_layout import RouteLayout, how_to_pass
from bicycle_mpc.world.route_shape import looks_like_degrees

COMPASS = "compass"  # degrees clockwise from north

_COORDINATE = (
    "{} pos_{} {}_pos position.{} {}_position {}_ref ref_{} p{} {}_coordinate {}_coord utm_{} "
    "{}_utm map_{} local_{}"
)
_SIDE = "w_tr_{} {}_width width_{} w_{} half_width_{} {}_half_width {}"
_SIDE_DISTANCE = "d_{} {}_d dist_{} {}_dist distance_{} {}_distance dist_to_{} track_width_{}"
_LIMITS = (
    "speed speed_limit target_speed max_speed velocity vel v_ref vx_ref vx u v target_velocity "
    "target_vel target_v v_target ref_v ref_speed ref_velocity ref_vel speed_ref velocity_ref "
    "vel_ref reference_speed reference_velocity desired_speed desired_velocity v_des vmax "
    "max_velocity max_vel velocity_limit longitudinal_velocity longitudinal_speed forward_speed"
)
_MEASURED = named(
    SPEED, "twist.linear.x linear.x linear_vel_x vel_x velocity.x linear_velocity linear_vel"
)

QUANTITIES = {
    "x": named(LENGTH, _COORDINATE.replace("{}", "x") + " easting east pose.x point.x"),
    "y": named(LENGTH, _COORDINATE.replace("{}", "y") + " northing north pose.y point.y"),
    "latitude": named(ANGLE, "latitude lat gps_lat gps_latitude .latitude position.lat"),
    "longitude": named(
        ANGLE, "longitude lon lng long gps_lon gps_longitude .longitude position.lon"
    ),
    "speed": named(SPEED, " ".join((_LIMITS, *_MEASURED.names))),
    "left": named(LENGTH, _SIDE.replace("{}", "left")),
    "right": named(LENGTH, _SIDE.replace("{}", "right")),
    "half_width": named(LENGTH, "half_width"),
    "width": named(LENGTH, "width track_width lane_width road_width"),
    "heading": named(
        {**ANGLE, COMPASS: -math.pi / 180}, "yaw psi theta orientation.yaw pose.theta"
    ),
    "time": named(TIME, "time t timestamp stamp header.stamp datetime date_time utc gps_time"),
}
_MAP_VELOCITY = {
    "vx": named(SPEED, "vx vel_x velocity_x"),
    "vy": named(SPEED, "vy vel_y velocity_y"),
}
_QUATERNION = {
    f"q{axis}": named({"1": 1.0}, f"orientation.{axis} q{axis} quat_{axis} quaternion.{axis}")
    for axis in "xyzw"
}
_WIDTHS = ("left", "right", "half_width", "width")
# Words that show a column to be something else, so that a race line loads without a warning.
_NEITHER = (
    r"[zst]|a[xyz]|q[xyzw]|id|idx|index|seq|time\w*|stamp|sec|nanosec|yaw|psi|theta|heading|roll"
    r"|pitch|orientation|kappa|curvature|acc\w*|steer\w*|flag|lat\w*|lon|longitude|alt\w*|ele\w*"
    r"|angle|angular|status|[hvp]dop|sat|course|covariance|linear.y"
)
_NO_WIDTH = _NEITHER + r"|[uv]|v[xyz]|twist|speed|vel\w*"
_PAIRS = (("x", "y"), ("latitude", "longitude"), ("left", "right"))
_PARTNERS = {**dict(_PAIRS), **{second: first for first, second in _PAIRS}}
_CONE_SIDES = {"blue", "yellow"}


def choose_columns(sheet: Sheet, layout: RouteLayout, recorded: bool) -> dict[str, Source]:
    """What to read, by quantity. A recording adds what its cleaning can use."""
    _refuse_cones(sheet)
    wanted = with_choices(QUANTITIES, layout.columns, _paired(layout.units))
    if wanted.get("heading", QUANTITIES["heading"]).chosen == "orientation":
        wanted["heading"] = dataclasses.replace(wanted["heading"], chosen="")
    chosen = sheet.find({name: quantity for name, quantity in wanted.items() if quantity.chosen})
    taken = {source.position for source in chosen.values()}

    def find(*names: str, among: Mapping[str, Quantity] = wanted) -> dict[str, Source]:
        rest = {name: among[name] for name in names if name in among and name not in chosen}
        return {name: chosen[name] for name in names if name in chosen} | sheet.find(rest, taken)

    found = {} if chosen.keys() & {"latitude", "longitude"} else find("x", "y")
    if len(found) < 2:
        found = find("latitude", "longitude")
    if len(found) < 2 and not sheet.labels and sheet.width == 2 and not chosen:
        found = {
            a: Source(i, a, _paired(layout.units).get(a, ""), QUANTITIES[a])
            for i, a in enumerate("xy")
        }
    if len(found) < 2:
        raise InputError(_no_position(sheet))

    found |= find("speed")
    if (
        "speed" in found
        and "speed" not in chosen
        and _MAP_VELOCITY["vx"].match(found["speed"].label)
    ):
        for name, source in find("vy", among=_MAP_VELOCITY).items():
            found[name] = source._replace(unit=layout.units.get("speed") or source.unit)
    if chosen.keys() & set(_WIDTHS):
        found |= find("left", "right") if chosen.keys() & {"left", "right"} else {}
    elif widths := find(*_WIDTHS):
        found |= widths
    elif not layout.columns.keys() & set(_WIDTHS):
        found |= _side_distances(sheet, wanted, taken)
    if recorded or "latitude" in found or is_measured(found, layout):
        found |= find("heading", "time") | find(*_QUATERNION, among=_QUATERNION)
    elif layout.columns.get("heading") == "orientation":
        found |= find(*_QUATERNION, among=_QUATERNION)
    return found | chosen


def _paired(units: Mapping[str, str]) -> dict[str, str]:
    """A unit that is given for one of a pair holds for the other too."""
    return {_PARTNERS[name]: unit for name, unit in units.items() if name in _PARTNERS} | {**units}


def is_measured(found: Mapping[str, Source], layout: RouteLayout) -> bool:
    """Whether a table is a recording: it has a twist or timed fixes, or the user names its time."""
    twist = "speed" in found and _MEASURED.match(found["speed"].label) is not None
    return twist or found.keys() >= {"latitude", "time"} or bool(layout.columns.get("time"))


def unused_columns_note(
    sheet: Sheet, found: Mapping[str, Source], missing: Collection[str], is_table: bool
) -> str | None:
    """A warning if the `missing` speed or width might be in a column that was not read."""
    used = {source.position for source in found.values()}
    unused = [sheet.label(i) for i in range(sheet.width) if i not in used and sheet.is_numeric(i)]
    if "speed" not in missing or not is_table:  # people keep speeds in a table's z, too
        words = _NEITHER if "speed" in missing else _NO_WIDTH
        other = re.compile(rf"(?<![a-z])({words})(?![a-z])")
        unused = [label for label in unused if not other.search(label.lower())]
    if not (missing and unused):
        return None
    example = {"speed" if "speed" in missing else "half_width": "COLUMN"}
    return (
        f"has no {' and no '.join(missing)} that was recognised, so a default stands in, while "
        f"these columns went unused: {listed(unused)}. To use one, pass "
        f"{how_to_pass('column', **example)}; an empty COLUMN says that there is none"
    )


def _side_distances(
    sheet: Sheet, wanted: Mapping[str, Quantity], taken: Collection[int]
) -> dict[str, Source]:
    """Names that are only taken for widths as a pair, and where no other name is."""
    sides = {
        side: dataclasses.replace(
            wanted[side], names=tuple(_SIDE_DISTANCE.replace("{}", side).split())
        )
        for side in ("left", "right")
    }
    found = sheet.find(sides, taken)
    return found if len(found) == 2 else {}


def _refuse_cones(sheet: Sheet) -> None:
    for position in range(sheet.width):
        cells = sheet.cells(position)
        if cells and not is_number(cells[0]):
            tags = {word for cell in set(cells) for word in re.findall("[a-z]+", cell.lower())}
            if tags >= _CONE_SIDES:
                raise InputError(
                    f"is a list of cones (column {sheet.label(position)!r} says blue and yellow), "
                    "which mark a track's two edges and are no line to follow; give the centre "
                    "line, with its points in the order of driving"
                )


def _likely_columns(sheet: Sheet, numeric: list[int]) -> dict[str, int]:
    """A guess, for the user to confirm."""
    try:
        values = np.array([[row[i] for i in numeric] for row in sheet.sample[1:]], dtype=float).T
    except (ValueError, IndexError):
        values = np.empty(0)
    if not values.size:
        values = np.ones((len(numeric), 1))
    counts_up = len(numeric) > 4 and np.all(np.diff(values[0]) > 0)  # a time or an index
    x = int(counts_up or (len(numeric) > 2 and values[0, 0] > 1e9))
    in_degrees = looks_like_degrees(values[x : x + 2].T)
    names = ("latitude", "longitude") if in_degrees else ("x", "y")
    guess = dict(zip(names, numeric[x:], strict=False))
    for position, column in zip(numeric[x + 2 :], values[x + 2 :], strict=True):
        if column.min() >= 0 and 0 < column.max() < 100 and len(numeric) < 8:
            guess["speed"] = position
    return {name: position + 1 for name, position in guess.items()}


def _no_position(sheet: Sheet) -> str:
    numeric = [i for i in range(sheet.width) if sheet.is_numeric(i)]
    if sheet.labels:
        problem = f"needs numbers in columns named x and y, but {sheet.listing()}"
    else:
        problem = f"has {sheet.width} columns and no header, so their meaning is not clear"
    if len(numeric) < 2:
        return problem
    example = _likely_columns(sheet, numeric)
    row = ", ".join(cell.strip()[:12] for cell in sheet.sample[len(sheet.sample) // 2][:8])
    return (
        f"{problem}; one row is {row}. Say what they hold, by name or by position from 1, such as "
        f"{how_to_pass('column', **example)}"
    )
