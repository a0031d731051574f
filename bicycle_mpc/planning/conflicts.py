"""When each shape overlaps each piece of the path, worked out in continuous time."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.sweep import Sweep
from bicycle_mpc.world.capsules import Capsules

_FORESIGHT = 60.0  # s
_COMFORT_SHARES = np.array([0.0, 0.3, 0.7, 2.5])  # of the margin, at each level
_FRONT_ROOM = np.array([0.0, 0.05, 0.25, 0.25])  # car lengths
_COURSE_ERROR = 0.03  # rad, which up to doubles the room to wait at
STANDING = -1  # the owner of all that stands

# A piece grown by a capsule is a rounded polygon. Eight slabs, and one along the capsule, enclose
# it to 2 % of the radius, and a straight motion enters and leaves each slab once.
_NORMALS = np.exp(1j * np.arange(8)[:, None] * np.pi / 8)


class Conflicts(NamedTuple):
    """One column for each piece and capsule that come near each other.

    `enter` and `leave` have a row for each level: contact, too close, uncomfortable, and too close
    to wait at, since a track that is predicted far ahead is uncertain.
    """

    piece: np.ndarray
    owner: np.ndarray
    enter: Array  # s; inf if never
    leave: Array
    gap: Array  # m, now
    velocity: Array  # m/s, along the piece and to its left
    in_front: np.ndarray  # of the car, now
    closeness: Array  # of its track: 1 if it touches the piece, 0 if the car can wait there

    def select(self, which: np.ndarray) -> "Conflicts":
        return Conflicts(*[field[..., which] for field in self])

    def joined(self, other: "Conflicts") -> "Conflicts":
        return Conflicts(*[np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)])


def closed_pieces(pieces: np.ndarray) -> Conflicts:
    """Pieces that the car may never enter."""
    count = len(pieces)
    forever, zeros = np.full((len(_FRONT_ROOM), count), np.inf), np.zeros(count)
    owner = np.full(count, STANDING)
    return Conflicts(
        pieces, owner, -forever, forever, zeros, zeros + 0j, np.ones(count, bool), zeros
    )


def find_conflicts(sweep: Sweep, moving: Capsules, limits: Limits) -> tuple[Conflicts, Capsules]:
    """The conflicts, and the capsules whose tracks come near the path."""
    body, box, widest = sweep.body, sweep.boxes, _COMFORT_SHARES[-1] * limits.margin
    # Keep the pairs in which the capsule's track comes near the piece at all.
    apart, speed = moving.middle - sweep.centre[:, None], np.abs(moving.velocity)
    closest = (-(apart * moving.velocity.conj()).real / speed**2).clip(0, _FORESIGHT)
    reach = sweep.corner + widest + _FRONT_ROOM[-1] * 2 * body.half_length
    miss = np.abs(apart + closest * moving.velocity)
    doubt = np.minimum(_COURSE_ERROR * speed * closest, widest)
    piece, index = np.nonzero(miss - doubt < reach[:, None] + moving.radius + moving.half)

    turn = sweep.axis[piece].conj()
    place, velocity = apart[piece, index] * turn, moving.velocity[index] * turn
    axis = moving.axis[index] * turn
    # Of those, the pairs in which it does not stay well to one side.
    aside = np.abs(place.imag) + _FORESIGHT * np.minimum(velocity.imag * np.sign(place.imag), 0.0)
    aside -= moving.radius[index] + moving.half[index] * np.abs(axis.imag)
    kept = aside - box.half_width[piece] < widest + doubt[piece, index]
    piece, index, place, velocity, axis = (v[kept] for v in (piece, index, place, velocity, axis))

    turns = np.concatenate([_NORMALS.repeat(len(axis), axis=1), [1j * axis]]).conj()
    position, rate = (place * turns).real, (velocity * turns).real
    extent = (
        np.abs(turns.real) * box.half_length[piece] + np.abs(turns.imag) * box.half_width[piece]
    )
    extent += moving.radius[index] + moving.half[index] * np.abs((axis * turns).real)
    gap = (np.abs(position) - extent).max(axis=0)

    across = 1j * velocity.conj() / speed[index]
    passes = np.abs((place * across).real) - moving.radius[index]
    passes -= moving.half[index] * np.abs((axis * across).real)
    passes -= (
        np.abs(across.real) * box.half_length[piece] + np.abs(across.imag) * box.half_width[piece]
    )
    closeness = (1 - passes / (widest + doubt[piece, index] + 1e-9)).clip(0.0, 1.0)

    # A car that is already too near may stay or leave, but may not close in.
    seen = moving.seen_from(body, sweep.place[0], sweep.facing[0])
    gap_now = body.distance(seen.real, seen.imag) - 1.02 * moving.radius
    in_front = seen.real > body.offset
    least = np.minimum(
        limits.min_clearance,
        np.where(in_front, np.maximum(gap_now / 2, 0.0), gap_now - limits.min_clearance),
    )
    clearance = least[index] + _COMFORT_SHARES[:, None] * (limits.margin - limits.min_clearance)
    clearance[-1] += doubt[piece, index]
    front = _FRONT_ROOM[:, None, None] * body.half_length * turns.real
    extent = extent + clearance[:, None] + np.abs(front)

    rate = np.where(np.abs(rate) < 1e-9, 1e-9, rate)
    middle, half = (front - position) / rate, extent / np.abs(rate)
    enter, leave = (middle - half).max(axis=1), (middle + half).min(axis=1)
    enter[(enter >= leave) | (leave < 0) | (enter > _FORESIGHT)] = np.inf
    conflicts = Conflicts(
        piece, moving.owner[index], enter, leave, gap, velocity, in_front[index], closeness
    )
    return conflicts.select(np.isfinite(enter[-1])), moving.select(np.bincount(index).nonzero()[0])
