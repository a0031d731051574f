"""What one run of returns says of the thing that it lies on.

A thing's centroid drifts as the view of it changes, but its extent in a direction that faces the
sensor does not. So motion is measured from those extents, the support function of its convex hull.
"""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.sensing.velocity_filter import inverse
from bicycle_mpc.world.sensing.view import View

DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
_AXES = np.array([DIRECTIONS.real, DIRECTIONS.imag])
_DAMPING = 0.05  # keeps the prediction in a direction that nothing measures
_ABSENT = 2.0  # standard deviations


def extents(points: Array) -> Array:
    """How far each point lies in each direction."""
    return points.view(float).reshape(-1, 2) @ _AXES


def along(vector: complex) -> Array:
    return (DIRECTIONS * vector.conjugate()).real


def spread(known: np.ndarray) -> Array:
    """How well the `known` directions fix a shift, 2 by 2: the normal matrix."""
    return (_AXES * known) @ _AXES.T


def translation(changes: Array, known: np.ndarray) -> tuple[complex, Array]:
    """The shift that best explains the `known` changes of extent, and its share of a true one."""
    normal = spread(known)
    damped = inverse(normal, _DAMPING)
    return complex(*damped @ (_AXES @ (changes * known))), damped @ normal


class Sighting(NamedTuple):
    """A run of returns."""

    view: View
    points: Array
    extent: Array
    known: np.ndarray  # the directions in which that is the thing's own extent
    error: float  # m, a standard deviation
    pad: float  # m by which its edges may lie beyond the returns

    @classmethod
    def of(cls, view: View, first: int, last: int) -> "Sighting":
        points = view.points[view.run(first, last)]
        each = extents(points)
        extent, distance = each.max(axis=0), abs(points.item(len(points) // 2) - view.pose.place)
        error = view.error(distance)
        known = along(view.pose.place) > extent
        for end, beam, sector in ((0, first - 1, first), (-1, last + 1, last + 1)):
            if not view.is_edge(sector, beam, view.ranges.item(last if end else first)):
                known &= each[end] < extent - 4 * view.noise - 1e-3
        return cls(view, points, extent, known, error, distance * view.beams.step / 2)

    def was_absent(self, view: View) -> bool:
        return len(view.sees_through(self.points, _ABSENT)) > 1
