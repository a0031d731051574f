"""One sweep of a range sensor, as the user gives it."""

import math
import numbers
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.errors import InputError
from bicycle_mpc.world.route import MAX_COORDINATE

MAX_BEAMS = 100_000
_WIDEST_ANGLE = 4 * math.pi  # rad: beyond this, angles are in degrees


@dataclass(frozen=True, eq=False, init=False)
class Scan:
    """Ranges in m at `angles` in rad, in any order, from a sensor whose x, y and yaw are `pose`.

    As in REP 117, +inf is no return, -inf is too close and NaN is no measurement.
    `range_min` is one value or one per beam.
    """

    ranges: Array
    angles: Array
    pose: tuple[float, float, float]
    range_min: float | Array
    range_max: float

    def __init__(
        self, ranges: Any, angles: Any, pose: Any, range_min: Any = 0.0, range_max: float = math.inf
    ) -> None:
        ranges, angles = _beams("ranges", ranges), _beams("angles", angles)
        if len(ranges) != len(angles):
            raise InputError(f"scan has {len(ranges)} ranges but {len(angles)} angles")
        widest = np.abs(angles).max()
        if not widest <= _WIDEST_ANGLE:
            finite_array("scan angles", angles)
            raise InputError(f"scan angles must be in radians, but one is {widest:g}")
        if not isinstance(range_max, float | numbers.Real) or not range_max > 0:
            raise InputError(f"scan range_max must be positive, not {reprlib.repr(range_max)}")
        vars(self).update(
            ranges=ranges,
            angles=angles,
            pose=planar_pose("scan pose", pose),
            range_min=_range_min(range_min, float(range_max), len(ranges)),
            range_max=float(range_max),
        )


def planar_pose(name: str, pose: Any) -> tuple[float, float, float]:
    """`pose` as a checked x, y and yaw."""
    values = finite_array(name, pose, ("x", "y", "yaw"))
    if values.ndim != 1:
        raise InputError(f"{name} must be one [x, y, yaw], but has shape {values.shape}")
    x, y, yaw = values.tolist()
    if max(abs(x), abs(y), abs(yaw)) > MAX_COORDINATE:
        raise InputError(f"{name} must be within ±{MAX_COORDINATE:g}, not {[x, y, yaw]}")
    return x, y, yaw


def _beams(name: str, values: Any) -> Array:
    try:
        count = len(values)
        array = np.array(values, dtype=float) if count <= MAX_BEAMS else None
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"scan {name} must be a list of numbers, not {reprlib.repr(values)}"
        ) from None
    if array is None:
        raise InputError(f"scan has {count} {name}, over the limit of {MAX_BEAMS}")
    if array.ndim != 1 or not count:
        raise InputError(f"scan {name} must be one number a beam, but have shape {array.shape}")
    array.flags.writeable = False
    return array


def _range_min(value: Any, range_max: float, count: int) -> float | Array:
    if isinstance(value, float) and 0 <= value < range_max:
        return value
    least = finite_array("scan range_min", value)
    if least.shape not in ((), (count,)):
        raise InputError(f"scan range_min must be one number or one a beam, not {least.shape}")
    if least.min() < 0:
        raise InputError(f"scan range_min must not be negative, but is {least.min():g}")
    if least.max() >= range_max:
        raise InputError(
            f"scan range_min must be below range_max, {range_max:g}, but is {least.max():g}"
        )
    return least if least.ndim else float(least)
