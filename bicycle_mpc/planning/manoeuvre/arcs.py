"""Circular arcs of the rear axle. Places are complex numbers; lengths are negative in reverse."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array

NO_LENGTH = 1e-6  # m: what rounding leaves of an arc that is not needed


class Arcs(NamedTuple):
    """One array per field, all of one shape. Each arc has its own starting pose."""

    place: Array
    yaw: Array
    curvature: Array  # 1/m: steering / wheelbase, in either gear
    length: Array

    @classmethod
    def chained(cls, place: Array, yaw: Array, curvature: Array, length: Array) -> "Arcs":
        """From each pose, a row of arcs driven one after another."""
        turn = curvature * length
        yaws = yaw[:, None] + turn.cumsum(axis=1) - turn
        steps = chord(yaws, curvature, length)
        return cls(place[:, None] + steps.cumsum(axis=1) - steps, yaws, curvature, length)

    @classmethod
    def concatenated(cls, parts: Iterable["Arcs"]) -> "Arcs":
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def select(self, which: Any) -> "Arcs":
        return Arcs(self.place[which], self.yaw[which], self.curvature[which], self.length[which])

    def driven(self) -> "Arcs":
        """Flat, without the arcs that have no length."""
        return self.select(np.abs(self.length) > NO_LENGTH)

    def following(self, place: complex, yaw: float) -> "Arcs":
        """The same turns and lengths, driven one after another from a pose."""
        rows = np.array([place]), np.array([yaw]), self.curvature[None], self.length[None]
        return Arcs.chained(*rows).select(0)

    def runs(self) -> list[Array]:
        """The indices of the arcs between one change of gear and the next."""
        cusps = 1 + np.flatnonzero(self.length[1:] * self.length[:-1] < 0)
        return np.split(np.arange(len(self.length)), cusps) if len(self.length) else []

    def poses(self, index: Any, share: Array | float) -> tuple[Array, Array]:
        """The places and yaws at shares of the indexed arcs' lengths."""
        yaw, curvature, length = self.yaw[index], self.curvature[index], share * self.length[index]
        return self.place[index] + chord(yaw, curvature, length), yaw + curvature * length

    def ends(self) -> tuple[Array, Array]:
        return self.poses(..., 1.0)

    def cut(self, counts: Array) -> "Arcs":
        """Each arc in so many equal parts."""
        index = np.repeat(np.arange(len(counts)), counts)
        part = np.arange(len(index)) - (np.cumsum(counts) - counts)[index]
        place, yaw = self.poses(index, part / counts[index])
        return Arcs(place, yaw, self.curvature[index], (self.length / counts)[index])


def chord(yaw: Array, curvature: Array, length: Array) -> Array:
    half_turn = curvature * length / 2 + 1e-30  # never 0, so that a straight needs no branch
    return length * (np.sin(half_turn) / half_turn) * np.exp(1j * (yaw + half_turn))


def wrapped(angle: Array, lowest: Array | float = -math.pi) -> Array:
    return angle - math.tau * np.floor((angle - lowest) / math.tau)
