"""Whether the body has hit a shape. Places are complex numbers."""

import cmath
import math

import numpy as np

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.world.surroundings import Surroundings


def has_hit(state: State, surroundings: Surroundings, limits: Limits, direction: float) -> bool:
    """Whether a shape overlaps the body. A graze at the side or tail may be driven out of."""
    if surroundings.is_empty:
        return False
    body, facing = limits.body, cmath.rect(1.0, state.yaw)
    place = complex(state.x, state.y)
    centre = place + body.offset * facing
    shapes = surroundings.beside(centre, math.hypot(body.half_length, body.half_width))
    if (shapes.polygons or shapes.is_solid) and shapes.encloses(np.array([centre]))[0]:
        return True
    if not shapes.capsules.size:
        return False
    seen = shapes.capsules.seen_from(body, place, facing)
    depth = shapes.capsules.radius - body.distance(seen.real, seen.imag)
    if not np.count_nonzero(depth > 0):
        return False
    # What reaches in further through the leading end than through the side has been driven into.
    leading = direction * (seen.real - body.offset) - body.half_length
    ahead = (leading > 0) | (leading > np.abs(seen.imag) - body.half_width)
    return bool(((depth > 0) & (ahead | (depth > limits.margin / 2))).any())
