"""Chooses the columns of a route file by their names."""

import dataclasses
import math
from collections.abc import Collection, Mapping

from bicycle_mpc.errors import InputError
from bicycle_mpc.files.columns import ANGLE, LENGTH, SPEED, TIME, Quantity, named, with_choices
from bicycle_mpc.files.sheet import Sheet, Source
from bicycle_mpc.world.route_doubts import no_position, refuse_cones, refuse_results
from bicycle_mpc.world.route_layout import RouteLayout

COMPASS = "compass"  # degrees clockwise from north

_COORDINATE = (
    "{} pos_{} {}_pos position.{} {}_position {}_ref ref_{} p{} {}_coordinate {}_coord utm_{} "
    "{}_utm map_{} local_{}"
)
# Tables of results have these too, so they are a route's only if nothing speaks against it.
_DOUBTFUL_COORDINATE = "pose_{} point_{} field.pose.{} field.point.{}"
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

_DOUBTFUL_X = named(LENGTH, _DOUBTFUL_COORDINATE.replace("{}", "x"))

QUANTITIES = {
    "x": named(LENGTH, f"{_COORDINATE} easting east {_DOUBTFUL_COORDINATE}".replace("{}", "x")),
    "y": named(LENGTH, f"{_COORDINATE} northing north {_DOUBTFUL_COORDINATE}".replace("{}", "y")),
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
WIDTHS = ("left", "right", "half_width", "width")
_PAIRS = (("x", "y"), ("latitude", "longitude"), ("left", "right"))
_PARTNERS = {**dict(_PAIRS), **{second: first for first, second in _PAIRS}}


def choose_columns(sheet: Sheet, layout: RouteLayout, recorded: bool) -> dict[str, Source]:
    """What to read, by quantity. A recording adds what its cleaning can use."""
    refuse_cones(sheet)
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
        raise InputError(no_position(sheet))

    found |= find("speed")
    if (
        "speed" in found
        and "speed" not in chosen
        and _MAP_VELOCITY["vx"].match(found["speed"].label)
    ):
        for name, source in find("vy", among=_MAP_VELOCITY).items():
            found[name] = source._replace(unit=layout.units.get("speed") or source.unit)
    if chosen.keys() & set(WIDTHS):
        found |= find("left", "right") if chosen.keys() & {"left", "right"} else {}
    elif widths := find(*WIDTHS):
        found |= widths
    elif not layout.columns.keys() & set(WIDTHS):
        found |= _side_distances(sheet, wanted, taken)
    if recorded or "latitude" in found or is_measured(found, layout):
        found |= find("heading", "time") | find(*_QUATERNION, among=_QUATERNION)
    elif layout.columns.get("heading") == "orientation":
        found |= find(*_QUATERNION, among=_QUATERNION)
    found |= chosen
    if "x" in found.keys() - chosen.keys() and _DOUBTFUL_X.match(found["x"].label):
        refuse_results(sheet, found)
    return found


def _paired(units: Mapping[str, str]) -> dict[str, str]:
    """A unit that is given for one of a pair holds for the other too."""
    return {_PARTNERS[name]: unit for name, unit in units.items() if name in _PARTNERS} | {**units}


def is_measured(found: Mapping[str, Source], layout: RouteLayout) -> bool:
    """Whether a table is a recording: it has a twist or timed fixes, or the user names its time."""
    twist = "speed" in found and _MEASURED.match(found["speed"].label) is not None
    return twist or found.keys() >= {"latitude", "time"} or bool(layout.columns.get("time"))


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
