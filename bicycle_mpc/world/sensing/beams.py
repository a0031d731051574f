"""The directions of a scan's beams, put in order once for all the scans that share them."""

import math

import numpy as np

from bicycle_mpc.arrays import Array

_BLIND_GAP = 3.5  # usual steps: a wider gap between two beams is not in view
_CACHED = 8
_LONE_STEP = math.radians(1.0)  # assumed where too few beams show it
_FINEST_STEP = 1e-6  # rad
_COARSEST_STEP = math.radians(10.0)


class Beams:
    """Beams anticlockwise. Sector i lies between beams i - 1 and i, so there is one more."""

    def __init__(self, angles: Array, rear: float) -> None:
        """`rear` is where a full circle is cut, since nothing is followed across the cut."""
        self._given = angles.tobytes()
        turned = (angles - rear) % math.tau
        order = np.argsort(turned, kind="stable")
        gaps = np.diff(turned[order], append=turned[order[0]] + math.tau)
        steps = gaps[(gaps > _FINEST_STEP) & (gaps <= _COARSEST_STEP * 1.01)]
        self.step = float(np.median(steps)) if len(steps) else _LONE_STEP
        first = int(gaps.argmax()) + 1 if gaps.max() > _BLIND_GAP * self.step else 0
        self.order, gaps = np.roll(order, -first), np.roll(gaps, -first)
        self.middle = float(angles[self.order[0]] - gaps[-1] / 2 + math.pi)
        self.angles = np.cumsum(np.append(gaps[-1] / 2 - math.pi, gaps[:-1]))  # from the middle
        self.directions = np.exp(1j * self.angles)
        self.bearings: list[float] = self.angles.tolist()
        unseen = np.append(gaps[-1], gaps) > _BLIND_GAP * self.step
        self.blind = set(unseen.nonzero()[0].tolist())  # sectors
        self._numbers = np.arange(1.0, len(angles) + 1)
        even = np.linspace(self.angles[0], self.angles[-1], len(angles))
        self._even = len(steps) > 1 and np.abs(self.angles - even).max() < self.step / 100
        if self._even:
            self.step = even.item(1) - even.item(0)

    @staticmethod
    def of(angles: Array, rear: float) -> "Beams":
        key = angles.tobytes(), round(2 * rear / math.pi) % 4
        for known, beams in _recent:  # comparing is much quicker than hashing
            if known == key:
                return beams
        beams = Beams(angles, key[1] * math.pi / 2)
        _recent[:] = [(key, beams), *_recent[: _CACHED - 1]]
        return beams

    def are_at(self, angles: Array) -> bool:
        return angles.tobytes() == self._given

    def sectors(self, bearings: Array) -> np.ndarray:
        """Bearings outside the beams may give numbers past the first and the last sector."""
        if self._even:
            numbers = bearings * (1 / self.step) + (1 - self.angles.item(0) / self.step)
            return numbers.astype(np.intp)
        return np.interp(bearings, self.angles, self._numbers, left=0.0).astype(np.intp)


_recent: list[tuple[tuple[bytes, int], Beams]] = []
