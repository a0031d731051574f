"""What a set of views saw to be free, laid out to be asked about at every update."""

import cmath
import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.sensing.beams import BINS
from bicycle_mpc.world.sensing.view import View


class Sight:
    def __init__(self, views: list[View]) -> None:
        self._places = np.array([[view.pose.place] for view in views])
        self._turns = np.array([[cmath.rect(1.0, -view.pose.yaw)] for view in views])
        self._ranges = np.concatenate([view.sight for view in views])
        self._middles = (BINS + 1) * np.arange(len(views))[:, None] + (BINS + 1) / 2

    def is_free(self, places: Array) -> np.ndarray:
        seen = (places - self._places) * self._turns
        bins = np.arctan2(seen.imag, seen.real) * (BINS / math.tau) + self._middles
        return (np.abs(seen) < self._ranges.take(bins.astype(np.intp), mode="clip")).any(axis=0)
