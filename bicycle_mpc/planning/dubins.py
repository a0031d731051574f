"""Shortest ways of a turn, a straight and a turn (Dubins, 1957). Places are complex numbers."""

import cmath
import math
from itertools import product
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array

_NO_TURN = 1e-6  # rad: rounding must not make a full circle of this


class Query(NamedTuple):
    start: complex
    heading: float
    end: complex
    end_heading: float | None  # None: any
    radius: float  # m, of the sharpest turn
    lead: float = 0.0  # m to go straight first


class DubinsPath(NamedTuple):
    start: complex
    heading: float
    pieces: tuple[tuple[float, float], ...]  # curvature in 1/m and length in m

    @property
    def length(self) -> float:
        return sum(length for _, length in self.pieces)

    def at(self, along: Array) -> tuple[Array, Array]:
        """The places and headings at distances from the start."""
        curvature, length = np.array(self.pieces).T
        headings = self.heading + np.cumsum(curvature * length) - curvature * length
        chords = _chords(headings, curvature, length)
        starts, distances = self.start + np.cumsum(chords) - chords, np.cumsum(length) - length
        piece = np.maximum(np.searchsorted(distances, along, "right") - 1, 0)
        driven = np.maximum(along - distances[piece], 0.0)
        places = starts[piece] + _chords(headings[piece], curvature[piece], driven)
        return places, headings[piece] + curvature[piece] * driven

    def points(self, spacing: float) -> Array:
        """About `spacing` apart, both ends included."""
        places, _ = self.at(np.linspace(0.0, self.length, math.ceil(self.length / spacing) + 1))
        return np.column_stack([places.real, places.imag])


def shortest_path(query: Query) -> DubinsPath:
    start, heading, end, end_heading, radius, lead = query
    start += cmath.rect(lead, heading)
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
            (0.0, lead),
            (first / radius, radius * _turn(first * (course - heading))),
            (0.0, straight),
            (last / radius, radius * _turn(last * ((end_heading or 0.0) - course)) * abs(last)),
        )
        ways.append(DubinsPath(query.start, heading, pieces))
    return min(ways, key=lambda path: path.length)


def _chords(heading: Array, curvature: Array, length: Array) -> Array:
    turn = curvature * length
    return length * np.sinc(turn / math.tau) * np.exp(1j * (heading + turn / 2))


def _turn(angle: float) -> float:
    return max((angle + _NO_TURN) % math.tau - _NO_TURN, 0.0)
