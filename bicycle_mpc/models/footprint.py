"""The outline of the body."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array


class Footprint(NamedTuple):
    """The rectangle kept clear of obstacles, in m. The default is the centre of gravity alone."""

    half_length: float = 0.0
    half_width: float = 0.0
    offset: float = 0.0  # of its centre, ahead of the centre of gravity

    def beyond(self, ahead: Array, end: float) -> np.ndarray:
        """Whether points in the body frame lie past the nose (`end` +1) or the tail (-1)."""
        return end * (ahead - self.offset) > self.half_length

    def distance(self, ahead: Array, left: Array) -> Array:
        """Signed distance from the outline to points in the body frame."""
        along = np.abs(ahead - self.offset) - self.half_length
        across = np.abs(left) - self.half_width
        inside = np.minimum(np.maximum(along, across), 0.0)
        return np.hypot(np.maximum(along, 0.0), np.maximum(across, 0.0)) + inside
