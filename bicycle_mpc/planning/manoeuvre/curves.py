"""Curves from pose to pose, of arcs of one radius and a straight.

These are the words of Dubins (1957) and of Reeds and Shepp (1990), solved as one family. At unit
radius, a change from side a to side b (+1 left, 0 straight, -1 right) at yaw θ moves the turning
centre by i(b - a)e^(iθ), and a straight of length u moves it by u·e^(iθ). The three middle pieces
of a word have one unknown, which the distance from the first centre to the last fixes. The bearing
between those centres then gives the first arc, and the final yaw the last.

All words are returned, not only the shortest, because obstacles and gear changes decide among them.
"""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.arcs import wrapped

_ROUNDING = 1e-7  # rad: it must not make a full circle of no turn
_STRAIGHT, _THREE_ARCS, _FOUR_ARCS_OPPOSED, _FOUR_ARCS_ALIKE = range(4)


class _Words(NamedTuple):
    kind: Array
    sides: Array  # of the five pieces
    fixed: Array  # lengths of the three middle pieces, and...
    scaled: Array  # ...what the unknown adds to them
    root: Array  # which of the unknown's two values
    gear: Array  # 0: every arc is driven in the gear that makes it shorter


def curves(
    offset: Array, turn: Array, curvature: Array, gears: tuple[int, ...]
) -> tuple[Array, Array]:
    """The curvatures and lengths, as pairs by words by 5, of curves from the origin facing +x to
    the places `offset` at the yaws `turn`. The lengths are NaN where a word does not fit."""
    words = _words(gears)
    first, last = words.sides[:, 0], words.sides[:, -1]
    between = (offset * curvature)[:, None] + 1j * (last * np.exp(1j * turn)[:, None] - first)
    middle = words.fixed + words.scaled * _unknown(words, np.abs(between))[..., None]

    lowest = np.choose(words.gear + 1, [_ROUNDING - math.tau, -math.pi, -_ROUNDING])
    shift, yaw = 1j * (words.sides[:, 1] - first), np.zeros(between.shape)
    for piece in range(3):
        side, following = words.sides[:, piece + 1], words.sides[:, piece + 2]
        yaw = yaw + side * middle[..., piece]
        step = (side == 0) * middle[..., piece] + 1j * (following - side)
        shift = shift + step * np.exp(1j * yaw)
    # Where both centres coincide, one arc does it all.
    opening = np.where(np.abs(between) > _ROUNDING, np.angle(between * shift.conj()), 0.0)
    lengths = np.empty((*between.shape, 5))
    lengths[..., 1:4] = middle
    with np.errstate(invalid="ignore"):
        lengths[..., 0] = wrapped(first * opening, lowest)
        lengths[..., 4] = wrapped(last * (turn[:, None] - opening - yaw), lowest)
    return words.sides * curvature[:, None, None], lengths / curvature[:, None, None]


def _unknown(words: _Words, distance: Array) -> Array:
    unknown = np.empty(distance.shape)
    kind, root = words.kind, words.root
    with np.errstate(invalid="ignore"):
        of = kind == _STRAIGHT
        sides, quarters = words.sides[of], np.abs(words.fixed[of]) > 0
        # Seen along the straight, a quarter turn puts its outer centre 2 further on.
        across = sides[:, 3] - sides[:, 1]
        along = np.sqrt(distance[:, of] ** 2 - across**2 + 1e-14) - 2 * quarters.sum(axis=1)
        unknown[:, of] = root[of] * along
        of = kind == _THREE_ARCS
        angle = 2 * np.arcsin(distance[:, of] / 4)
        # In one gear, only the longer middle arc can be part of a shortest curve.
        unknown[:, of] = root[of] * np.where(words.gear[of] == 0, angle, math.tau - angle)
        of = kind == _FOUR_ARCS_OPPOSED
        unknown[:, of] = root[of] * np.arccos((2 + distance[:, of]) / 4)
        of = kind == _FOUR_ARCS_ALIKE
        unknown[:, of] = root[of] * np.arccos((20 - distance[:, of] ** 2) / 16)
    return unknown


@cache
def _words(gears: tuple[int, ...]) -> _Words:
    none, rows = (0, 0, 0), []
    for gear, a in product(gears, (1, -1)):
        rows += [(_STRAIGHT, (a, a, 0, b, b), none, (0, 1, 0), gear, gear) for b in (1, -1)]
        rows += [(_THREE_ARCS, (a, a, -a, a, a), none, (0, 1, 0), gear, gear)]
    for root, a in product(gears if len(gears) > 1 else (), (1, -1)):
        rows += [
            (_THREE_ARCS, (a, a, -a, a, a), none, (0, 1, 0), root, 0),
            (_FOUR_ARCS_OPPOSED, (a, -a, a, -a, -a), none, (1, -1, 0), root, 0),
            (_FOUR_ARCS_ALIKE, (a, -a, a, -a, -a), none, (1, 1, 0), root, 0),
        ]
        for b, before, after in product((1, -1), (0, 1), (0, 1)):
            sides = (a, -a if before else a, 0, -b if after else b, b)
            quarter = root * math.pi / 2
            fixed = (before * quarter, 0, after * quarter)
            rows.append((_STRAIGHT, sides, fixed, (0, 1, 0), root, 0))  # type: ignore[arg-type]
    return _Words(*(np.array(column) for column in zip(*rows, strict=True)))
