"""Fills each stage of the tracking problem with the obstacles nearest to its reference pose."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.mpc.tracking_problem import OBSTACLE_SLOTS, Slot, Stage
from bicycle_mpc.world.contact import as_seen
from bicycle_mpc.world.obstacle import Discs

_KEPT_SHARE = 0.6  # of the reference's own gap: the rest is room for tracking errors


def fill_slots(stage: Stage, times: Array, discs: Discs, limits: Limits, direction: float) -> Array:
    """The slots' values, one row a stage.

    The lines are set from the reference, so the optimiser cannot change sides.
    """
    body = limits.body
    slots = np.zeros((len(times), OBSTACLE_SLOTS, len(Slot._fields)))
    slots[..., Slot._fields.index("reach")] = -limits.vehicle.length  # an empty slot
    if len(discs.x):
        places, seen = as_seen(stage.x, stage.y, stage.yaw, times, discs)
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
        passed = body.beyond(seen.real, -direction)
        gap[(gap < 1e-6) | (passed & (np.hypot(discs.vx, discs.vy) < limits.crawl_speed))] = np.inf
        rank = gap.argsort(axis=1, kind="stable").argsort(axis=1)
        used = (rank < OBSTACLE_SLOTS) & (gap < np.inf)
        values = Slot(places.real, places.imag, normal.real, normal.imag, reach)
        slots[used.nonzero()[0], rank[used]] = np.array(values)[:, used].T
    return slots.reshape(len(times), -1)
