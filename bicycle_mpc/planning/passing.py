"""Decides on which side to pass each shape, or that it cannot be passed.

The blocks leave a few free intervals at each station, and a beam search threads them. So the work
depends on the openings that there are, not on how the shapes are drawn.
"""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.blocks import Blocks

_STEEPEST_SHIFT = 0.7  # m sideways per m
_BEAM = 6
_LOYALTY = 2.0  # cost of leaving the near part of the chosen path, against leaving the route
_SQUEEZE = 6.0  # car widths of offset that cost as much as an opening with no margin at all
_LEFT_BIAS = 1e-3  # m: settles a dead-ahead tie
_FAR = 1e5  # m, beyond any offset


_Opening = tuple[float, float]  # m, a free interval of offsets
# Its cost, the least and greatest offsets that it can have reached, the opening that it is in, and
# one offset inside its opening at each station so far. Plain, since hundreds are made.
_Thread = tuple[float, float, float, _Opening, tuple[float, ...]]


def choose_sides(
    blocks: Blocks,
    spacing: float,
    room: tuple[Array, Array],
    chosen: Array,
    stand_off: float,
    limits: Limits,
) -> list[Array]:
    """Choices of sides, best first. Each gives every block +1 (pass on its left), -1, or 0.

    0 marks those from `stand_off` m before the first place with no way through. `room` bounds the
    offsets within reach at each station, and `chosen` holds those of the present path.
    """
    if not len(blocks.station):
        return [np.empty(0)]
    count, shift = len(chosen), _STEEPEST_SHIFT * spacing
    openings = _openings(blocks.select(blocks.least[0] > -np.inf), count)
    loyalties = np.interp(np.arange(count), (0.3 * count, 0.6 * count), (_LOYALTY, 0.0)).tolist()
    floors, ceilings, present = room[0].tolist(), room[1].tolist(), chosen.tolist()
    roomy = 2 * (limits.margin - limits.min_clearance)  # an opening with the margin on both sides
    squeeze = (_SQUEEZE * limits.vehicle.width) ** 2
    start = present[0]
    threads: list[_Thread] = [(0.0, start, start, (-_FAR, _FAR), ())]
    passable = count
    for station in range(count):
        floor, ceiling, kept = floors[station], ceilings[station], present[station]
        grown: list[_Thread] = []
        for cost, low, high, (right_before, left_before), offsets in threads:
            low, high = max(low - shift, floor), min(high + shift, ceiling)
            for opening in openings[station] if low <= high else ():
                right, left = opening
                if low <= left and right <= high and right < left_before and left > right_before:
                    lowest, highest = max(low, right), min(high, left)
                    offset = _clipped(_LEFT_BIAS, lowest, highest)
                    change = _clipped(kept, lowest, highest) - kept
                    total = cost + (offset - _LEFT_BIAS) ** 2 + loyalties[station] * change**2
                    if left - right < roomy:
                        total += squeeze * (1 - (left - right) / roomy) ** 2
                    grown.append((total, lowest, highest, opening, (*offsets, offset)))
        if not grown and station < 2:  # where the car is, it has no choice
            grown = [(0.0, kept, kept, (-_FAR, _FAR), (kept,) * (station + 1))]
        if not grown:
            passable = max(station - int(stand_off / spacing), 0)
            break
        threads = _fittest(grown) if len(grown) > 1 else grown

    choices = {}
    for *_, offsets in threads:
        sides = nearer_sides(blocks, np.array(offsets))
        sides[blocks.station >= passable] = 0
        choices[sides.astype(np.int8).tobytes()] = sides
    return list(choices.values())


def nearer_sides(blocks: Blocks, offsets: Array) -> Array:
    """The side of each block that a path with these offsets is on, or is nearer to."""
    solid, beside = blocks.least[0] > -np.inf, offsets.take(blocks.station, mode="clip")
    sides = solid * np.where(blocks.least[0] - beside < blocks.least[1] + beside, 1.0, -1.0)
    # Where only the margin is at stake, a capsule keeps the side that it has elsewhere.
    return np.where(solid, sides, np.sign(np.bincount(blocks.capsule, sides))[blocks.capsule])


def _clipped(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def _openings(blocks: Blocks, count: int) -> list[list[_Opening]]:
    """The intervals of offsets that no block covers, for each station."""
    every = np.arange(count)
    far = np.full(count, _FAR)
    station = np.concatenate([blocks.station, every, every])
    # Each station gets a stretch of one long axis, fenced at both ends, so that one sort serves.
    base = 2 * _FAR * station
    rights = np.concatenate([np.maximum(-blocks.least[1], 1 - _FAR), -far, far - 1]) + base
    lefts = np.concatenate([np.minimum(blocks.least[0], _FAR - 1), 1 - far, far + 1]) + base
    order = rights.argsort()
    rights, covered = rights[order], np.maximum.accumulate(lefts[order])
    after = (rights[1:] > covered[:-1]).nonzero()[0] + 1
    base = base[order[after]]
    openings: list[list[_Opening]] = [[] for _ in range(count)]
    intervals = zip(
        (covered[after - 1] - base).tolist(), (rights[after] - base).tolist(), strict=True
    )
    for index, interval in zip(station[order[after]].tolist(), intervals, strict=True):
        openings[index].append(interval)
    return openings


def _fittest(threads: list[_Thread]) -> list[_Thread]:
    """The cheapest in each opening first, so that no opening is given up too soon."""
    threads.sort()
    firsts: dict[_Opening, _Thread] = {}
    others = []
    for thread in threads:
        _, _, _, opening, _ = thread
        if firsts.setdefault(opening, thread) is not thread:
            others.append(thread)
    return sorted([*firsts.values(), *others[:2]][:_BEAM])
