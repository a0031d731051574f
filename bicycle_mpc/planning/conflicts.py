"""When each obstacle overlaps each piece of the path, worked out in continuous time."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import ARRAYS, rotate
from bicycle_mpc.planning.segment import Samples
from bicycle_mpc.world.obstacle import Discs

_FORESIGHT = 60.0  # s
_COMFORT_SHARES = np.array([0.0, 0.3, 0.7])  # of the margin, at each level
_FRONT_ROOM = np.array([0.0, 0.05, 0.25])  # car lengths

# The body grown by an obstacle's radius is a rounded box. Eight slabs enclose it to 2 % of that
# radius, and a straight motion enters and leaves each slab once.
_ANGLES = np.arange(8)[:, None] * np.pi / 8
_ALONG, _ACROSS = np.cos(_ANGLES), np.sin(_ANGLES)


class Conflicts(NamedTuple):
    """One column for each piece and obstacle that come near each other.

    `enter` and `leave` have a row for each level: contact, too close, uncomfortable.
    """

    piece: np.ndarray
    obstacle: np.ndarray
    enter: Array  # s; inf if never
    leave: Array
    gap: Array  # m, now
    onward: Array  # m/s, the obstacle's velocity along the piece
    sideways: Array
    moving: np.ndarray
    in_front: np.ndarray  # of the car, now


def find_conflicts(path: Samples, discs: Discs, limits: Limits, direction: float) -> Conflicts:
    """A piece is the box that the body sweeps between two neighbouring samples of `path`."""
    body, facing = limits.body, path.heading - path.sideslip
    centre_x = path.x + direction * body.offset * np.cos(facing)
    centre_y = path.y + direction * body.offset * np.sin(facing)
    x, y, yaw = ((values[1:] + values[:-1]) / 2 for values in (centre_x, centre_y, facing))
    travel, drift = rotate(np.diff(centre_x), np.diff(centre_y), -yaw, ARRAYS)
    half_length = body.half_length + np.abs(travel) / 2
    half_width = body.half_width + (np.abs(drift) + body.half_length * np.abs(np.diff(facing))) / 2

    # Keep the pairs in which the obstacle's track comes near the piece at all.
    dx, dy = discs.x - x[:, None], discs.y - y[:, None]
    squared_speed = discs.vx**2 + discs.vy**2
    closest = np.clip(-(dx * discs.vx + dy * discs.vy) / (squared_speed + 1e-12), 0, _FORESIGHT)
    reach = (
        np.hypot(half_length, half_width) + limits.margin + _FRONT_ROOM[-1] * 2 * body.half_length
    )
    miss = (dx + closest * discs.vx) ** 2 + (dy + closest * discs.vy) ** 2
    piece, obstacle = np.nonzero(miss < (reach[:, None] + discs.radius) ** 2)

    near = discs.select(obstacle)
    ahead, left = rotate(dx[piece, obstacle], dy[piece, obstacle], -yaw[piece], ARRAYS)
    onward, sideways = rotate(near.vx, near.vy, -yaw[piece], ARRAYS)
    # Of those, the pairs in which it does not stay well to one side.
    aside = np.abs(left) + _FORESIGHT * np.minimum(sideways * np.sign(left), 0.0)
    kept = aside - half_width[piece] - near.radius < 1.5 * limits.margin
    piece, obstacle, near = piece[kept], obstacle[kept], near.select(kept)
    ahead, left, onward, sideways = ahead[kept], left[kept], onward[kept], sideways[kept]
    position, velocity = _ALONG * ahead + _ACROSS * left, _ALONG * onward + _ACROSS * sideways
    extent = np.abs(_ALONG) * half_length[piece] + _ACROSS * half_width[piece] + near.radius
    gap = (np.abs(position) - extent).max(axis=0)

    # A car that is already too near may stay or leave, but may not close in.
    ahead_now, left_now = rotate(near.x - path.x[0], near.y - path.y[0], -facing[0], ARRAYS)
    gap_now = body.distance(direction * ahead_now, left_now) - 1.02 * near.radius
    in_front = ahead_now > direction * body.offset
    least = np.minimum(
        limits.min_clearance,
        np.where(in_front, np.maximum(gap_now / 2, 0.0), gap_now - limits.min_clearance),
    )
    moving = squared_speed[obstacle] > limits.still_speed**2
    clearance = least + moving * _COMFORT_SHARES[:, None] * (limits.margin - limits.min_clearance)
    front = (moving * _FRONT_ROOM[:, None] * body.half_length)[:, None] * _ALONG
    extent = extent + clearance[:, None] + np.abs(front)
    position = position - front

    velocity = np.where(np.abs(velocity) < 1e-9, 1e-9, velocity)
    middle, half = -position / velocity, extent / np.abs(velocity)
    enter, leave = (middle - half).max(axis=1), (middle + half).min(axis=1)
    enter[(enter >= leave) | (leave < 0) | (enter > _FORESIGHT)] = np.inf
    return Conflicts(piece, obstacle, enter, leave, gap, onward, sideways, moving, in_front)
