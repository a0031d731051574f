"""Whether the body touches a shape, now or along a plan. Places are complex numbers."""

import cmath

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import YAW, State, X, Y
from bicycle_mpc.world.capsules import Capsules
from bicycle_mpc.world.surroundings import Surroundings


def has_hit(state: State, surroundings: Surroundings, limits: Limits, direction: float) -> bool:
    """Whether a shape overlaps the body. A graze at the side or tail may be driven out of."""
    if surroundings.is_empty:
        return False
    body, facing = limits.body, cmath.rect(1.0, state.yaw)
    place = complex(state.x, state.y)
    centre = place + body.offset * facing
    shapes = surroundings.beside(centre, body.half_length + body.half_width)
    if shapes.encloses(np.array([centre]))[0]:
        return True
    seen = shapes.capsules.seen_from(body, place, facing)
    depth = shapes.capsules.radius - body.distance(seen.real, seen.imag)
    if depth.max(initial=0.0) <= 0:
        return False
    # What reaches in further through the leading end than through the side has been driven into.
    leading = direction * (seen.real - body.offset) - body.half_length
    ahead = (leading > 0) | (leading > np.abs(seen.imag) - body.half_width)
    return bool(((depth > 0) & (ahead | (depth > limits.margin / 2))).any())


def within_control(yaw: float, near: Capsules, limits: Limits, direction: float) -> np.ndarray:
    """Which of `near`, placed relative to the car, a plan has to answer for.

    Not one that touches already, nor one that follows: the answer to an unsafe plan is to brake.
    """
    body = limits.body
    seen = near.seen_from(body, 0j, cmath.rect(1.0, yaw))
    follows = body.beyond(seen.real, -direction) & (near.velocity != 0)
    return (body.distance(seen.real, seen.imag) > near.radius) & ~follows


def touches(states: Array, times: Array, near: Capsules, limits: Limits) -> bool:
    """Whether the body overlaps a capsule at any of `states`."""
    place, facing = states[:, X, None] + 1j * states[:, Y, None], np.exp(1j * states[:, YAW, None])
    return bool((near.after(times[:, None]).gaps(limits.body, place, facing) < 0).any())
