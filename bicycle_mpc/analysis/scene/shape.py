"""Shapes, and the layers that give them their look."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array

Places = np.ndarray

_CIRCLE = np.exp(2j * np.pi * np.arange(64) / 64)


class Layer(NamedTuple):
    name: str
    colour: str  # a mid tone, to show on white and on black
    opacity: float = 1.0  # of what is filled
    weight: float = 1.0  # of lines, relative to the usual
    height: float = 0.0  # of what is filled, in car widths, for views in three dimensions

    @property
    def rgb(self) -> tuple[int, ...]:
        return tuple(bytes.fromhex(self.colour[1:]))


# From the bottom to the top.
LAYERS = (
    WALLS := Layer("walls", "#6b7686", weight=1.3),
    CORRIDOR := Layer("corridor", "#8792a3", weight=0.6),
    ROUTE := Layer("route", "#8792a3", weight=0.9),
    GOAL := Layer("goal", "#1f9f48", opacity=0.25, height=0.02),
    MARGINS := Layer("margins", "#e8a33d", opacity=0.2, weight=0.4, height=0.05),
    OBSTACLES := Layer("obstacles", "#d9453a", opacity=0.35, height=0.5),
    MOTION := Layer("motion", "#d9453a"),
    BELIEF := Layer("belief", "#0fb5ae", opacity=0.3, weight=1.6, height=0.1),
    SCAN := Layer("scan", "#a855f7", weight=1.8),
    TRAIL := Layer("trail", "#2f74e0", weight=1.3),
    CAR := Layer("car", "#2f74e0", opacity=0.6, height=0.3),
    WHEELS := Layer("wheels", "#566173", weight=0.4, height=0.36),
    PREDICTION := Layer("prediction", "#e8890c", weight=2.0),
)


class Form(Enum):
    AREA = auto()  # filled, with these corners, anticlockwise
    DISC = auto()  # round the one place
    LINE = auto()  # through the places
    SEGMENTS = auto()  # between the first two places, the next two, and so on
    DOTS = auto()


class Shape(NamedTuple):
    layer: Layer
    form: Form
    places: Places
    radius: float = 0.0  # m, of a disc
    speeds: Array | None = None  # at each place, as a share of the limit

    @property
    def filled(self) -> bool:
        return self.form in (Form.AREA, Form.DISC)

    def strokes(self) -> Places:
        """As rows of places to draw lines through. What is filled ends where it starts."""
        if self.filled:
            ring = self.places + self.radius * _CIRCLE if self.form is Form.DISC else self.places
            return np.append(ring, ring[0])[None]
        if self.form is Form.DOTS:
            return np.repeat(self.places[:, None], 2, axis=1)
        return self.places.reshape((-1, 2) if self.form is Form.SEGMENTS else (1, -1))


def disc(layer: Layer, centre: complex, radius: float) -> Shape:
    return Shape(layer, Form.DISC, np.array([centre]), radius)


def rectangle(length: float, width: float) -> Places:
    return (length * np.array([1, -1, -1, 1]) + 1j * width * np.array([1, 1, -1, -1])) / 2


def leftward(line: Places, closed: bool) -> Places:
    """From each place to a parallel line 1 m to the left: mitred, but never into a spike."""
    chords = np.exp(1j * np.angle(np.diff(line)))
    before = np.r_[chords[-1] if closed else chords[0], chords]
    after = np.r_[chords, chords[0] if closed else chords[-1]]
    half_turn = np.angle(after / before) / 2
    return 1j * before * np.exp(1j * half_turn) / np.maximum(np.cos(half_turn), 0.7)


def thinned(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced indices, with the first and the last."""
    if count <= most:
        return np.arange(count)
    return np.append(np.arange(0, count - 1, math.ceil((count - 1) / (most - 1))), count - 1)
