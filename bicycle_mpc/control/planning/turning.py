"""Shortest ways of a turn, a straight and a turn (Dubins, 1957). Places are complex numbers."""

import cmath
import math
from itertools import product
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array

_NO_TURN = 1e-6  # rad: rounding must not make a full circle of this


class Way(NamedTuple):
    start: complex
    heading: float
    pieces: tuple[tuple[float, float], ...]  # curvature in 1/m and length in m

    @property
    def length(self) -> float:
        return sum(length for _, length in self.pieces)

    def points(self, spacing: float) -> Array:
        """About `spacing` apart, both ends included."""
        along = np.linspace(0.0, self.length, math.ceil(self.length / spacing) + 1)
        places = np.full(len(along), self.start)
        heading = self.heading
        for curvature, length in self.pieces:
            driven = np.clip(along, 0.0, length)
            turn = curvature * driven
            places += driven * np.sinc(turn / math.tau) * np.exp(1j * (heading + turn / 2))
            along, heading = along - length, heading + curvature * length
        return np.column_stack([places.real, places.imag])


def way_to(
    start: complex, heading: float, end: complex, end_heading: float | None, radius: float
) -> Way:
    """With `end_heading` None, the way may arrive at any heading."""
    ways = []
    for first, last in product((1, -1), (0,) if end_heading is None else (1, -1)):
        start_centre = start + first * radius * 1j * cmath.exp(1j * heading)
        end_centre = end + last * radius * 1j * cmath.exp(1j * (end_heading or 0.0))
        between, crossing = end_centre - start_centre, (first - last) * radius
        if abs(between) < abs(crossing) - 1e-9:
            continue
        straight = math.sqrt(max(abs(between) ** 2 - crossing**2, 0.0))
        course = cmath.phase(between) + math.atan2(crossing, straight)
        pieces = (
            (first / radius, radius * _turn(first * (course - heading))),
            (0.0, straight),
            (last / radius, radius * _turn(last * ((end_heading or 0.0) - course))),
        )
        ways.append(Way(start, heading, pieces))
    return min(ways, key=lambda way: way.length)


def _turn(angle: float) -> float:
    return max((angle + _NO_TURN) % math.tau - _NO_TURN, 0.0)
