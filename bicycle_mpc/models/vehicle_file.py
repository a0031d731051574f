"""A vehicle file: its lines, and the vehicle that its keys make, typical where they do not say."""

import os
from collections.abc import Mapping
from dataclasses import MISSING, replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from bicycle_mpc.declarations import declarations, from_mapping, nearest_name
from bicycle_mpc.errors import InputError, located, warn
from bicycle_mpc.files.shipped import locate
from bicycle_mpc.files.yaml_file import read_yaml
from bicycle_mpc.models.foreign_vehicles import FRONT_COEFFICIENT, REAR_COEFFICIENT, converted
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle

TYPICAL_STIFFNESS = 12.0  # per newton of axle load, in 1/rad
TYPICAL_INERTIA = 0.85  # of mass * front_length * rear_length
_REAR_MARGIN = 1.15  # cars are built to understeer
# Through both presets. Only the ratios of stiffness and inertia to the mass move the car.
_MASS_AT_ONE_METRE, _MASS_EXPONENT = 76.0, 2.73
_MOST_VALUES = 10_000
_LENGTHS = ("front_length", "rear_length")
_STIFFNESSES = ("front_stiffness", "rear_stiffness")
_DECLARED = {declaration.name: declaration for declaration in declarations(Vehicle)}
_BODY_AND_LIMITS = ("length", "width", *(name for name in _DECLARED if name.startswith("max_")))
_DECLARED["wheelbase"] = replace(_DECLARED["front_length"], name="wheelbase", maximum=100)


class VehicleFile(NamedTuple):
    vehicle: Vehicle
    origin: str  # a sentence on the project that it was converted from, or ""
    stated: tuple[str, ...]  # the fields that it gave
    assumed: tuple[str, ...]  # those that have no default, and were taken to be typical

    def warn_of_assumptions(self, place: object) -> None:
        sentences = [self.origin]
        if self.assumed:
            sentences.append(f"Typical values stand in for {', '.join(self.assumed)}.")
        if any(sentences):
            if absent := [name for name in _BODY_AND_LIMITS if name not in self.stated]:
                sentences.append(f"Defaults stand in for {', '.join(absent)}.")
            sentences.append("`bicycle-mpc check` shows every value.")
            warn(place, " ".join(filter(None, sentences)))


def read_vehicle(source: str | os.PathLike[str]) -> VehicleFile:
    path = locate("vehicles", source)
    content = read_yaml(path, _MOST_VALUES)
    with located(path):
        return _of_keys(content, path.parent)


def vehicle_from_mapping(content: Any, place: object = "vehicle") -> Vehicle:
    """From a vehicle file's keys. `place` goes in front of a warning."""
    if not isinstance(content, Mapping):
        return from_mapping(Vehicle, content)
    found = _of_keys(content, None)
    found.warn_of_assumptions(place)
    return found.vehicle


def vehicle_line(name: str, value: float, remark: str = "") -> str:
    """One key of a vehicle file, with its unit and `remark` as a comment."""
    entry = yaml.safe_dump({name: float(value)}).strip()
    comment = ", ".join(filter(None, (_DECLARED[name].unit, remark)))
    return f"{entry:<28}  # {comment}" if comment else entry


def _of_keys(content: Mapping[str, Any], folder: Path | None) -> VehicleFile:
    origin, keys = "", dict(content)
    if conversion := converted(content, folder):
        ours = {**content, **conversion.section}  # may be added to another project's file
        keys = conversion.keys | {name: ours[name] for name in _DECLARED if name in ours}
        origin = f"Converted from {conversion.project}'s keys. {conversion.remark}".strip()
    else:
        for key in (key for key in content if key not in _DECLARED):
            raise InputError(_unknown(key, content))
    coefficients = [keys.pop(name, None) for name in (FRONT_COEFFICIENT, REAR_COEFFICIENT)]
    keys = {name: _DECLARED[name].checked(value) for name, value in keys.items()}

    assumed = _fill_lengths(keys)
    assumed += _fill_dynamics(keys, coefficients)
    stated = tuple(name for name in keys if name not in assumed)
    return VehicleFile(Vehicle(**keys), origin, stated, tuple(assumed))


def _unknown(key: str, content: Mapping[str, Any]) -> str:
    if len(content.keys() - _DECLARED.keys()) > max(1, len(content) / 2) or isinstance(
        content[key], Mapping
    ):
        return (
            f"unknown key {key!r}: this is not a vehicle file of ours, f1tenth_gym's, Autoware's "
            "or CommonRoad's. Write one with wheelbase, length, width and max_steering, at least"
        )
    return f"unknown key {key!r}; the nearest is {nearest_name(key, _DECLARED)!r}"


def _fill_lengths(keys: dict[str, Any]) -> list[str]:
    """Replaces `wheelbase` by the two lengths. Returns those that were assumed."""
    wheelbase = keys.pop("wheelbase", None)
    missing = [name for name in _LENGTHS if name not in keys]
    if wheelbase is None:
        if missing:
            absent = [n for n, d in _DECLARED.items() if d.default is MISSING and n not in keys]
            raise InputError(f"missing {', '.join(absent[:-1])}; wheelbase alone would do")
        return []
    rest = wheelbase - sum(keys.get(name, 0.0) for name in _LENGTHS)
    if rest <= 0 if missing else abs(rest) > 0.02 * wheelbase:
        raise InputError(
            f"wheelbase: must be front_length plus rear_length, but {wheelbase:g} m is not"
        )
    keys.update({name: rest / len(missing) for name in missing})
    return missing if len(missing) == len(_LENGTHS) else []


def _fill_dynamics(keys: dict[str, Any], coefficients: list[float | None]) -> list[str]:
    """Adds mass, inertia and stiffness where they are missing. Returns those that were assumed."""
    front, rear = (keys[name] for name in _LENGTHS)
    assumed = [name for name in ("mass", "yaw_inertia") if name not in keys]
    if "mass" in assumed:
        for name in (name for name in ("yaw_inertia", *_STIFFNESSES, "drag") if keys.get(name)):
            raise InputError(f"missing mass, without which {name} says nothing")
        keys["mass"] = _rounded(_MASS_AT_ONE_METRE * min(front + rear, 100) ** _MASS_EXPONENT)
    keys.setdefault("yaw_inertia", _rounded(TYPICAL_INERTIA * keys["mass"] * front * rear))
    lacking = [name for name in _STIFFNESSES if name not in keys]
    if len(lacking) == 1 and None in coefficients:
        raise InputError(f"missing {lacking[0]}; give both axles' stiffness, or neither")
    axles = zip(_STIFFNESSES, coefficients, (rear, front), (1.0, _REAR_MARGIN), strict=True)
    for name, coefficient, lever, margin in axles:
        load = keys["mass"] * GRAVITY * lever / (front + rear)
        if name in lacking and coefficient is None:
            keys[name] = _rounded(TYPICAL_STIFFNESS * margin * load)
            assumed.append(name)
        elif name in lacking:
            keys[name] = coefficient * load
    return assumed


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
