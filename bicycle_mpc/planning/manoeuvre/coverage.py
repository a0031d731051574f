"""Which poses a tree has reached, in cells of several sizes, and the work that each has had."""

import math
from itertools import chain

import numpy as np

from bicycle_mpc.arrays import Array

# Cells' sizes in place and in yaw, as shares of the longest step's length and turn.
_ANY = 1e9
_LEVELS = [(size, size) for size in (0.5, 0.17, 0.055, 0.018, 0.006)]  # from coarse to fine
_REGIONS = [(1.5, 1.5), (1.5, _ANY), (_ANY, 1.0), (_ANY, 0.3)]
_SIZES = np.array(_LEVELS + _REGIONS)[:, [0, 0, 1]]
LEVELS, CELLS = len(_LEVELS), len(_SIZES)
_KEY = np.array([16_777_213 * 65_521, 65_521, 1])  # odd, since a dict looks at the low bits first


class Coverage:
    def __init__(self, origin: complex, step: float, turn: float) -> None:
        self._origin, self._step, self._turn = origin, step, turn
        # Of the cells that hold a pose, by key. One dict for all would stall an update as it grew.
        self._numbers: list[dict[int, int]] = [{} for _ in range(CELLS)]
        self._entered = 0  # keys
        self._effort = np.zeros(1 << 14, np.float32)

    def enter(self, place: Array, yaw: Array) -> tuple[Array, Array]:
        """For each pose in turn, the numbers of its cells, and whether each was empty."""
        position = (place - self._origin) / self._step
        pose = np.stack([position.real, position.imag, yaw % math.tau / self._turn], axis=1)
        keys = np.rint(pose / _SIZES[:, None]).astype(np.int64) @ _KEY
        # A cell's number is that of the first key to have named it.
        fresh = self._entered + np.arange(keys.size).reshape(keys.shape)
        sizes = zip(self._numbers, keys.tolist(), fresh.tolist(), strict=True)
        found = chain.from_iterable(map(numbers.setdefault, *each) for numbers, *each in sizes)
        cells = np.fromiter(found, int).reshape(keys.shape)
        self._entered += keys.size
        while self._entered > len(self._effort):
            self._effort = np.append(self._effort, np.zeros_like(self._effort))
        return cells.T, (cells == fresh).T

    def spend(self, cells: Array) -> None:
        """Note that poses with these cells have been expanded."""
        times = (cells[:, None] == cells).sum(axis=1)
        self._effort[cells] = np.log(np.exp(self._effort[cells]) + times)

    def effort(self, cells: Array) -> Array:
        """Grows by one whenever the expansions in one of a pose's cells grow e-fold."""
        return np.einsum("ij->i", self._effort.take(cells))
