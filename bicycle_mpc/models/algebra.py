"""Elementary functions for floats, arrays and symbols, so that each equation is written once."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi
import numpy as np


class Algebra(NamedTuple):
    sin: Callable[[Any], Any]
    cos: Callable[[Any], Any]
    tan: Callable[[Any], Any]
    atan: Callable[[Any], Any]
    tanh: Callable[[Any], Any]
    sqrt: Callable[[Any], Any]
    maximum: Callable[[Any, Any], Any]


FLOATS = Algebra(math.sin, math.cos, math.tan, math.atan, math.tanh, math.sqrt, max)
ARRAYS = Algebra(np.sin, np.cos, np.tan, np.arctan, np.tanh, np.sqrt, np.maximum)
SYMBOLS = Algebra(
    casadi.sin, casadi.cos, casadi.tan, casadi.atan, casadi.tanh, casadi.sqrt, casadi.fmax
)


def rotate(forward: Any, left: Any, angle: Any, ops: Algebra) -> tuple[Any, Any]:
    """A body-frame vector in the frame in which the body has yaw `angle`."""
    cos, sin = ops.cos(angle), ops.sin(angle)
    return forward * cos - left * sin, left * cos + forward * sin


def wrap_angle(angle: Any) -> Any:
    """The same direction in [-pi, pi), for floats and arrays."""
    return (angle + math.pi) % math.tau - math.pi
