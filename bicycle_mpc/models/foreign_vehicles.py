"""Other projects' vehicle files, in this project's keys."""

import math
import reprlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bicycle_mpc.errors import InputError
from bicycle_mpc.files.yaml_file import read_yaml

# Cornering stiffness per newton of axle load, in 1/rad, as the single-track models state it.
FRONT_COEFFICIENT, REAR_COEFFICIENT = "front_coefficient", "rear_coefficient"
_MOST_NESTING = 3  # as in `/**`, `ros__parameters`, `vehicle_info`
_COMMONROAD_TYRES = "parameters_tire.yaml"


class Conversion(NamedTuple):
    project: str
    keys: dict[str, Any]
    section: Mapping[str, Any]  # the part of the file that they came from
    remark: str = ""


class _Section:
    """A mapping's numbers by dotted key. What is absent is NaN, and so is all that it enters."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        self.content = content

    def __call__(self, *keys: str) -> float:
        for key in keys:
            value: Any = self.content
            for part in key.split("."):
                value = value.get(part) if isinstance(value, Mapping) else None
            if value is None:
                continue
            if type(value) not in (int, float) or not math.isfinite(value):
                raise InputError(f"{key}: must be a number, not {reprlib.repr(value)}")
            return float(value)
        return math.nan

    def least(self, *keys: str) -> float:
        """Of limits that may differ between left and right, the one that holds both ways."""
        sizes = [abs(value) for value in map(self, keys) if not math.isnan(value)]
        return min(sizes, default=math.nan)


def _gym(get: _Section) -> dict[str, float]:
    return {
        "mass": get("m"),
        "yaw_inertia": get("I", "Iz", "I_z"),
        "front_length": get("lf"),
        "rear_length": get("lr"),
        "friction": get("mu"),
        FRONT_COEFFICIENT: get("mu") * get("C_Sf"),
        REAR_COEFFICIENT: get("mu") * get("C_Sr"),
        "max_steering": get.least("s_min", "s_max"),
        "max_steering_rate": get.least("sv_min", "sv_max"),
        "max_acceleration": get("a_max"),
        "max_braking": abs(get("a_min", "a_max")),
        "max_speed": get("v_max"),
    }


def _f1tenth_simulator(get: _Section) -> dict[str, float]:
    return {
        "yaw_inertia": get("moment_inertia"),
        "front_length": get("l_cg2front"),
        "rear_length": get("l_cg2rear"),
        "friction": get("friction_coeff"),
        FRONT_COEFFICIENT: get("friction_coeff") * get("C_S_front"),
        REAR_COEFFICIENT: get("friction_coeff") * get("C_S_rear"),
        "max_steering": get("max_steering_angle"),
        "max_steering_rate": get("max_steering_vel"),
        "max_acceleration": get("max_accel"),
        "max_braking": abs(get("max_decel")),
    }


def _autoware(get: _Section) -> dict[str, float]:
    side = max(get("left_overhang"), get("right_overhang"))  # our body is symmetric
    return {
        "wheelbase": get("wheel_base"),
        "length": get("rear_overhang") + get("wheel_base") + get("front_overhang"),
        "width": get("wheel_tread") + 2 * side,
        "max_steering": get("max_steer_angle"),
    }


def _commonroad(get: _Section) -> dict[str, float]:
    return {
        "mass": get("m"),
        "yaw_inertia": get("I_z"),
        "front_length": get("a"),
        "rear_length": get("b"),
        "friction": get("tire.p_dy1"),
        FRONT_COEFFICIENT: abs(get("tire.p_ky1")),
        REAR_COEFFICIENT: abs(get("tire.p_ky1")),
        "length": get("l"),
        "width": get("w"),
        "max_steering": get.least("steering.min", "steering.max"),
        "max_steering_rate": get.least("steering.v_min", "steering.v_max"),
        "max_acceleration": get("longitudinal.a_max"),
        "max_braking": get("longitudinal.a_max"),
        "max_speed": get("longitudinal.v_max"),
    }


# By project: keys of which three mark a file as its own, and the conversion. Keys that mean the
# same here, such as `width` and `rear_overhang`, need none.
_FORMATS: dict[str, tuple[str, Callable[[_Section], dict[str, float]]]] = {
    "f1tenth_gym": ("lf lr mu C_Sf C_Sr s_max sv_max", _gym),
    "f1tenth_simulator": (
        "l_cg2front l_cg2rear C_S_front C_S_rear friction_coeff max_steering_vel max_decel",
        _f1tenth_simulator,
    ),
    "Autoware": (
        "wheel_base wheel_tread wheel_radius front_overhang left_overhang max_steer_angle",
        _autoware,
    ),
    "CommonRoad": ("a b l w I_z steering longitudinal", _commonroad),
}


def converted(content: Mapping[str, Any], folder: Path | None) -> Conversion | None:
    """None if it is no other project's. `folder` is where CommonRoad's tyre file may lie."""
    for section in _sections(content, _MOST_NESTING):
        for project, (marks, convert) in _FORMATS.items():
            if len(section.keys() & marks.split()) < 3:
                continue
            tyres = {}
            if convert is _commonroad and folder and (folder / _COMMONROAD_TYRES).is_file():
                tyres = read_yaml(folder / _COMMONROAD_TYRES)
            values = convert(_Section({**tyres, **section}))
            keys = {name: value for name, value in values.items() if not math.isnan(value)}
            towing = isinstance(section.get("trailer"), Mapping) and any(
                section["trailer"].values()
            )
            return Conversion(project, keys, section, "Its trailer is not modelled." * towing)
    return None


def _sections(content: Mapping[str, Any], depth: int) -> Iterator[Mapping[str, Any]]:
    yield content
    for value in content.values():
        if depth and isinstance(value, Mapping):
            yield from _sections(value, depth - 1)
