"""Whether the body touches an obstacle, now or along a plan. Places are complex numbers."""

import cmath

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import YAW, State, X, Y
from bicycle_mpc.world.obstacle import Discs


def has_hit(state: State, discs: Discs, limits: Limits, direction: float) -> bool:
    """Whether an obstacle overlaps the body. A graze at the side or tail may be driven out of."""
    body = limits.body
    seen = (discs.x - state.x + 1j * (discs.y - state.y)) * cmath.rect(1.0, -state.yaw)
    distance = body.distance(seen.real, seen.imag)
    depth = discs.radius - distance
    if depth.max() <= 0:
        return False
    ahead = body.beyond(seen.real, direction)
    return bool(((depth > 0) & (ahead | (distance <= 0) | (depth > limits.margin / 2))).any())


def within_control(yaw: float, discs: Discs, limits: Limits, direction: float) -> np.ndarray:
    """Which of `discs`, placed relative to the car, a plan has to answer for.

    Not one that touches already, nor one that follows: the answer to an unsafe plan is to brake.
    """
    body, seen = limits.body, (discs.x + 1j * discs.y) * cmath.rect(1.0, -yaw)
    follows = body.beyond(seen.real, -direction)
    follows &= (discs.vx != 0) | (discs.vy != 0)
    return (body.distance(seen.real, seen.imag) > discs.radius) & ~follows


def touches(states: Array, times: Array, discs: Discs, limits: Limits) -> bool:
    """Whether the body overlaps an obstacle at any of `states`."""
    _, seen = as_seen(states[:, X], states[:, Y], states[:, YAW], times, discs)
    return bool((limits.body.distance(seen.real, seen.imag) < discs.radius).any())


def as_seen(x: Array, y: Array, yaw: Array, times: Array, discs: Discs) -> tuple[Array, Array]:
    """Stages by obstacles: the places, and the same in the body frame."""
    places = discs.x + 1j * discs.y + times[:, None] * (discs.vx + 1j * discs.vy)
    return places, (places - (x + 1j * y)[:, None]) * np.exp(-1j * yaw)[:, None]
