"""Fills each stage of the tracking problem with the shapes nearest to its reference pose."""

from collections.abc import Callable

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.mpc.solvers.problem import Plan
from bicycle_mpc.mpc.tracking_problem import OBSTACLE_SLOTS, Slot, Stage
from bicycle_mpc.world.capsules import Capsules
from bicycle_mpc.world.contact import touches, within_control

_KEPT_SHARE = 0.6  # of the reference's own gap: the rest is room for tracking errors
_QUARTERS = np.arange(4)[:, None, None]


def obstacle_terms(
    state: State, stage: Stage, times: Array, near: Capsules, limits: Limits, direction: float
) -> tuple[Array, Callable[[Plan], bool]]:
    """The slots' values, one row a stage, and the final check that a plan touches nothing."""
    slots = np.zeros((len(times), OBSTACLE_SLOTS, len(Slot._fields)))
    slots[..., Slot._fields.index("reach")] = -limits.vehicle.length  # an empty slot
    if near.size:
        near = near._replace(middle=near.middle - complex(state.x, state.y))
        near = near.select(within_control(state.yaw, near, limits, direction))
    if near.size:
        _fill(slots, stage, near.after(times[:, None]), limits, direction)

    def is_safe(plan: Plan) -> bool:
        return not (near.size and touches(plan.states, times, near, limits))

    return slots.reshape(len(times), -1), is_safe


def _fill(slots: Array, stage: Stage, near: Capsules, limits: Limits, direction: float) -> None:
    """The lines are set from the reference, so the optimiser cannot change sides."""
    body = limits.body
    place, facing = (stage.x + 1j * stage.y)[:, None], np.exp(1j * stage.yaw)[:, None]
    seen, radius, speed = near.seen_from(body, place, facing), near.radius, np.abs(near.velocity)
    if near.half.any():
        # A wall alongside is nearest at one end of the body, but has to keep the other end off too.
        middle, axis = (near.middle - place) / facing, near.axis / facing
        other_end = body.offset - np.sign(seen.real - body.offset) * body.half_length
        along = np.clip(((other_end - middle) * axis.conj()).real, -near.half, near.half)
        seen = np.hstack([seen, middle + axis * along])
        radius, speed = np.tile(radius, 2), np.tile(speed, 2)
    rear, front = body.offset - body.half_length, body.offset + body.half_length
    nearest = np.minimum(np.maximum(seen.real, rear), front) + 1j * np.minimum(
        np.maximum(seen.imag, -body.half_width), body.half_width
    )
    gap = np.abs(seen - nearest) - radius
    # Where even the reference overlaps an obstacle, the planner is already doing all it can.
    # A line behind the car would forbid it to lag, which only a moving obstacle may do.
    passed = body.beyond(seen.real, -direction) & (speed < limits.crawl_speed)
    gap[(gap < 1e-6) | passed] = np.inf
    # One from each quarter of the body at most, or a finely drawn wall would take every slot.
    quarter = 2 * (seen.real > body.offset) + (seen.imag > 0)
    by_quarter = np.where(quarter == _QUARTERS, gap, np.inf)
    columns, gaps = by_quarter.argmin(axis=2), by_quarter.min(axis=2)
    rank = gaps.argsort(axis=0, kind="stable").argsort(axis=0)
    used = (rank < OBSTACLE_SLOTS) & (gaps < np.inf)
    row, column, gap = used.nonzero()[1], columns[used], gaps[used]
    seen, nearest, radius = seen[row, column], nearest[row, column], radius[column]
    normal, point = (seen - nearest) / (gap + radius), place[row, 0] + facing[row, 0] * seen
    reach = (normal * nearest.conj()).real + radius + _KEPT_SHARE * np.minimum(gap, limits.margin)
    slots[row, rank[used]] = np.array(
        Slot(point.real, point.imag, normal.real, normal.imag, reach)
    ).T
