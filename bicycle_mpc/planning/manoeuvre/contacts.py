"""Where along each arc the body comes nearest to obstacles, and how moving it would change that."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.planning.manoeuvre.arcs import Arcs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.work import Work

_SAMPLES = np.array([1, 3, 5]) / 6  # shares of an arc
_AROUND_SAMPLE = np.array([-2, -1, 0, 1, 2]) / 12
_QUARTERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
_NUDGE = 1e-3  # rad, and body lengths


class Contacts(NamedTuple):
    """Arcs by quarters of the body: with a gap each, walls on both sides are felt at once."""

    gap: Array  # m
    share: Array  # of the arc, at which the gap is least
    pose: Array  # the rear axle's x, y and yaw there
    slope: Array  # of the gap, by those


def contacts_along(arcs: Arcs, within: float, space: FreeSpace) -> Work[Contacts | None]:
    """None if there is nothing `within` m."""
    body = space.body
    middle = yield from space.gap(*arcs.poses(..., 0.5))
    swept = np.abs(arcs.length) * (0.5 + np.abs(arcs.curvature) * body.half_length)
    near = np.flatnonzero(middle < np.minimum(within + swept, space.reach))
    if not len(near):
        return None
    quarter = Footprint(body.half_length / 2, body.half_width / 2)
    centres = _QUARTERS.real * quarter.half_length + 1j * _QUARTERS.imag * quarter.half_width
    centres += body.offset

    def gaps_at(place: Array, yaw: Array) -> Work[Array]:
        reach = min(1.1 * within, space.reach)  # further, so that a nudge shows a slope
        return (yield from space.gap_of(quarter, place.ravel(), yaw.ravel(), reach)).reshape(
            yaw.shape
        )

    def least(arc: Array, part: Array, shares: Array) -> Work[tuple[Array, Array]]:
        place, yaw = arcs.poses(arc[:, None], shares)
        gaps = yield from gaps_at(place + centres[part, None] * np.exp(1j * yaw), yaw)
        return gaps.min(axis=1), shares[np.arange(len(arc)), gaps.argmin(axis=1)]

    arc, part = np.repeat(near, 4), np.tile(np.arange(4), len(near))
    gap, share = yield from least(arc, part, np.tile(_SAMPLES, (len(arc), 1)))
    arc, part, gap, share = (each[gap < within] for each in (arc, part, gap, share))
    tight = gap < within / 3
    finer = share[tight, None] + _AROUND_SAMPLE
    gap[tight], share[tight] = yield from least(arc[tight], part[tight], finer)

    place, yaw = arcs.poses(arc, share)
    nudges = _NUDGE * np.array([2 * body.half_length, 2 * body.half_length, 1.0])
    yaws = yaw + nudges[2] * np.array([[0], [0], [1]])
    places = place + nudges[0] * np.array([[1], [1j], [0]]) + centres[part] * np.exp(1j * yaws)
    nudged = yield from gaps_at(places, yaws)

    shape = len(middle), len(centres)
    found = Contacts(np.full(shape, within), np.zeros(shape), *np.zeros((2, *shape, 3)))
    found.gap[arc, part], found.share[arc, part] = gap, share
    found.pose[arc, part] = np.column_stack([place.real, place.imag, yaw])
    found.slope[arc, part] = (nudged - gap).T / nudges
    return found
