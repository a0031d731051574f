"""Fills each stage of the tracking problem with the shapes nearest to its reference pose."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import YAW, State, X, Y
from bicycle_mpc.mpc.solvers.problem import Plan
from bicycle_mpc.mpc.tracking_problem import OBSTACLE_SLOTS, Slot, Stage
from bicycle_mpc.world.capsules import Capsules

_KEPT_SHARE = 0.6  # of the reference's own gap: the rest is room for tracking errors
_QUARTERS = np.arange(4)[:, None, None]
_REACH = Slot._fields.index("reach")


def obstacle_terms(
    state: State, stage: Stage, times: Array, near: Capsules, limits: Limits, direction: float
) -> tuple[Array, Callable[[Plan], bool]]:
    """The slots' values, one row a stage, and the final check that a plan touches nothing.

    The lines are set from the reference, so the optimiser cannot change sides.
    """
    body, count = limits.body, len(times)
    slots = np.zeros((count, OBSTACLE_SLOTS, len(Slot._fields)))
    slots[..., _REACH] = -limits.vehicle.length  # an empty slot
    if not near.size:
        return slots.reshape(count, -1), lambda plan: True

    # One row for the car as it is now, then one a stage. Places are relative to the car.
    place, facing = np.zeros((2, count + 1, 1), complex)
    place[1:, 0], facing[1:, 0] = stage.x + 1j * stage.y, np.exp(1j * stage.yaw)
    facing[0] = cmath.rect(1.0, state.yaw)
    near = Capsules(near.middle - complex(state.x, state.y), *near[1:])
    moves = bool(near.velocity.any())
    if moves:
        near = near.after(np.append(0.0, times)[:, None])
    seen, radius = near.seen_from(body, place, facing), near.radius
    if near.half.any():
        seen = np.hstack([seen, _beside_other_end(near, seen, place, facing, limits)])
        radius = np.concatenate([radius, radius])
    nearest = body.clipped(seen)
    gap, behind = np.abs(seen - nearest) - radius, body.beyond(seen.real, -direction)
    # A plan need not answer for what touches already, nor for what follows the car: the answer to
    # an unsafe plan is to brake.
    excused = gap[0, : near.size] <= 0
    if moves:
        excused |= behind[0, : near.size] & (near.velocity != 0)
        # A line behind the car would forbid it to lag, which only a moving obstacle may do.
        behind &= np.resize(np.abs(near.velocity) < limits.crawl_speed, len(radius))
    if excused.any():
        gap[:, np.resize(excused, len(radius))] = np.inf
    room = gap[1:].min(axis=1)
    # Where even the reference overlaps an obstacle, the planner is already doing all it can.
    gap[(gap < 1e-6) | behind] = np.inf

    row, slot, column = _nearest_few(gap[1:], seen[1:] - body.offset)
    row += 1
    seen, nearest, gap, radius = (
        seen[row, column],
        nearest[row, column],
        gap[row, column],
        radius[column],
    )
    normal, point = (seen - nearest) / (gap + radius), place[row, 0] + facing[row, 0] * seen
    reach = (normal * nearest.conj()).real + radius + _KEPT_SHARE * np.minimum(gap, limits.margin)
    values = Slot(point.real, point.imag, normal.real, normal.imag, reach)
    slots[row - 1, slot] = np.array(values).T

    def is_safe(plan: Plan) -> bool:
        x, y, yaw = plan.states[:, X], plan.states[:, Y], plan.states[:, YAW]
        corner = math.hypot(body.half_length + abs(body.offset), body.half_width)
        strayed = np.hypot(x - stage.x, y - stage.y) + corner * np.abs(yaw - stage.yaw)
        if (strayed < room).all():
            return True
        later = near._replace(middle=near.middle[1:]) if moves else near
        gaps = later.gaps(body, (x + 1j * y)[:, None], np.exp(1j * yaw)[:, None])
        return not (gaps[:, ~excused] < 0).any()

    return slots.reshape(count, -1), is_safe


def _beside_other_end(
    near: Capsules, seen: Array, place: Array, facing: Array, limits: Limits
) -> Array:
    """A wall alongside is nearest at one end of the body, but has to keep the other end off too."""
    body = limits.body
    middle, axis = (near.middle - place) / facing, near.axis / facing
    other_end = body.offset - np.copysign(body.half_length, seen.real - body.offset)
    along = ((other_end - middle) * axis.conj()).real
    return middle + axis * np.minimum(np.maximum(along, -near.half), near.half)


def _nearest_few(gap: Array, seen: Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, slot and column of each gap that gets a slot.

    Each quarter of the body gets one at most, or a finely drawn wall would take them all.
    """
    by_quarter = np.where(2 * (seen.real > 0) + (seen.imag > 0) == _QUARTERS, gap, np.inf)
    gaps = by_quarter.min(axis=2)
    rank = gaps.argsort(axis=0, kind="stable").argsort(axis=0)
    used = (rank < OBSTACLE_SLOTS) & (gaps < np.inf)
    return used.nonzero()[1], rank[used], by_quarter.argmin(axis=2)[used]
