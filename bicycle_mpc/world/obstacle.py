"""Obstacles, and the car's distance from them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.algebra import ARRAYS, rotate
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.models.state import YAW, X, Y

_LARGEST_VALUE = 1e9  # squares of anything below this stay finite


@dataclass(frozen=True)
class Obstacle:
    """A disc in the fixed frame (m), predicted to keep its velocity (m/s)."""

    x: float
    y: float
    radius: float
    vx: float = 0.0
    vy: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            try:
                number = float(value)
            except (TypeError, ValueError, OverflowError):
                number = math.nan
            if not abs(number) <= _LARGEST_VALUE:
                raise InputError(
                    f"obstacle {name} must be a finite number up to {_LARGEST_VALUE:g}, "
                    f"not {value!r}"
                )
            object.__setattr__(self, name, number)
        if self.radius < 0:
            raise InputError(f"obstacle radius must not be negative, but is {self.radius:g}")

    def after(self, seconds: float) -> "Obstacle":
        x, y = self.x + seconds * self.vx, self.y + seconds * self.vy
        return Obstacle(x, y, self.radius, self.vx, self.vy)


class Discs(NamedTuple):
    """Many obstacles, one array per field."""

    x: Array
    y: Array
    radius: Array
    vx: Array
    vy: Array

    @classmethod
    def of(cls, obstacles: Iterable[Obstacle]) -> "Discs":
        rows = [(each.x, each.y, each.radius, each.vx, each.vy) for each in obstacles]
        return cls(*np.array(rows, dtype=float).reshape(-1, len(cls._fields)).T)

    def select(self, which: np.ndarray) -> "Discs":
        return Discs(*(field[which] for field in self))

    def settled(self, slowest: float, seconds: float) -> "Discs":
        """Slower discs stand, grown by `seconds` of their drift: trackers' velocities are noisy."""
        speed = np.hypot(self.vx, self.vy)
        if not speed.any():
            return self
        moves = speed >= slowest
        radius = self.radius + ~moves * seconds * speed
        return Discs(self.x, self.y, radius, moves * self.vx, moves * self.vy)


def clearances(body: Footprint, state: Sequence[float] | Array, discs: Discs) -> Array:
    """The gap from the body to each disc in m, negative where they overlap."""
    ahead, left = rotate(discs.x - state[X], discs.y - state[Y], -state[YAW], ARRAYS)
    return body.distance(ahead, left) - discs.radius
