"""Fills each stage of the tracking problem with the obstacles nearest to its reference pose."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.obstacle import Discs
from bicycle_mpc.control.planning.limits import Limits
from bicycle_mpc.control.tracking_problem import OBSTACLE_SLOTS, Slot, Stage
from bicycle_mpc.models.algebra import ARRAYS, rotate

_KEPT_SHARE = 0.6  # of the reference's own gap: the rest is room for tracking errors


def fill_slots(stage: Stage, times: Array, discs: Discs, limits: Limits) -> tuple[Array, Array]:
    """The slots' values, one row a stage, and the gap in m that each slot asks for.

    The lines are set from the reference, so the optimiser cannot change sides.
    """
    body, empty = limits.body, Slot(0.0, 0.0, 0.0, 0.0, -limits.vehicle.length)
    values = np.tile(empty, (len(times), OBSTACLE_SLOTS, 1))
    asked = np.zeros((len(times), OBSTACLE_SLOTS))
    if len(discs.x):
        x, y = discs.x + times[:, None] * discs.vx, discs.y + times[:, None] * discs.vy
        ahead, left = rotate(
            x - stage.x[:, None], y - stage.y[:, None], -stage.yaw[:, None], ARRAYS
        )
        nearest_ahead = np.clip(
            ahead, body.offset - body.half_length, body.offset + body.half_length
        )
        nearest_left = np.clip(left, -body.half_width, body.half_width)
        distance = np.hypot(ahead - nearest_ahead, left - nearest_left) + 1e-12
        normal_ahead, normal_left = (
            (ahead - nearest_ahead) / distance,
            (left - nearest_left) / distance,
        )
        gap = distance - discs.radius
        kept = _KEPT_SHARE * np.minimum(gap, limits.margin)
        reach = normal_ahead * nearest_ahead + normal_left * nearest_left + discs.radius + kept
        # Where even the reference overlaps an obstacle, the planner is already doing all it can.
        clear = gap > 1e-6
        every = np.where(
            clear[..., None], np.stack(Slot(x, y, normal_ahead, normal_left, reach), -1), empty
        )
        chosen = np.argsort(np.where(clear, gap, np.inf), axis=1, kind="stable")[:, :OBSTACLE_SLOTS]
        rows, count = np.arange(len(times))[:, None], chosen.shape[1]
        values[:, :count], asked[:, :count] = every[rows, chosen], (kept * clear)[rows, chosen]
    return values.reshape(len(times), -1), asked
