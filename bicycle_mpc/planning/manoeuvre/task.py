"""What a search is asked for."""

import cmath
import enum
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.vehicle import Vehicle

_FREE_HEADINGS = 12

# By how many metres points (x, y) lie inside a region; negative outside.
Corridor = Callable[[Array, Array], Array]


class Gears(enum.Enum):
    FORWARD = (1,)
    REVERSE = (-1,)
    BOTH = (1, -1)


class Poses(NamedTuple):
    """Poses of the rear axle, any one of which will do."""

    x: Array | float
    y: Array | float
    yaw: Array | float
    cost: Array | float = 0.0  # m, added to a path that ends there
    direction: int = 0  # the gear in which the car drives on from there; 0 if it stops

    @classmethod
    def of_centre(cls, x: float, y: float, yaw: Array | float, vehicle: Vehicle) -> "Poses":
        """The poses that put the centre of gravity at x, y."""
        return cls(
            x - vehicle.rear_length * np.cos(yaw), y - vehicle.rear_length * np.sin(yaw), yaw
        )


class Place(NamedTuple):
    """A place for the centre of gravity, at any heading."""

    x: float
    y: float

    def poses(
        self,
        start: complex,
        yaw: float,
        curvatures: Array,
        gears: tuple[int, ...],
        vehicle: Vehicle,
    ) -> Poses:
        """Headings all round, and those at which the simplest curves from the start arrive."""
        seen = (complex(self.x, self.y) - start) * cmath.rect(1.0, -yaw)
        # One arc: the centre of gravity circles the same centre as the rear axle.
        power = abs(seen) ** 2 - vehicle.rear_length**2
        arc = 2 * seen.imag / power if power else 0.0
        turns = [cmath.phase((1 + 1j * arc * seen) / (1 + 1j * arc * vehicle.rear_length))]
        # An arc and a straight: the tangents from the place to the turning circle.
        for curvature in np.concatenate([curvatures, -curvatures]).tolist():
            spoke = 1 + 1j * curvature * seen
            if abs(spoke) > 1:
                slant = math.acos(1 / abs(spoke))
                turns += [
                    cmath.phase(spoke) - gear * math.copysign(slant, curvature) for gear in gears
                ]
        around = np.arange(_FREE_HEADINGS) * (math.tau / _FREE_HEADINGS)
        return Poses.of_centre(self.x, self.y, yaw + np.append(turns, around), vehicle)
