"""How far the whole body, with its overhangs, reaches past the edges of the corridor."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.planning.segment import Samples, Segment

SIDES = np.array([1.0, -1.0])[:, None, None]  # left, right
_FINE_POINTS = 9
_TOLERANCE = 0.02  # car widths outside that still count as inside


class Excess(NamedTuple):
    """For the left and right sides; at points along each; at each station."""

    outside: Array  # m past the edge, negative inside
    gain: Array  # m more for each metre that the body moves to its own left
    arms: Array  # m ahead of the centre of gravity, in the direction of travel

    def misfits(self, limits: Limits) -> np.ndarray:
        return self.outside.max(axis=(0, 1)) > _TOLERANCE * limits.vehicle.width


def excess(
    segment: Segment, path: Samples, stations: Array, limits: Limits, fine: bool = True
) -> Excess:
    """Each point of the body is compared with the corridor beside that point.

    In a bend the ends reach furthest outwards, and the side at the rear axle furthest inwards.
    A corner of the corridor can meet the side anywhere, and only the `fine` measure sees that.
    Several paths may be stacked, along a fourth axis before those of an `Excess`.
    """
    body = limits.body.travelling(segment.direction)
    arms = _arms(body, -segment.direction * limits.vehicle.rear_length, _FINE_POINTS if fine else 2)
    facing = np.exp(1j * (path.heading - path.sideslip))
    points = path.x + 1j * path.y + facing * (arms + 1j * body.half_width * SIDES)
    beside = stations + arms
    for _ in range(2 if fine else 1):
        line = Samples(*segment.rows_at(beside.ravel()).T.reshape(-1, *beside.shape))
        tangent = np.exp(-1j * line.heading)
        local = (points - line.x - 1j * line.y) * tangent
        # Measured from the circle that the line follows there, in a form that holds for a straight.
        bend = line.curvature * (segment.closed | ((beside > 0) & (beside < segment.end)))
        scale = np.abs(1 + 1j * bend * local)
        beside = beside + local.real / np.maximum(scale, 0.3)
    offset = (2 * local.imag - bend * np.abs(local) ** 2) / (1 + scale)
    outside = SIDES * offset - np.where(SIDES > 0, line.left, line.right)
    return Excess(outside, SIDES * (facing * tangent).real, arms)


@lru_cache(maxsize=16)
def _arms(body: Footprint, axle: float, count: int) -> Array:
    return np.append(body.offset + body.half_length * np.linspace(-1, 1, count), axle)[:, None]


def line_misfits(segment: Segment, line: Samples, stations: Array, limits: Limits) -> bool:
    """Whether a body that keeps to the line leaves the corridor.

    A corridor narrower than the car where it stands only says to keep to the line.
    """
    body = limits.body
    if line.left[0] + line.right[0] < 2 * body.half_width:
        return False
    arm = body.half_length + abs(body.offset)
    swing = arm * np.abs(line.sideslip).max() + arm**2 * np.abs(line.curvature).max() / 2
    if body.half_width + swing < min(line.left.min(), line.right.min()):
        return False
    return bool(excess(segment, line, stations, limits).misfits(limits).any())
