"""Obstacles: discs, boxes and polygons."""

import cmath
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.world.polygons import LARGEST_VALUE, checked_ring


@dataclass(frozen=True)
class Obstacle:
    """A disc in the fixed frame (m), predicted to keep its velocity (m/s).

    For a box or a polygon, `x`, `y` and `radius` give a circle that encloses it.
    """

    x: float
    y: float
    radius: float
    vx: float = 0.0
    vy: float = 0.0

    def __post_init__(self) -> None:
        for name in ("x", "y", "radius", "vx", "vy"):
            object.__setattr__(self, name, _number(name, getattr(self, name)))
        if self.radius < 0:
            raise InputError(f"obstacle radius must not be negative, but is {self.radius:g}")

    @staticmethod
    def box(
        x: float,
        y: float,
        length: float,
        width: float,
        yaw: float = 0.0,
        vx: float = 0.0,
        vy: float = 0.0,
    ) -> "Obstacle":
        """A rectangle centred on `x`, `y`, whose length points along `yaw`."""
        half = complex(_size("length", length), _size("width", width)) / 2
        turn = cmath.rect(1.0, _number("yaw", yaw))
        corners = (half, -half.conjugate(), -half, half.conjugate())
        return Polygon(x, y, abs(half), vx, vy, tuple(turn * corner for corner in corners))

    @staticmethod
    def polygon(vertices: Any, vx: float = 0.0, vy: float = 0.0) -> "Obstacle":
        """A solid polygon from rows of x and y, in either winding. It may be concave."""
        ring = checked_ring(vertices)
        x, y = ((values.min() + values.max()) / 2 for values in (ring.real, ring.imag))
        ring = ring - complex(x, y)
        return Polygon(x, y, np.abs(ring).max(), vx, vy, tuple(ring.tolist()))

    @property
    def vertices(self) -> Array:
        """Rows of x and y in the fixed frame, anticlockwise. A disc has none."""
        return np.empty((0, 2))

    def after(self, seconds: float) -> "Obstacle":
        return replace(self, x=self.x + seconds * self.vx, y=self.y + seconds * self.vy)


@dataclass(frozen=True)
class Polygon(Obstacle):
    """What `Obstacle.box` and `Obstacle.polygon` make."""

    ring: tuple[complex, ...] = field(default=(), repr=False)  # anticlockwise, from `x`, `y`

    @property
    def vertices(self) -> Array:
        ring = np.array(self.ring)
        return np.column_stack([self.x + ring.real, self.y + ring.imag])


def _number(name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not abs(number) <= LARGEST_VALUE:
        raise InputError(
            f"obstacle {name} must be a finite number up to {LARGEST_VALUE:g}, not {value!r}"
        )
    return number


def _size(name: str, value: Any) -> float:
    size = _number(name, value)
    if size <= 0:
        raise InputError(f"obstacle {name} must be positive, but is {size:g}")
    return size
