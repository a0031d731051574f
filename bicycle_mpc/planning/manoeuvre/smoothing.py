"""Eases a path's steering and moves it away from obstacles, keeping its ends and its gears.

The path is cut into short arcs. Every arc's pose, curvature and length are unknowns of one damped
least-squares problem, in which heavy weights hold each arc to the next. The normal equations are
banded, so the work grows only in proportion to the path. Inside, the unit of length is the
sharpest turn's radius, which makes the weights suit any car.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.arcs import Arcs, chord
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.work import Work

_X, _Y, _YAW, _CURVATURE, _LENGTH = range(5)  # of an arc; adding _NEXT gives the next one's
_NEXT = 5
_POSE = slice(_X, _YAW + 1)

_PIECE = 0.12  # length of an arc
_MOST_PIECES = 250
_SAMPLES = (np.arange(4) + 1.0) / 4  # shares of each arc at which gaps are measured
_NUDGE = 1e-3  # for differences

# Weights of squared residuals.
_RIGID = 1e7
_LIMIT = 1e4
_STEERING_RATE = 0.03
_SHARP_TURN = 2.0
_EVEN_STRETCH = 1.0
_GAP = 0.12
_DAMPING = np.array([1.0, 1.0, 1.0, 0.05, 10.0])
_LENGTH_COST = 0.5  # linear

_ROUNDS = (0.5, 0.5, 1.0, 3.0)  # each measures the gaps again, and has this share of the damping
_STEPS_A_ROUND = 3
_LEAST_STRETCH = 0.3


class _Gaps(NamedTuple):
    """Linear in the poses of the arcs: arcs by quarters of the body."""

    at_zero: Array
    slope: Array  # by x, y and yaw


def smoothed(path: Arcs, pivot: float | None, space: FreeSpace, costs: Costs) -> Work[Arcs]:
    """With a `pivot`, the last pose may turn about the point so far ahead of the rear axle.

    Where smoothing would lose the least gap, the path comes back as it was.
    """
    counts = np.abs(path.length) * costs.sharpest / _PIECE
    # A long path saves its pieces on the straights.
    straight = path.curvature == 0
    spare = max(_MOST_PIECES - counts[~straight].sum(), _MOST_PIECES / 2)
    counts[straight] *= spare / max(counts[straight].sum(), spare)
    path = path.cut(np.ceil(np.minimum(counts, _MOST_PIECES)).astype(int))
    problem, candidates = _Problem(path, pivot, costs, space.least), []
    for damping in _ROUNDS:
        gaps = yield from problem.gaps(space)
        for _ in range(_STEPS_A_ROUND):
            problem.step(gaps, damping)
            yield 300 + 1.5 * len(path.length)
        candidates.append(problem.unknowns)
        if gaps is None:
            break
    for problem.unknowns in reversed(candidates):
        for damping in (30.0, 1000.0):  # small steps, which close what is left between the arcs
            problem.step(None, damping)
        yield 600 + 3 * len(path.length)
        if problem.is_whole() and (yield from space.admits(problem.arcs(), costs)):
            return problem.arcs()
    return path


class _Problem:
    def __init__(self, path: Arcs, pivot: float | None, costs: Costs, least: float) -> None:
        self._unit, self._origin = 1 / costs.sharpest, complex(path.place[0])
        self._margin, self._least = max(costs.room, 2 * least) / self._unit, least / self._unit
        self._easy = costs.easy * self._unit
        self._pivot = None if pivot is None else pivot / self._unit
        end, last_yaw = path.ends()
        place = (np.append(path.place, end[-1]) - self._origin) / self._unit
        curvature, self._lengths = path.curvature * self._unit, path.length / self._unit
        columns = place.real, place.imag, np.append(path.yaw, last_yaw[-1])
        # The last row is only a pose.
        self.unknowns = np.column_stack(
            [*columns, np.append(curvature, 0.0), np.append(self._lengths, 0.0)]
        )
        self._first, self._last = self.unknowns[0, _POSE], self.unknowns[-1, _POSE]
        self._gears, self._spans = np.sign(self._lengths), np.abs(self._lengths)
        travelled = (np.cumsum(self._spans) - self._spans) * self._unit
        self._limit = np.maximum(costs.curvature_limit(travelled) * self._unit, np.abs(curvature))
        self._least_stretch = np.where(travelled < costs.stopping_distance, 1.0, _LEAST_STRETCH)
        self._same_gear = np.append(self._gears[1:] == self._gears[:-1], False)

    def arcs(self) -> Arcs:
        x, y, yaw, curvature, length = self.unknowns[:-1].T
        place = self._origin + (x + 1j * y) * self._unit
        return Arcs(place, yaw, curvature / self._unit, length * self._unit)

    def is_whole(self) -> bool:
        """Whether the arcs meet, and keep their gears and the steering limit."""
        x, y, yaw, curvature, length = self.unknowns[:-1].T
        following = self.unknowns[1:]
        miss = x + 1j * y + chord(yaw, curvature, length) - following[:, _X] - 1j * following[:, _Y]
        return bool(
            np.abs(miss).sum() < 2e-3
            and (length * self._gears > 0).all()
            and (np.abs(curvature) < self._limit + 0.02).all()
        )

    def gaps(self, space: FreeSpace) -> Work[_Gaps | None]:
        """Each quarter of the body has its own, so that walls on both sides are felt at once."""
        arcs, body = self.arcs(), space.body
        middle = yield from space.gap(*arcs.poses(..., 0.5))
        reach = self._margin * self._unit + np.abs(arcs.length) * (
            0.5 + np.abs(arcs.curvature) * body.half_length
        )
        near = np.flatnonzero(middle < np.minimum(reach, space.reach))
        if not len(near):
            return None
        quarter = body._replace(
            half_length=body.half_length / 2, half_width=body.half_width / 2, offset=0.0
        )
        centres = body.offset + np.array(
            [
                end * quarter.half_length + 1j * side * quarter.half_width
                for end in (1, -1)
                for side in (1, -1)
            ]
        )
        place, yaw = arcs.poses(near[:, None, None], _SAMPLES)  # arcs by 1 by samples
        place, yaw = np.broadcast_arrays(place + centres[:, None] * np.exp(1j * yaw), yaw)
        sampled = yield from space.gap(place.ravel(), yaw.ravel(), quarter)
        sampled = sampled.reshape(place.shape) / self._unit
        arc, part = np.nonzero(sampled.min(axis=2) < 1.5 * self._margin)
        worst = arc, part, sampled.argmin(axis=2)[arc, part]
        place, yaw, gap, arc = place[worst], yaw[worst], sampled[worst], near[arc]
        step = _NUDGE * self._unit
        turned = place + 1j * _NUDGE * (place - arcs.place[arc])
        nudged = yield from space.gap(
            np.concatenate([place + step, place + 1j * step, turned]),
            np.concatenate([yaw, yaw, yaw + _NUDGE]),
            quarter,
        )
        slope = (nudged.reshape(3, -1) / self._unit - gap).T / _NUDGE
        gaps = _Gaps(np.full((len(middle), 4), self._margin), np.zeros((len(middle), 4, 3)))
        gaps.at_zero[arc, part] = gap - (slope * self.unknowns[arc, _POSE]).sum(axis=1)
        gaps.slope[arc, part] = slope
        return gaps

    def step(self, gaps: _Gaps | None, damping: float) -> None:
        """One of Gauss and Newton's. Each residual involves an arc and the next."""
        terms = [self._continuity(), self._shape()] + ([self._crowding(gaps)] if gaps else [])
        residuals, jacobian = (np.concatenate(each, axis=1) for each in zip(*terms, strict=True))
        transposed = jacobian.transpose(0, 2, 1)
        blocks, slopes = transposed @ jacobian, (transposed @ residuals[..., None])[..., 0]
        slopes[:, _LENGTH] += _LENGTH_COST * self._gears * (damping < 10)
        self._hold_ends(blocks, slopes)
        bands, gradient = np.zeros((10, *self.unknowns.shape)), np.zeros(self.unknowns.shape)
        for column in range(_NEXT):
            bands[: 10 - column, :-1, column] = blocks[:, column:, column].T
            bands[: 5 - column, 1:, column] += blocks[:, _NEXT + column :, _NEXT + column].T
        bands[0] += damping * _DAMPING
        gradient[:-1] = slopes[:, :_NEXT]
        gradient[1:] += slopes[:, _NEXT:]
        change = solveh_banded(
            bands.reshape(10, -1), gradient.ravel(), lower=True, check_finite=False
        )
        self.unknowns = self.unknowns - change.reshape(self.unknowns.shape)

    def _continuity(self) -> tuple[Array, Array]:
        x, y, yaw, curvature, length = self.unknowns[:-1].T
        step, turn = chord(yaw, curvature, length), curvature * length
        end = np.column_stack([x + step.real, y + step.imag, yaw + turn])
        moves = np.column_stack([1j * step, 0.5j * step * length, np.exp(1j * (yaw + turn))])
        jacobian = np.tile(np.eye(3, 10) - np.eye(3, 10, _NEXT), (len(x), 1, 1))
        jacobian[:, _X, _YAW:_NEXT], jacobian[:, _Y, _YAW:_NEXT] = moves.real, moves.imag
        jacobian[:, _YAW, _CURVATURE], jacobian[:, _YAW, _LENGTH] = length, curvature
        return _RIGID**0.5 * (end - self.unknowns[1:, _POSE]), _RIGID**0.5 * jacobian

    def _shape(self) -> tuple[Array, Array]:
        curvature, next_curvature = self.unknowns[:-1, _CURVATURE], self.unknowns[1:, _CURVATURE]
        stretch, spans = self.unknowns[:-1, _LENGTH] / self._lengths, self._spans
        between = (spans + np.append(spans[1:], 1.0)) / 2
        sharp = curvature - np.clip(curvature, -self._easy, self._easy)
        beyond = curvature - np.clip(curvature, -self._limit, self._limit)
        short = np.minimum(stretch - self._least_stretch, 0.0)
        per_length, next_per_length = 1 / self._lengths, 1 / np.append(self._lengths[1:], 1.0)
        rows = (  # the weight, the residual, and its derivatives
            (
                _STEERING_RATE * self._same_gear / between,
                next_curvature - curvature,
                {_CURVATURE: -1.0, _NEXT + _CURVATURE: 1.0},
            ),
            (_SHARP_TURN * spans * (sharp != 0), sharp, {_CURVATURE: 1.0}),
            (_LIMIT * spans * (beyond != 0), beyond, {_CURVATURE: 1.0}),
            (
                _EVEN_STRETCH * self._same_gear,
                np.append(np.diff(stretch), 0.0),
                {_LENGTH: -per_length, _NEXT + _LENGTH: next_per_length},
            ),
            (_LIMIT * spans * (short != 0), short, {_LENGTH: per_length}),
        )
        residuals, jacobian = (
            np.empty((len(spans), len(rows))),
            np.zeros((len(spans), len(rows), 10)),
        )
        for row, (weight, residual, derivatives) in enumerate(rows):
            scale = np.sqrt(weight)
            residuals[:, row] = scale * residual
            for unknown, derivative in derivatives.items():
                jacobian[:, row, unknown] = scale * derivative
        return residuals, jacobian

    def _crowding(self, gaps: _Gaps) -> tuple[Array, Array]:
        """Nothing at the margin, and ever steeper as the gap closes."""
        gap = gaps.at_zero + (gaps.slope * self.unknowns[:-1, None, _POSE]).sum(axis=2)
        bounded = np.clip(gap, self._least / 2, self._margin)
        ratio = np.sqrt(self._margin / bounded)
        derivative = -ratio / (2 * bounded) * (gap < self._margin)
        jacobian = np.zeros((*gap.shape, 10))
        jacobian[..., _POSE] = derivative[..., None] * gaps.slope
        return _GAP**0.5 * (ratio - 1 + derivative * (gap - bounded)), _GAP**0.5 * jacobian

    def _hold_ends(self, blocks: Array, slopes: Array) -> None:
        blocks[0, _POSE, _POSE] += _RIGID * np.eye(3)
        slopes[0, _POSE] += _RIGID * (self.unknowns[0, _POSE] - self._first)
        held, miss = np.eye(3), self.unknowns[-1, _POSE] - self._last
        if self._pivot is not None:
            arm, first_arm = self._pivot * np.exp(
                1j * np.array([self.unknowns[-1, _YAW], self._last[_YAW]])
            )
            held = np.array([[1.0, 0.0, -arm.imag], [0.0, 1.0, arm.real]])
            miss = miss[:2] + np.array([(arm - first_arm).real, (arm - first_arm).imag])
        last = slice(_NEXT + _X, _NEXT + _YAW + 1)
        blocks[-1, last, last] += _RIGID * held.T @ held
        slopes[-1, last] += _RIGID * held.T @ miss
