"""Fills each stage of the tracking problem with the obstacles nearest to its reference pose."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.obstacle import Discs
from bicycle_mpc.control.planning.limits import Limits
from bicycle_mpc.control.tracking_problem import OBSTACLE_SLOTS, Slot, Stage
from bicycle_mpc.models.state import YAW, X, Y

_KEPT_SHARE = 0.6  # of the reference's own gap: the rest is room for tracking errors


def fill_slots(stage: Stage, times: Array, discs: Discs, limits: Limits, direction: float) -> Array:
    """The slots' values, one row a stage.

    The lines are set from the reference, so the optimiser cannot change sides.
    """
    body = limits.body
    slots = np.zeros((len(times), OBSTACLE_SLOTS, len(Slot._fields)))
    slots[..., Slot._fields.index("reach")] = -limits.vehicle.length  # an empty slot
    if len(discs.x):
        places, seen = _as_seen(stage.x, stage.y, stage.yaw, times, discs)
        rear, front = body.offset - body.half_length, body.offset + body.half_length
        nearest = np.minimum(np.maximum(seen.real, rear), front) + 1j * np.minimum(
            np.maximum(seen.imag, -body.half_width), body.half_width
        )
        distance = np.abs(seen - nearest) + 1e-12
        normal, gap = (seen - nearest) / distance, distance - discs.radius
        reach = (normal * nearest.conj()).real + discs.radius
        reach += _KEPT_SHARE * np.minimum(gap, limits.margin)
        # Where even the reference overlaps an obstacle, the planner is already doing all it can.
        # A line behind the car would forbid it to lag, which only a moving obstacle may do.
        passed = direction * (seen.real - body.offset) < -body.half_length
        gap[(gap < 1e-6) | (passed & (np.hypot(discs.vx, discs.vy) < limits.crawl_speed))] = np.inf
        rank = gap.argsort(axis=1, kind="stable").argsort(axis=1)
        used = (rank < OBSTACLE_SLOTS) & (gap < np.inf)
        values = Slot(places.real, places.imag, normal.real, normal.imag, reach)
        slots[used.nonzero()[0], rank[used]] = np.array(values)[:, used].T
    return slots.reshape(len(times), -1)


def touches(states: Array, times: Array, discs: Discs, limits: Limits) -> bool:
    """Whether the body overlaps an obstacle at any of `states`."""
    _, seen = _as_seen(states[:, X], states[:, Y], states[:, YAW], times, discs)
    return bool((limits.body.distance(seen.real, seen.imag) < discs.radius).any())


def _as_seen(x: Array, y: Array, yaw: Array, times: Array, discs: Discs) -> tuple[Array, Array]:
    """Stages by obstacles, as complex numbers: the places, and the same in the body frame."""
    places = discs.x + 1j * discs.y + times[:, None] * (discs.vx + 1j * discs.vy)
    return places, (places - (x + 1j * y)[:, None]) * np.exp(-1j * yaw)[:, None]
