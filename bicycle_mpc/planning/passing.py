"""Decides on which side to pass each obstacle, or that it cannot be passed."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import ARRAYS, rotate
from bicycle_mpc.planning.segment import Samples
from bicycle_mpc.world.obstacle import Discs

_EARLY, _LATE, _TIME_DOUBT = 0.9, 1.15, 0.25  # the car arrives within these shares of plan, ± s
_CROSSING_SLOPE = 0.2  # an obstacle that drifts sideways more than this is yielded to
_STEEPEST_SHIFT = 0.7  # m sideways per m
_LAST_STRETCH = 2.0  # car lengths
_MOST_CHOICES = 24  # obstacles with room on both sides that one plan weighs
_FEW = 12  # obstacles: no more than this are weighed one by one
_BEAM = 8
_LOYALTY = 2.0  # cost of leaving the near part of the chosen path, against leaving the route
_LEFT_BIAS = 1e-3  # m: settles a dead-ahead tie


class Blocks(NamedTuple):
    """The offsets that obstacles rule out for the centre of gravity: obstacles by stations."""

    within_margin: np.ndarray  # whether the obstacle matters at that station
    leftmost: Array  # m, of the obstacle's centre while the car may be there
    rightmost: Array
    preferred: Array  # m to keep from that centre
    least: Array  # m; -inf where only the margin is at stake
    lever: Array  # m ahead of the centre of gravity, where the body meets it
    cluster: np.ndarray  # one label an obstacle: the car cannot pass between two with the same


def find_blocks(
    line: Samples,
    times: Array,
    to_end: Array,
    discs: Discs,
    limits: Limits,
    direction: float,
    crossing: bool,
) -> Blocks:
    """Each obstacle where it will be when the car reaches each station of `line`.

    Obstacles that cross the line are left out unless `crossing` is set.
    """
    body = limits.body
    x, y, radius, vx, vy = (field[:, None] for field in discs)
    ahead, left = rotate(x - line.x, y - line.y, -line.heading, ARRAYS)
    onward, sideways = rotate(vx, vy, -line.heading, ARRAYS)
    early, late = np.maximum(_EARLY * times - _TIME_DOUBT, 0.0), _LATE * times + _TIME_DOUBT
    centre, spacing = direction * body.offset, np.hypot(np.diff(line.x), np.diff(line.y)).max()
    first, last = ahead + onward * early - centre, ahead + onward * late - centre
    nearest = np.minimum(np.maximum(np.minimum(first, last), 0.0), np.maximum(first, last))
    beyond = np.maximum(np.abs(nearest) - body.half_length - spacing / 2, 0.0)
    first, last = left + sideways * early, left + sideways * late
    leftmost, rightmost = np.maximum(first, last), np.minimum(first, last)

    def half_chord(clearance: float) -> Array:
        squared = (radius + clearance) ** 2 - beyond**2
        return np.where(squared > 0, body.half_width + np.sqrt(np.abs(squared)), -np.inf)

    preferred = half_chord(limits.margin)
    matters = (rightmost - preferred < np.maximum(line.left - body.half_width, 0.0)) & (
        leftmost + preferred > np.minimum(body.half_width - line.right, 0.0)
    )
    if not crossing:
        matters &= np.abs(sideways) <= _CROSSING_SLOPE * np.abs(onward) + limits.crawl_speed / 2
    matters &= to_end >= 0
    # What will still be on its way where the segment ends is followed, not overtaken.
    last_stretch = to_end < _LAST_STRETCH * limits.vehicle.length
    leaves = (onward > limits.crawl_speed) & matters & last_stretch
    matters &= ~leaves.any(axis=1, keepdims=True)
    lever = centre + np.clip(nearest, -body.half_length, body.half_length)
    least = np.where(matters, half_chord(limits.min_clearance), -np.inf)
    kept = matters.any(axis=1)
    fields = [field[kept] for field in (matters, leftmost, rightmost, preferred, least, lever)]
    return Blocks._make([*fields, _clusters(discs.select(kept), limits)])


def _clusters(discs: Discs, limits: Limits) -> np.ndarray:
    """A row of cones is one choice, not hundreds."""
    if len(discs.x) <= _FEW:
        return np.arange(len(discs.x))
    still = np.flatnonzero(np.hypot(discs.vx, discs.vy) <= limits.still_speed)
    tree = KDTree(np.column_stack([discs.x[still], discs.y[still]]))
    reach = limits.vehicle.width + 2 * discs.radius.min()
    first, second = still[tree.query_pairs(reach, output_type="ndarray")].T
    links = coo_matrix((np.ones(len(first)), (first, second)), shape=(len(discs.x),) * 2)
    return connected_components(links, directed=False)[1]


def choose_sides(
    blocks: Blocks, spacing: float, room: tuple[Array, Array], chosen: Array
) -> list[Array]:
    """Choices of sides, best first. Each gives every obstacle +1 (pass on its left), -1, or 0.

    0 marks those at or past the first place with no way through. `room` bounds the offsets within
    reach at each station, and `chosen` holds those of the present path.
    """
    ramp = _STEEPEST_SHIFT * spacing * np.arange(blocks.lever.shape[1])
    order = np.argsort(blocks.cluster, kind="stable")
    firsts = np.flatnonzero(np.diff(blocks.cluster[order], prepend=-1))
    floors, ceilings, present = (
        np.maximum.reduceat(values[order], firsts) if len(order) else values
        for values in (
            blocks.leftmost + blocks.least,
            blocks.least - blocks.rightmost,
            blocks.within_margin,
        )
    )
    floors, ceilings = _spread(floors, ramp), -_spread(ceilings, ramp)  # if passed left, right
    floor, ceiling = room
    fits_left, fits_right = (floors - ceiling).max(axis=1) <= 0, (floor - ceilings).max(axis=1) <= 0
    starts = present.argmax(axis=1)
    ends = len(ramp) - present[:, ::-1].argmax(axis=1)

    # A beam search, nearest obstacle first. A hypothesis is a tube of offsets and its sides.
    lows, highs = floor[None], ceiling[None]
    sides = np.zeros((1, len(starts)))
    choices = 0
    loyalty = np.interp(np.linspace(0, 1, len(ramp)), (0.3, 0.6), (_LOYALTY, 0.0))
    for index in np.argsort(starts, kind="stable").tolist():
        if fits_left[index] and fits_right[index]:
            choices += 1
            lows = np.vstack([np.maximum(lows, floors[index]), lows])
            highs = np.vstack([highs, np.minimum(highs, ceilings[index])])
            grown = np.vstack([sides, sides])
            grown[: len(sides), index], grown[len(sides) :, index] = 1, -1
        else:
            lows = np.maximum(lows, floors[index]) if fits_left[index] else lows
            highs = highs if fits_left[index] else np.minimum(highs, ceilings[index])
            grown = sides.copy()
            grown[:, index] = 1 if fits_left[index] else -1
        open_ = np.flatnonzero((lows <= highs).all(axis=1))
        if len(open_) == 0 or choices > _MOST_CHOICES:
            sides[:, ends > starts[index]] = 0
            break
        if len(open_) > 1:
            cost = _squared_gap(lows[open_], highs[open_], _LEFT_BIAS)
            cost += _squared_gap(lows[open_], highs[open_], chosen, loyalty)
            open_ = open_[np.argsort(cost, kind="stable")[:_BEAM]]
        lows, highs, sides = lows[open_], highs[open_], grown[open_]
    return list({choice.tobytes(): choice[blocks.cluster] for choice in sides}.values())


def _spread(floors: Array, ramp: Array) -> Array:
    """A floor at one station is also one, lower by the steepest shift, at all others."""
    onward = np.maximum.accumulate(floors + ramp, axis=1) - ramp
    backward = np.maximum.accumulate((floors - ramp)[:, ::-1], axis=1)[:, ::-1] + ramp
    return np.maximum(onward, backward)


def _squared_gap(
    lows: Array, highs: Array, offsets: Array | float, weights: Array | float = 1.0
) -> Array:
    return (weights * (np.minimum(np.maximum(lows, offsets), highs) - offsets) ** 2).sum(axis=1)
