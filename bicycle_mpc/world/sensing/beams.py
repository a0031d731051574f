"""The directions of a scan's beams, put in order once for all the scans that share them."""

import math
from functools import lru_cache

import numpy as np

from bicycle_mpc.arrays import Array

_BLIND_GAP = 3.5  # usual steps: a wider gap between two beams is not in view
_LONE_STEP = math.radians(1.0)  # assumed where too few beams show it
_COARSEST_STEP = math.radians(10.0)


class Beams:
    """Beams anticlockwise. Sector i lies between beams i - 1 and i, so there is one more."""

    def __init__(self, angles: Array, rear: float) -> None:
        """`rear` is where a full circle is cut, since nothing is followed across the cut."""
        turned = (angles - rear) % math.tau
        order = np.argsort(turned, kind="stable")
        gaps = np.diff(turned[order], append=turned[order[0]] + math.tau)
        steps = gaps[(gaps > 1e-9) & (gaps <= _COARSEST_STEP * 1.01)]
        self.step = float(np.median(steps)) if len(steps) else _LONE_STEP
        first = int(gaps.argmax()) + 1 if gaps.max() > _BLIND_GAP * self.step else 0
        self.order, gaps = np.roll(order, -first), np.roll(gaps, -first)
        self.middle = float(angles[self.order[0]] - gaps[-1] / 2 + math.pi)
        self.angles = np.cumsum(np.append(gaps[-1] / 2 - math.pi, gaps[:-1]))  # from the middle
        self.directions = np.exp(1j * self.angles)
        self.blind = np.flatnonzero(np.append(gaps[-1], gaps) > _BLIND_GAP * self.step)  # sectors
        self.numbers = np.arange(1.0, len(angles) + 1)

    @staticmethod
    def of(angles: Array, rear: float) -> "Beams":
        return _cached(angles.tobytes(), round(2 * rear / math.pi) % 4)

    def sectors(self, bearings: Array) -> np.ndarray:
        return np.interp(bearings, self.angles, self.numbers, left=0.0).astype(np.intp)


@lru_cache(maxsize=16)
def _cached(angles: bytes, quarters: int) -> Beams:
    return Beams(np.frombuffer(angles), quarters * math.pi / 2)
