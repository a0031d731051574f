"""The smoothest lateral offset that passes each obstacle on its chosen side: a small QP.

The rear axle moves along the body in both gears, so the slope of its offset is the body's yaw, and
its bend is the steering. The unknowns are that bend at evenly spaced knots, and slacks.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array, least_in_each
from bicycle_mpc.daqp import UNBOUNDED
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.blocks import Blocks
from bicycle_mpc.planning.corridor import Excess, excess
from bicycle_mpc.planning.dense_qp import DenseQp
from bicycle_mpc.planning.lateral_offset import LateralOffset, offset_from, trace
from bicycle_mpc.planning.outlook import Outlook
from bicycle_mpc.planning.segment import Samples

KNOTS = 22
_STRETCHES = 4  # each has its own slack, so one narrow gap does not shrink every margin
_SLACKS = _STRETCHES + 2
_CLEARANCE_SLACK, _CORRIDOR_SLACK = -2, -1
_SIZE = KNOTS + _SLACKS
_SHIFT_TIME = 0.7  # s: sets how gently the path leaves and regains the route
_LOCK_SHARE = 0.9
_HEAD_START = 0.1  # car lengths: the steering that they take counts as done at once
_STEEPEST = 1.0  # m sideways per m
_MARGIN_PENALTY, _HARD_PENALTY, _END_WEIGHT = 3e3, 1e6, 3e3
_PENALTIES = np.array([_MARGIN_PENALTY] * _STRETCHES + [_HARD_PENALTY] * 2)
_CHANGE = np.diff(np.eye(KNOTS, _SIZE), axis=0)  # of the bend, from knot to knot
_SLACK_CURVATURE = np.diag(np.arange(_SIZE) >= KNOTS)
_SPARE_CLEARANCE = 1.0  # least gaps, added since the geometry here is linearised


class _Basis(NamedTuple):
    """Each quantity at every station, per unit of each unknown."""

    axle: Array  # the rear axle's offset
    yaw: Array  # its slope
    bend: Array
    offset: Array  # the centre of gravity's


class OffsetProgram:
    """The program for one set of stations, to be solved for any choice of sides.

    The lateral offset starts as `present` does. It swings wide of a line on which
    the body would leave the corridor.
    """

    def __init__(self, qp: DenseQp, outlook: Outlook, present: LateralOffset) -> None:
        segment, line, limits = outlook.segment, outlook.line, outlook.limits
        stations, speed, car = present.stations, outlook.motion.speed, limits.vehicle
        self._qp, self._line, self._present, self._limits = qp, line, present, limits
        self._segment, self._outlook = segment, outlook
        spacing = round(float(stations[1] - stations[0]), 6)
        self._lead = lead = segment.direction * car.rear_length
        self._basis = basis = _basis(len(stations), spacing, lead)
        along, stride = stations - stations[0], (len(stations) - 1) // (KNOTS - 1)
        # What the lateral offset does if it never bends.
        self._yaw = float(present.slope[0] - lead * present.bend[0])
        self._offset = present.offset[0] + self._yaw * along
        axle = self._offset - lead * self._yaw

        # The path may assume that the car brakes for it.
        slowest = np.sqrt(np.maximum(speed**2 - 2 * limits.braking * along[::stride], 0.0))
        slowest = np.maximum(slowest, limits.crawl_speed)
        sharpest = np.minimum(_LOCK_SHARE * limits.curvature, limits.grip / slowest**2)
        own = np.sin(line.sideslip[::stride]) / lead
        self._lower = np.concatenate([np.minimum(-sharpest - own, 0.0), [0.0] * _SLACKS])
        self._upper = np.concatenate([np.maximum(sharpest - own, 0.0), [UNBOUNDED] * _SLACKS])
        quickest = car.max_steering_rate / car.wheelbase / slowest  # change of bend per m
        jump = quickest[0] * _HEAD_START * car.length
        low, high = (
            min(max(present.bend[0] + change, self._lower[0]), self._upper[0])
            for change in (-jump, jump)
        )
        self._lower[0], self._upper[0] = low - 1e-6, high + 1e-6
        self._guess = np.concatenate([present.bend[::stride], [0.0] * _SLACKS])

        cruise = min(max(speed, float(line.speed[0]) / 2), float(line.speed.max()))
        reach = max(_SHIFT_TIME * cruise, 0.7 * car.length)
        self._at_end = stations >= segment.end - spacing
        offset_weight = np.where(
            self._at_end & (stations < segment.end + 3 * spacing), np.sqrt(_END_WEIGHT), 1.0
        )
        slope_weight = reach * offset_weight
        cost = np.concatenate(
            [
                offset_weight[:, None] * basis.axle,
                slope_weight[:, None] * basis.yaw,
                reach**2 * basis.bend,
                0.5 * reach**3 / (spacing * stride**0.5) * _CHANGE,
            ]
        )
        # Offsets count in car widths, so that the penalties suit any size of car.
        residuals = np.concatenate([offset_weight * axle, slope_weight * self._yaw]) / car.width
        cost /= car.width
        self._hessian = cost.T @ cost + _SLACK_CURVATURE
        self._gradient = residuals @ cost[: len(residuals)]
        self._gradient[KNOTS:] = np.sqrt(_PENALTIES) / 20
        self._pull = (offset_weight / car.width) ** 2  # on the gradient, per m of offset aimed for
        self._slack_size = car.width / np.sqrt(_PENALTIES)  # m per unit
        self._upper[KNOTS : KNOTS + _STRETCHES] = limits.margin / self._slack_size[0]
        self._rows = [_CHANGE, -_CHANGE]
        self._margins = [quickest[:-1] * stride * spacing] * 2
        self._spacing = spacing

    def room(self) -> tuple[Array, Array]:
        """The offsets at each station that the corridor, the steering and the path's end allow."""
        right, left = self._corridor()
        # Turning moves the nose aside well before the centre of gravity.
        nose = max(self._lead, 0.0) + self._limits.body.half_length
        offset = (self._basis.axle + nose * self._basis.yaw)[:, :KNOTS]
        floor = np.maximum(right, self._offset + offset @ self._lower[:KNOTS])
        ceiling = np.minimum(left, self._offset + offset @ self._upper[:KNOTS])
        if self._at_end.any():
            to_end = self._spacing * (~self._at_end[::-1]).cumsum()[::-1]
            home = (
                self._outlook.fair_miss
                + _STEEPEST * np.maximum(to_end - self._limits.vehicle.length / 2, 0.0) / 2
            )
            floor, ceiling = np.maximum(floor, -home), np.minimum(ceiling, home)
        return np.minimum(floor, self._present.offset), np.maximum(ceiling, self._present.offset)

    def prepare(self) -> None:
        """Do now the part of `around` that is the same for every choice of sides."""
        _ = self._corridor_rows

    def merge(self) -> LateralOffset | None:
        """Back to the segment, heeding neither obstacles nor corridor."""
        return self._solve([], [], self._gradient)

    def pull_over(self, side: float) -> LateralOffset | None:
        """To the corridor's left (+1) or right (-1) edge as soon as may be, heeding no obstacle."""
        right, left = self._corridor()
        pull = self._pull * (left if side > 0 else right)
        return self._within_corridor([], [], self._gradient - pull @ self._basis.axle)

    def around(self, blocks: Blocks, sides: Array) -> LateralOffset | None:
        basis = self._basis
        station, side, lever, edge, give = _binding(blocks, sides, self._limits)
        across = np.cos(self._line.sideslip[station])  # the body's left is not quite the line's
        rows = across[:, None] * basis.offset[station] + lever[:, None] * basis.yaw[station]
        rows *= side[:, None]
        stretch = station * _STRETCHES // len(self._offset)
        rows[np.arange(len(rows)), KNOTS + stretch] = give * self._slack_size[stretch]
        rows[:, _CLEARANCE_SLACK] = self._slack_size[_CLEARANCE_SLACK]
        met = across * self._offset[station] + lever * self._yaw
        return self._within_corridor([rows], [side * met - edge], self._gradient)

    def _within_corridor(
        self, rows: list[Array], margins: list[Array], gradient: Array
    ) -> LateralOffset | None:
        basis, steepest = self._basis, max(_STEEPEST, 1.3 * abs(self._yaw))
        edge_rows, edge_margins = self._corridor_rows
        return self._solve(
            [*rows, basis.yaw[::3], -basis.yaw[::3], edge_rows],
            [
                *margins,
                np.full(len(basis.yaw[::3]), steepest + self._yaw),
                np.full(len(basis.yaw[::3]), steepest - self._yaw),
                edge_margins,
            ],
            gradient,
        )

    @cached_property
    def _corridor_rows(self) -> tuple[Array, Array]:
        """The whole body inside the corridor, linearised about the present path."""
        segment, present, limits, basis = self._segment, self._present, self._limits, self._basis
        stations = present.stations
        line = trace(segment, None, stations)
        paths = np.array([line, offset_from(line, *present[1:])]).swapaxes(0, 1)[:, :, None, None]
        outside, gain, arms = excess(
            segment, Samples(*paths), stations, limits, self._outlook.fitting
        )
        on_line, now = (Excess(*each, arms) for each in zip(outside, gain, strict=True))
        # Where the line or the present path is already nearer the edge, this one may be as well.
        allowed = np.maximum(np.maximum(on_line.outside, now.outside), -limits.min_clearance)
        if self._outlook.fitting:
            allowed[:, :, on_line.misfits(limits)] = -limits.min_clearance
        across = np.cos(self._line.sideslip)
        present_yaw = present.slope - self._lead * present.bend
        change = across * (self._offset - present.offset) + arms * (self._yaw - present_yaw)
        margins = allowed - now.outside - now.gain * change
        rows = (across[:, None] * basis.offset + arms[:, None] * basis.yaw) * -now.gain[..., None]
        rows[..., _CORRIDOR_SLACK] = self._slack_size[_CORRIDOR_SLACK]
        margins[:, :, stations.searchsorted(segment.end, "right") :] = np.inf
        return rows.reshape(-1, _SIZE), np.minimum(margins, UNBOUNDED).ravel()

    def _corridor(self) -> tuple[Array, Array]:
        line, inset = self._line, self._limits.body.half_width + self._limits.min_clearance
        # Offsets lose their meaning near the centre of a bend.
        inside = 0.6 / np.maximum(np.abs(line.curvature), 1e-9)
        left = np.minimum(line.left - inset, np.where(line.curvature > 0, inside, np.inf))
        right = np.minimum(line.right - inset, np.where(line.curvature < 0, inside, np.inf))
        return -np.maximum(right, 0.0), np.maximum(left, 0.0)

    def _solve(
        self, rows: list[Array], margins: list[Array], gradient: Array
    ) -> LateralOffset | None:
        answer = self._qp.solve(
            self._hessian,
            gradient,
            (self._lower, self._upper),
            np.concatenate(self._rows + rows),
            np.concatenate(self._margins + margins),
            self._guess,
        )
        if answer is None:
            return None
        basis = self._basis
        offset, bend = self._offset + basis.offset @ answer, basis.bend @ answer
        slope = self._yaw + basis.yaw @ answer
        yaw = np.arctan2(slope, np.maximum(1 - self._line.curvature * offset, 0.2))
        return LateralOffset(self._present.stations, offset, slope + self._lead * bend, bend, yaw)


def _binding(blocks: Blocks, sides: Array, limits: Limits) -> tuple[Array, ...]:
    """The station, side, lever and edge of what juts out most by the nose, middle and tail.

    Last comes the share of a margin by which each edge may give way.
    """
    edges = np.where(sides > 0, blocks.preferred[0], blocks.preferred[1])
    end, column = ((edges > -np.inf) & (sides != 0)).nonzero()
    station, side = blocks.station[column], sides[column]
    lever, edge = blocks.lever[end, column], edges[end, column]
    part = np.sign(np.rint(lever / limits.body.half_length))
    kept = least_in_each(6 * station + 3 * (side > 0) + part, -edge)
    column = column[kept]
    least = np.where(sides > 0, blocks.least[0], blocks.least[1])[column]
    give = edges[:, column].max(axis=0) - least - _SPARE_CLEARANCE * limits.min_clearance
    give = np.minimum(np.maximum(give / max(limits.margin, 1e-9), 0.0), 1.0)
    return station[kept], side[kept], lever[kept], edge[kept], give


def offset_solver() -> DenseQp:
    return DenseQp(_SIZE)


@lru_cache(maxsize=32)
def _basis(count: int, spacing: float, lead: float) -> _Basis:
    """`lead` is how far the centre of gravity travels ahead of the rear axle."""
    index = np.arange(count)
    bend = np.zeros((count, _SIZE))
    knots = np.linspace(0, count - 1, KNOTS)
    bend[:, :KNOTS] = np.maximum(1 - np.abs(index[:, None] - knots) / knots[1], 0.0)
    yaw = spacing * (bend.cumsum(axis=0) - (bend + bend[0]) / 2)  # by the trapezoid rule
    axle = spacing * (yaw.cumsum(axis=0) - yaw / 2)
    return _Basis(axle, yaw, bend, axle + lead * yaw)
