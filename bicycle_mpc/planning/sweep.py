"""The ground that the body covers along a path, and its gaps to what stands. Places are complex."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array, least_in_each
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.planning.segment import Samples
from bicycle_mpc.world.capsules import NO_CAPSULES, Capsules

NARROW_SHARE = 0.5  # of the margin: a smaller gap is measured exactly, and slows the car
_NEARBY = 1.5  # margins
_MANY_PAIRS = 200
_EASING_DISTANCE = 2.0  # car lengths in which a car that is too near has to get clear
_SHARES = np.linspace(0.0, 1.0, 9)[:, None]  # of a piece, where exact gaps are taken


class Boxes(NamedTuple):
    half_length: Array
    half_width: Array


class Sweep:
    """A piece lies between two neighbouring samples, and a box encloses the body all along it.

    The body is taken to face the way that it travels.
    """

    def __init__(self, path: Samples, limits: Limits, direction: float) -> None:
        self.body = body = limits.body.travelling(direction)
        self._yaw = path.heading - path.sideslip
        self._heading = path.heading
        self.place, self.facing = path.x + 1j * path.y, np.exp(1j * self._yaw)
        centres = self.place + body.offset * self.facing
        self.centre = (centres[1:] + centres[:-1]) / 2
        turn = self._yaw[1:] - self._yaw[:-1]
        self.axis = self.facing[:-1] * np.exp(0.5j * turn)
        travel, turn = (centres[1:] - centres[:-1]) * self.axis.conj(), np.abs(turn)
        self.boxes = Boxes(
            body.half_length + (np.abs(travel.real) + body.half_width * turn) / 2,
            body.half_width + (np.abs(travel.imag) + body.half_length * turn) / 2,
        )
        self.corner = np.hypot(*self.boxes)

    def poses(self, piece: np.ndarray) -> tuple[Array, Array]:
        """Places and facings along each piece, one column a piece. A piece is taken for an arc."""
        after = piece + 1
        bow = 0.5j * (self._heading[after] - self._heading[piece]) * _SHARES * (_SHARES - 1)
        place = self.place[piece] + (self.place[after] - self.place[piece]) * (_SHARES + bow)
        yaw = self._yaw[piece] + (self._yaw[after] - self._yaw[piece]) * _SHARES
        return place, np.exp(1j * yaw)


class Gaps(NamedTuple):
    least: Array  # m for each piece; inf where nothing is near
    closed: np.ndarray  # whether the car may not drive that piece
    nearby: Capsules
    now: float = np.inf  # m, on the first piece, if something is nearby


def standing_gaps(
    sweep: Sweep, standing: Capsules, distance: Array, floor: float, limits: Limits
) -> Gaps:
    """`floor` is the least gap allowed, and `distance` runs along the path."""
    least, closed = np.full(len(sweep.centre), np.inf), np.zeros(len(sweep.centre), bool)
    if not standing.size:
        return Gaps(least, closed, standing)
    near = _NEARBY * limits.margin
    piece, index = standing.near(sweep.centre, sweep.corner + near)
    left = ((standing.middle[index] - sweep.centre[piece]) * sweep.axis.conj()[piece]).imag
    beside = (
        np.abs(left) - sweep.boxes.half_width[piece]
        < (standing.half + standing.radius + near)[index]
    )
    piece, index = piece[beside], index[beside]
    if not len(piece):
        return Gaps(least, closed, NO_CAPSULES)
    pairs = standing.select(index)
    boxes = Footprint(*(sizes[piece] for sizes in sweep.boxes))  # type: ignore[arg-type]
    seen = pairs.seen_from(boxes, sweep.centre[piece], sweep.axis[piece])
    gap = boxes.distance(seen.real, seen.imag) - pairs.radius
    kept = (gap < near).nonzero()[0]
    if len(kept) > _MANY_PAIRS:  # only the nearest to each quarter of each box
        quarter = 4 * piece + 2 * (seen.real > 0) + (seen.imag > 0)
        kept = kept[least_in_each(quarter[kept], gap[kept])]
    nearby = standing.select(np.bincount(index[kept]).nonzero()[0])
    first = float(gap[: piece.searchsorted(1)].min(initial=np.inf))
    narrow = (gap < max(NARROW_SHARE * limits.margin, floor)).nonzero()[0]
    if not len(narrow):
        return Gaps(least, closed, nearby, first)
    piece, pairs = piece[narrow], pairs.select(narrow)
    gap = pairs.gaps(sweep.body, *sweep.poses(piece)).min(axis=0)
    np.minimum.at(least, piece, gap)

    # A car that is already too near may go on, but may not close in. A graze may be driven out of.
    now = pairs.gaps(sweep.body, sweep.place[0], sweep.facing[0])
    eased = min(floor, max(float(now.min()), 0.0) / 2)
    allowed = np.where(distance[piece] < _EASING_DISTANCE * limits.vehicle.length, eased, floor)
    allowed = np.where(now < 0, now - floor / 2, allowed)
    closed[piece[gap < allowed]] = True
    return Gaps(least, closed, nearby, float(now.min()) if piece[0] == 0 else first)
