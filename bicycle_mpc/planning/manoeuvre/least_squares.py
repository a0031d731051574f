"""A chain of short arcs as a damped least-squares problem.

Every arc's pose, curvature and length are unknowns, and heavy weights hold each arc to the next.
The normal equations are banded, so the work grows in proportion to the path. Inside, the unit of
length is the sharpest turn's radius, which makes the weights suit any car.
"""

from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.arcs import Arcs, chord
from bicycle_mpc.planning.manoeuvre.contacts import Contacts
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.work import Work
from bicycle_mpc.planning.tridiagonal import solve_tridiagonal

_X, _Y, _YAW, _CURVATURE, _LENGTH = range(5)  # of an arc; adding _NEXT gives the next one's
_NEXT, _PAIR = 5, 10
_POSE, _NEXT_POSE = slice(_X, _YAW + 1), slice(_NEXT + _X, _NEXT + _YAW + 1)
_POSE_GAP = (np.eye(3, _PAIR) - np.eye(3, _PAIR, _NEXT))[None]  # from the next pose to this one

# Weights of squared residuals.
_RIGID = 1e7
_LIMIT = 1e4
_STEERING_RATE = 0.07
_LATE_STEERING = 4.0  # times as much again, at the end
_SHARP_TURN = 6.0
_EVEN_STRETCH = 1.0
_GAP = 0.25
_LENGTH_COST = 0.5  # linear
# Weights of a squared step.
_DAMPING = np.array([1.0, 1.0, 1.0, 0.05, 10.0])
_GAP_DAMPING = 0.008  # in gaps: a measured slope holds only for a move that is small beside its gap
_STRETCH_DAMPING = 0.1

_WALL = 0.6  # of the least gap: where the cost of crowding would be infinite
_LEAST_STRETCH = 0.3
_WHOLE = 1e-3  # the most that the arcs may miss each other by, in all
_OVER_LIMIT = 0.02

_Terms = tuple[Array, Array]  # residuals for each arc, and their slopes by it and the next


class LeastSquares:
    def __init__(self, arcs: Arcs, pivot: float | None, costs: Costs, least: float) -> None:
        """`arcs` gives the ends, the gears, and the lengths from which stretch is measured."""
        self._unit, self._origin = 1 / costs.sharpest, complex(arcs.place[0])
        self._room, self._least = max(costs.room, 2 * least) / self._unit, least / self._unit
        self._easy = costs.easy * self._unit
        self._pivot = None if pivot is None else pivot / self._unit
        unknowns = self._unknowns(arcs)
        self._first, self._last = unknowns[0, _POSE], unknowns[-1, _POSE]
        self._lengths = unknowns[:-1, _LENGTH]
        self._gears, self._spans = np.sign(self._lengths), np.abs(self._lengths)
        travelled = (np.cumsum(self._spans) - self._spans) * self._unit
        limit = np.maximum(costs.curvature_limit(travelled), np.abs(arcs.curvature))
        self._limit = limit * self._unit - 1e-4  # so that an arc at its limit feels it at once
        self._least_stretch = np.where(travelled < costs.stopping_distance, 1.0, _LEAST_STRETCH)
        self._same_gear = np.append(self._gears[1:] == self._gears[:-1], False)
        # What the car loses while its steering catches up, it cannot make good just before the end.
        to_go = np.cumsum(self._spans[::-1])[::-1]
        self._rate_weight = _STEERING_RATE * self._same_gear * (1 + _LATE_STEERING * np.exp(-to_go))

    def is_whole(self, arcs: Arcs) -> bool:
        """Whether the arcs meet, and keep their gears and the steering limit."""
        return bool(
            np.abs(arcs.ends()[0][:-1] - arcs.place[1:]).sum() < _WHOLE * self._unit
            and (arcs.length * self._gears > 0).all()
            and (np.abs(arcs.curvature) * self._unit < self._limit + _OVER_LIMIT).all()
        )

    def cost(self, arcs: Arcs, contacts: Contacts | None) -> float:
        """As if the arcs met and kept the steering limit, which later steps see to."""
        unknowns = self._unknowns(arcs)
        unknowns[:-1, _CURVATURE] = unknowns[:-1, _CURVATURE].clip(-self._limit, self._limit)
        squares = (self._shape(unknowns)[0] ** 2).sum()
        if contacts:
            squares += _GAP * (self._barrier(contacts.gap / self._unit)[0] ** 2).sum()
        return float(squares / 2 + _LENGTH_COST * unknowns[:-1, _LENGTH] @ self._gears)

    def step(self, arcs: Arcs, contacts: list[Contacts], damping: float) -> Work[Arcs]:
        """One of Levenberg and Marquardt's."""
        count = len(self._spans)
        yield 130 + 0.3 * count
        unknowns, dampers = self._unknowns(arcs), np.tile(_DAMPING, (count + 1, 1))
        dampers[:-1, _LENGTH] += _STRETCH_DAMPING / self._spans**2
        terms = [self._continuity(unknowns), self._shape(unknowns)]
        if contacts:
            yield 120 + 0.4 * count * len(contacts)
            every = Contacts(*(np.concatenate(field, 1) for field in zip(*contacts, strict=True)))
            terms.append(self._crowding(arcs, every, _GAP / len(contacts)))
            nearest = np.maximum(every.gap.min(axis=1) / self._unit, self._least)
            dampers[:-1, _POSE] += _GAP_DAMPING / nearest[:, None] ** 2
        yield 50 + count * (0.5 + 0.1 * len(contacts))
        residuals, jacobian = (np.concatenate(each, axis=1) for each in zip(*terms, strict=True))
        transposed = jacobian.transpose(0, 2, 1)
        blocks, slopes = transposed @ jacobian, (transposed @ residuals[..., None])[..., 0]
        slopes[:, _LENGTH] += _LENGTH_COST * self._gears
        self._hold_ends(unknowns, blocks, slopes)
        yield 200 + 2.4 * count
        unknowns -= _solved(blocks, slopes, damping * dampers)
        x, y, yaw, curvature, length = unknowns[:-1].T
        place = self._origin + (x + 1j * y) * self._unit
        return Arcs(place, yaw, curvature / self._unit, length * self._unit)

    def _unknowns(self, arcs: Arcs) -> Array:
        """A row for each arc, and one for the last pose."""
        end, last_yaw = arcs.poses(-1, 1.0)
        place = (np.append(arcs.place, end) - self._origin) / self._unit
        unknowns = np.zeros((len(place), _NEXT))
        unknowns[:, _X], unknowns[:, _Y] = place.real, place.imag
        unknowns[:, _YAW] = np.append(arcs.yaw, last_yaw)
        unknowns[:-1, _CURVATURE] = arcs.curvature * self._unit
        unknowns[:-1, _LENGTH] = arcs.length / self._unit
        return unknowns

    def _continuity(self, unknowns: Array) -> _Terms:
        x, y, yaw, curvature, length = unknowns[:-1].T
        step, turn = chord(yaw, curvature, length), curvature * length
        end = np.column_stack([x + step.real, y + step.imag, yaw + turn])
        moves = np.column_stack([1j * step, 0.5j * step * length, np.exp(1j * (yaw + turn))])
        jacobian = _POSE_GAP.repeat(len(x), axis=0)
        jacobian[:, _X, _YAW:_NEXT], jacobian[:, _Y, _YAW:_NEXT] = moves.real, moves.imag
        jacobian[:, _YAW, _CURVATURE], jacobian[:, _YAW, _LENGTH] = length, curvature
        return _RIGID**0.5 * (end - unknowns[1:, _POSE]), _RIGID**0.5 * jacobian

    def _shape(self, unknowns: Array) -> _Terms:
        curvature, spans = unknowns[:-1, _CURVATURE], self._spans
        stretch = unknowns[:-1, _LENGTH] / self._lengths
        change = unknowns[1:, _CURVATURE] - curvature
        bounded = np.maximum(stretch, _LEAST_STRETCH)
        sharp = curvature - curvature.clip(-self._easy, self._easy)
        beyond = curvature - curvature.clip(-self._limit, self._limit)
        short = np.minimum(stretch - self._least_stretch, 0.0)
        per_length, next_per_length = 1 / self._lengths, 1 / np.append(self._lengths[1:], 1.0)
        rows: list[tuple[Array, Array, dict[int, Any]]] = [  # weight, residual and its slopes
            (
                self._rate_weight / (spans * bounded),
                change,
                {
                    _CURVATURE: -1.0,
                    _NEXT + _CURVATURE: 1.0,
                    _LENGTH: -change * per_length / (2 * bounded),
                },
            ),
            (_SHARP_TURN * spans * (sharp != 0), sharp, {_CURVATURE: 1.0}),
            (_LIMIT * spans * (beyond != 0), beyond, {_CURVATURE: 1.0}),
            (
                _EVEN_STRETCH * self._same_gear,
                np.append(np.diff(stretch), 0.0),
                {_LENGTH: -per_length, _NEXT + _LENGTH: next_per_length},
            ),
            (_LIMIT * spans * (short != 0), short, {_LENGTH: per_length}),
        ]
        residuals = np.empty((len(spans), len(rows)))
        jacobian = np.zeros((*residuals.shape, _PAIR))
        for row, (weight, residual, slopes) in enumerate(rows):
            scale = np.sqrt(weight)
            residuals[:, row] = scale * residual
            for unknown, slope in slopes.items():
                jacobian[:, row, unknown] = scale * slope
        return residuals, jacobian

    def _crowding(self, arcs: Arcs, contacts: Contacts, weight: float) -> _Terms:
        place, yaw = arcs.poses(np.arange(len(arcs.yaw))[:, None], contacts.share)
        moved = np.stack([place.real, place.imag, yaw], axis=2) - contacts.pose
        gap = (contacts.gap + np.einsum("...i,...i", contacts.slope, moved)) / self._unit
        residual, derivative = self._barrier(gap)
        # Squaring the slope alone would leave out most of this term's curvature, and overshoot.
        boost = np.sqrt(4 - 3 / (residual + 1))
        slope = (boost * derivative)[..., None] * contacts.slope / [1.0, 1.0, self._unit]
        jacobian, share = np.zeros((*gap.shape, _PAIR)), contacts.share[..., None]
        jacobian[..., _POSE], jacobian[..., _NEXT_POSE] = (1 - share) * slope, share * slope
        return weight**0.5 * residual / boost, weight**0.5 * jacobian

    def _barrier(self, gap: Array) -> tuple[Array, Array]:
        """A residual and its slope: nothing with plenty of room, and steep near the least gap."""
        wall = _WALL * self._least
        bounded = np.clip(gap, (wall + self._least) / 2, self._room)
        ratio = np.sqrt((self._room - wall) / (bounded - wall))
        slope = -ratio / (2 * (bounded - wall)) * (gap < self._room)
        return ratio - 1 + slope * (gap - bounded), slope

    def _hold_ends(self, unknowns: Array, blocks: Array, slopes: Array) -> None:
        blocks[0, _POSE, _POSE] += _RIGID * np.eye(3)
        slopes[0, _POSE] += _RIGID * (unknowns[0, _POSE] - self._first)
        held, miss = np.eye(3), unknowns[-1, _POSE] - self._last
        if self._pivot is not None:
            arm = self._pivot * np.exp(1j * unknowns[-1, _YAW])
            swung = arm - self._pivot * np.exp(1j * self._last[_YAW])
            held = np.array([[1.0, 0.0, -arm.imag], [0.0, 1.0, arm.real]])
            miss = np.array([miss[_X] + swung.real, miss[_Y] + swung.imag])
        blocks[-1, _NEXT_POSE, _NEXT_POSE] += _RIGID * held.T @ held
        slopes[-1, _NEXT_POSE] += _RIGID * held.T @ miss


def _solved(blocks: Array, slopes: Array, dampers: Array) -> Array:
    """The normal equations, given as a block for each arc that overlaps the next one's by half."""
    own, following = slice(_NEXT), slice(_NEXT, _PAIR)
    below, above = np.zeros((2, len(dampers), _NEXT, _NEXT))
    diagonal, gradient = dampers[..., None] * np.eye(_NEXT), np.zeros(dampers.shape)
    below[1:], above[:-1] = blocks[:, following, own], blocks[:, own, following]
    diagonal[:-1] += blocks[:, own, own]
    diagonal[1:] += blocks[:, following, following]
    gradient[:-1] = slopes[:, own]
    gradient[1:] += slopes[:, following]
    return solve_tridiagonal(below, diagonal, above, gradient[..., None])[..., 0]
