"""Curves from pose to pose, of arcs of one radius and a straight.

These are the words of Dubins (1957) and of Reeds and Shepp (1990), solved as one family. At unit
radius, a change from side a to side b (+1 left, 0 straight, -1 right) at yaw θ moves the turning
centre by i(b - a)e^(iθ), and a straight of length u moves it by u·e^(iθ). The three middle pieces
of a word have one unknown, which the distance from the first centre to the last fixes. The bearing
between those centres then gives the first arc, and the final yaw the last.

All words are returned, not only the shortest, because obstacles and gear changes decide among them.
"""

import math
from itertools import product

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.arcs import wrapped
from bicycle_mpc.planning.manoeuvre.task import Gears

_ROUNDING = 1e-7  # rad: it must not make a full circle of no turn
_STRAIGHT, _THREE_ARCS, _FOUR_ARCS_OPPOSED, _FOUR_ARCS_ALIKE = _KINDS = range(4)


_Row = tuple[int, tuple[int, ...], tuple[float, ...], tuple[int, ...], int, int]


class _Words:
    """Each array's last axis is that of the words. Those of one kind stand together."""

    def __init__(self, rows: list[_Row]) -> None:
        kind, sides, fixed, scaled, root, gear = (
            np.array(column).T for column in zip(*sorted(rows), strict=True)
        )
        self.of_kind = [slice(*kind.searchsorted([each, each + 1])) for each in _KINDS]
        self.sides = sides[:, None] * 1.0  # of the five pieces
        # The lengths of the three middle pieces, and what the unknown adds to them.
        self.fixed, self.scaled = fixed[:, None], scaled[:, None]
        self.root = root  # which of the unknown's two values
        self.gear = gear  # 0: every arc is driven in the gear that makes it shorter
        self.lowest = np.choose(gear + 1, [_ROUNDING - math.tau, -math.pi, -_ROUNDING])
        # A straight of any length moves the centre along one line.
        self.line_start = self.shift(self.fixed, slice(None))
        self.line_axis = self.shift(self.fixed + self.scaled, slice(None)) - self.line_start

    def shift(self, middle: Array, which: slice) -> Array:
        """From the first turning centre to the last, for these lengths of the middle pieces."""
        sides, middle = self.sides[..., which], middle[..., which]
        steps = (sides[1:4] == 0) * middle + 1j * (sides[2:] - sides[1:4])
        steps *= np.exp(1j * (sides[1:4] * middle).cumsum(axis=0))
        return 1j * (sides[1] - sides[0]) + steps.sum(axis=0)


def curves(
    offset: Array, turn: Array, curvature: Array, gears: tuple[int, ...]
) -> tuple[Array, Array]:
    """The curvatures and lengths, as pairs by words by 5, of curves from the origin facing +x to
    the places `offset` at the yaws `turn`. The lengths are NaN where a word does not fit."""
    words = _WORDS[gears]
    first, last = words.sides[0], words.sides[-1]
    between = (offset * curvature)[:, None] + 1j * (last * np.exp(1j * turn)[:, None] - first)
    distance = np.abs(between)
    unknown = _unknown(words, distance)
    lengths = np.empty((5, *between.shape))  # with the short axis first, sums over it are quick
    middle = lengths[1:4] = words.fixed + words.scaled * unknown
    shift = words.line_start + words.line_axis * unknown
    bent = slice(words.of_kind[_STRAIGHT].stop, None)
    shift[:, bent] = words.shift(middle, bent)
    # Where both centres coincide, one arc does it all.
    opening = np.where(distance > _ROUNDING, np.angle(between * shift.conj()), 0.0)
    closing = turn[:, None] - opening - (words.sides[1:4] * middle).sum(axis=0)
    lengths[0] = wrapped(first * opening, words.lowest)
    lengths[4] = wrapped(last * closing, words.lowest)
    bend = curvature[:, None]
    return (words.sides * bend).transpose(1, 2, 0), (lengths / bend).transpose(1, 2, 0)


def _unknown(words: _Words, distance: Array) -> Array:
    unknown = np.empty(distance.shape)
    straight, three, opposed, alike = words.of_kind
    with np.errstate(invalid="ignore"):
        start = words.line_start[:, straight] / words.line_axis[:, straight]  # seen along it
        along = np.sqrt(distance[:, straight] ** 2 - start.imag**2 + 1e-14)
        unknown[:, straight] = along - np.abs(start.real)
        angle = 2 * np.arcsin(distance[:, three] / 4)
        # In one gear, only the longer middle arc can be part of a shortest curve.
        unknown[:, three] = np.where(words.gear[three] == 0, angle, math.tau - angle)
        unknown[:, opposed] = np.arccos((2 + distance[:, opposed]) / 4)
        unknown[:, alike] = np.arccos((20 - distance[:, alike] ** 2) / 16)
    return words.root * unknown


def _rows(gears: tuple[int, ...]) -> list[_Row]:
    none, rows = (0.0, 0.0, 0.0), list[_Row]()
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
            rows.append((_STRAIGHT, sides, fixed, (0, 1, 0), root, 0))
    return rows


_WORDS = {gears.value: _Words(_rows(gears.value)) for gears in Gears}
