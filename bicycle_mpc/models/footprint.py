"""The outline of the body."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array


class Footprint(NamedTuple):
    """The rectangle kept clear of obstacles, in m. The default is the centre of gravity alone."""

    half_length: float = 0.0
    half_width: float = 0.0
    offset: float = 0.0  # of its centre, ahead of the centre of gravity

    def travelling(self, direction: float) -> "Footprint":
        """As seen when facing the direction of travel, +1 or -1."""
        return self if direction > 0 else self._replace(offset=-self.offset)

    def beyond(self, ahead: Array, end: float) -> np.ndarray:
        """Whether points in the body frame lie past the nose (`end` +1) or the tail (-1)."""
        return end * (ahead - self.offset) > self.half_length

    def distance(self, ahead: Array, left: Array) -> Array:
        """Signed distance from the outline to points in the body frame."""
        along = np.abs(ahead - self.offset) - self.half_length
        across = np.abs(left) - self.half_width
        inside = np.minimum(np.maximum(along, across), 0.0)
        return np.hypot(np.maximum(along, 0.0), np.maximum(across, 0.0)) + inside

    def clipped(self, places: Array) -> Array:
        """The point of the body that is nearest to each complex place in the body frame."""
        ahead = np.minimum(
            np.maximum(places.real - self.offset, -self.half_length), self.half_length
        )
        left = np.minimum(np.maximum(places.imag, -self.half_width), self.half_width)
        return self.offset + ahead + 1j * left

    def nearest_on(self, middle: Array, axis: Array, half: Array) -> Array:
        """The point of each line segment that is nearest to the outline, or inside it.

        Places are complex, in the body frame. A segment runs `half` each way along its unit `axis`.
        """
        normal = 1j * axis
        height = ((middle - self.offset) * normal.conj()).real
        corner = self.half_length * np.sign(normal.real) + 1j * self.half_width * np.sign(
            normal.imag
        )
        support = (corner * normal.conj()).real + 1e-12
        # The line is nearest opposite that corner, or else it crosses the diagonal to it.
        aim = self.offset + corner * np.minimum(np.maximum(height / support, -1.0), 1.0)
        along = ((aim - middle) * axis.conj()).real
        return middle + axis * np.minimum(np.maximum(along, -half), half)
