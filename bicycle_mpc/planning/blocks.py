"""The lateral offsets that shapes rule out, at each station of a line. Places are complex."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.outlook import Outlook
from bicycle_mpc.world.capsules import Capsules

_CROSSING_SLOPE = 0.2  # an obstacle that drifts sideways more than this is yielded to
_LAST_STRETCH = 2.0  # car lengths
_OPENING_SLOPE = 0.1  # m of margin won for each metre from the car, or from the segment's end
_MANY_PAIRS, _MOST_LANES = 400, 100
_SIDES = np.array([[1.0], [-1.0]])


class Timing(NamedTuple):
    """The car is at each station some time between these, in s from now."""

    early: Array
    late: Array


class Blocks(NamedTuple):
    """One column for each capsule and station that matter to each other.

    Edges are for passing on the left, then on the right. They are offsets of the centre of gravity
    towards that side, in m, and -inf where there is none.
    """

    station: np.ndarray
    capsule: np.ndarray
    least: Array  # side by column: the edge that leaves the least gap allowed
    preferred: Array  # side by end by column: the edge that leaves the margin
    lever: Array  # end by column: m ahead of the centre of gravity, where the body meets that end

    def select(self, which: np.ndarray) -> "Blocks":
        return Blocks(*[field[..., which] for field in self])


def find_blocks(outlook: Outlook, timing: Timing, gap_now: float, crossing: bool) -> Blocks:
    """Each capsule wherever it may be while the car is at each station.

    Those that cross the line are left out unless `crossing` is set.
    """
    line, limits, wanted = outlook.line, outlook.limits, outlook.clearances
    distance, to_end = outlook.grid - outlook.motion.station, outlook.segment.end - outlook.grid
    body, length = limits.body.travelling(outlook.segment.direction), limits.vehicle.length
    place, turn = line.x + 1j * line.y, np.exp(1j * (line.sideslip - line.heading))
    window = body.half_length + np.abs(place[1:] - place[:-1]).max() / 2
    mean, doubt = (timing.late + timing.early) / 2, (timing.late - timing.early) / 2
    wide = np.maximum(np.maximum(line.left, line.right), body.half_width) + wanted.preferred
    count = np.count_nonzero(to_end >= 0) or 1
    centres = (place + body.offset * turn.conj())[:count]
    standing, moving = outlook.vicinity
    # A first cut, with each capsule as a disc that covers its whole motion.
    station, index = standing.near(centres, np.hypot(wide[:count], window + wanted.preferred))
    middle = (standing.middle[index] - centres[station]) * turn[station]
    size = (standing.half + standing.radius)[index]
    if len(index) > _MANY_PAIRS:
        kept = _outermost(station, middle, size, window, body.half_width)
        station, index, middle, size = station[kept], index[kept], middle[kept], size[kept]
    each = standing.select(index)
    if moving.size:
        beside, mover = np.divmod(np.arange(count * moving.size), moving.size)
        movers = moving.select(mover)
        later = (movers.after(mean[beside]).middle - centres[beside]) * turn[beside]
        swept = movers.half + movers.radius + np.abs(movers.velocity) * doubt[beside]
        station, index = np.append(station, beside), np.append(index, standing.size + mover)
        middle, size = np.append(middle, later), np.append(size, swept)
        each = Capsules.joined([each, movers])
    near = np.abs(middle.real) < size + window + wanted.preferred
    near &= np.abs(middle.imag) < size + wide[station]
    station, index, middle, each = station[near], index[near], middle[near], each.select(near)

    axis, velocity = each.axis * turn[station], each.velocity * turn[station]
    sweep = np.zeros(len(station), complex)  # half of the motion that matters
    if velocity.any():
        # Only the time that it spends alongside.
        rate = np.where(np.abs(velocity.real) < 1e-9, 1e-9, velocity.real)
        extent = window + each.half * np.abs(axis.real) + each.radius + wanted.preferred
        first, last = np.clip(
            (_SIDES * extent - middle.real) / rate, -doubt[station], doubt[station]
        )
        middle, sweep = middle + velocity * (first + last) / 2, velocity * (last - first) / 2
    drift = np.abs(sweep.real)
    # The two ends of the part that comes alongside the body, or else the nearest end twice.
    slant = np.where(np.abs(axis.real) < 1e-9, 1e-9, axis.real)
    along = (_SIDES * (window + drift) - middle.real) / slant
    along = np.minimum(np.maximum(along, -each.half), each.half)
    along = np.where(np.abs(axis.real) * each.half < 1e-3 * length, _SIDES * each.half, along)
    ends = middle + axis * along
    ahead = np.sign(ends.real) * np.maximum(np.abs(ends.real) - drift, 0.0)
    beyond = np.maximum(np.abs(ahead) - window, 0.0)
    # By the time that the body meets a point past its nose or tail, it has turned with the line.
    lever = np.minimum(np.maximum(ahead, -window), window) + body.offset
    extra = np.sign(ahead) * np.maximum(np.abs(lever - body.offset) - body.half_length, 0.0)
    left = ends.imag - line.curvature[station] * extra * (lever - extra / 2)
    outer = _SIDES[:, None] * left + np.abs(sweep.imag) + body.half_width

    def edges(clearance: Array) -> Array:
        squared = (each.radius + clearance + 1e-6) ** 2 - beyond**2
        return np.where(squared > 0, outer + np.sqrt(np.abs(squared)), -np.inf)

    # A car that is too near now needs some way to get clear.
    opening = max(gap_now, 0.0) + _OPENING_SLOPE * np.maximum(distance[station] - length / 2, 0.0)
    least = edges(np.minimum(wanted.least, opening / 2))
    preferred = edges(np.minimum(wanted.preferred, opening))
    # The margin is no reason to miss the end of the segment.
    returning = _OPENING_SLOPE * np.maximum(to_end[station] - length / 2, 0.0)
    enough = least + wanted.least + np.maximum(least, 0.0)
    preferred = np.minimum(preferred, np.maximum(enough, returning))

    reach = preferred.max(axis=1)
    matters = (reach[0] > np.minimum(body.half_width - line.right[station], 0.0)) & (
        reach[1] > np.minimum(body.half_width - line.left[station], 0.0)
    )
    if not crossing:
        steepest = _CROSSING_SLOPE * np.abs(velocity.real) + limits.crawl_speed / 2
        matters &= np.abs(velocity.imag) <= steepest
    # What will still be on its way where the segment ends is followed, not overtaken.
    leaves = (
        matters & (velocity.real > limits.crawl_speed) & (to_end[station] < _LAST_STRETCH * length)
    )
    if leaves.any():
        matters &= ~np.isin(each.owner, each.owner[leaves]) | (velocity == 0)
    return Blocks(station, index, least.max(axis=1), preferred, lever).select(matters)


def _outermost(
    station: np.ndarray, place: Array, size: Array, window: float, half_width: float
) -> np.ndarray:
    """Which pairs to keep. Of small things close together, the outer two block what all do."""
    part = np.clip(place.real * (1.5 / window) + 2.5, 0, 4).astype(int)  # 1 to 3 lie alongside
    lane = np.minimum(np.maximum(place.imag / half_width, -_MOST_LANES), _MOST_LANES)
    lane = (lane - lane.min()).astype(int)
    cell = (5 * station + part) * (lane.max() + 1) + lane
    kept = size > half_width / 2
    for edge in (place.imag + size, size - place.imag):
        edge[size > half_width / 2] = -np.inf
        furthest, holder = np.full(cell.max() + 1, -np.inf), np.full(cell.max() + 1, -1)
        np.maximum.at(furthest, cell, edge)
        ties = (edge == furthest[cell]).nonzero()[0]
        holder[cell[ties]] = ties
        kept[holder[holder >= 0]] = True
    return kept.nonzero()[0]
