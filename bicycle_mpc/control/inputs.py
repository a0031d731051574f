"""Checks what callers give the controller at each update."""

import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from bicycle_mpc.arrays import finite_array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import State
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.route import MAX_COORDINATE

_LATEST_TIME = 1e11  # s: a larger time is in another unit
_TOP_VELOCITY = 1e3  # m/s or rad/s
_REAL = (float, numbers.Real)  # the first is much quicker to test


def checked_time(time: float) -> float:
    if not (isinstance(time, _REAL) and abs(float(time)) < _LATEST_TIME):
        raise InputError(f"time must be a finite number of seconds, not {time!r}")
    return float(time)


def checked_slope(slope: float | None) -> float | None:
    if slope is not None and not (isinstance(slope, _REAL) and abs(float(slope)) < math.pi / 2):
        raise InputError(f"slope must be None or an angle within ±π/2 rad, not {slope!r}")
    return None if slope is None else float(slope)


def obstacles_after(obstacles: Iterable[Obstacle], delay: float) -> list[Obstacle]:
    moved = []
    for each in obstacles:
        if not isinstance(each, Obstacle):
            raise InputError(f"obstacles must each be an Obstacle, not {reprlib.repr(each)}")
        moved.append(each.after(delay) if delay and (each.vx or each.vy) else each)
    return moved


def checked_state(state: Any, age: float) -> State:
    if not (isinstance(age, _REAL) and 0 <= float(age) < _LATEST_TIME):
        raise InputError(f"age must be zero or more seconds, not {age!r}")
    try:
        x, y, yaw, u, v, yaw_rate = checked = State(*np.asarray(state, float).tolist())
        if math.hypot(x, y, yaw) <= MAX_COORDINATE and math.hypot(u, v, yaw_rate) <= _TOP_VELOCITY:
            return checked
    except (TypeError, ValueError, OverflowError):
        pass
    # The slow way, which can name the cause.
    values = finite_array("state", state, State._fields)
    if values.ndim != 1:
        raise InputError(f"state must be one row, but has shape {values.shape}")
    for name, value in zip(State._fields, values.tolist(), strict=True):
        limit = MAX_COORDINATE if name in ("x", "y", "yaw") else _TOP_VELOCITY
        if abs(value) > limit:
            raise InputError(f"state {name} must be within ±{limit:g}, not {value:g}")
    return State(*values.tolist())
