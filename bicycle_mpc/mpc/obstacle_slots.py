"""Fills each stage of the tracking problem with the shapes nearest to its reference pose.

Each quarter of the body has a slot of its own, or a finely drawn wall would take them all. The
lines are set from the reference, so the optimiser cannot change sides. Places are complex.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import casadi
import numpy as np
from casadi import MX, SX

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.models.state import State
from bicycle_mpc.mpc.tracking_problem import EMPTY_SLOT, OBSTACLE_SLOTS
from bicycle_mpc.native.kernel import Kernel, writer
from bicycle_mpc.native.tracing import columns, traced
from bicycle_mpc.world.capsules import NO_CAPSULES, Capsules

_KEPT_SHARE = 0.6  # of the reference's own gap: the rest is room for tracking errors
_BATCH = 8  # capsules a call
_NONE = 1e9  # m, the gap where there is nothing


class _Nearest(NamedTuple):
    gap: Any
    seen: Any  # the capsule's nearest point, in the body frame


class _Car(NamedTuple):
    x: Any
    y: Any
    yaw: Any
    direction: Any
    half_length: Any
    half_width: Any
    offset: Any
    margin: Any
    crawl_speed: Any


class _Kernels(NamedTuple):
    fill: Any  # takes one more batch into the nearest that each stage has had `before`
    check: Any  # gives the `least` gap of a batch


class ObstacleSlots:
    """Poses have x and y relative to the car, and a yaw, in one row a stage."""

    def __init__(self, times: Array, compile: bool) -> None:
        discs, segments = _functions(len(times), discs=True), _functions(len(times), discs=False)
        self._arrays = arrays = dict[str, Array]()
        self._discs, self._segments = (
            _Kernels(*(Kernel(each, compile, arrays, discs + segments) for each in functions))
            for functions in (discs, segments)
        )
        arrays["times"][:, 0] = times
        self._write_car = writer(arrays["car"])
        self._near = NO_CAPSULES
        self._batches = self._batched(NO_CAPSULES)

    def around(
        self, state: State, poses: Array, near: Capsules, limits: Limits, direction: float
    ) -> Array:
        """The slots' values, one row a stage. The next call overwrites them."""
        arrays = self._arrays
        if near is not self._near:
            self._near, self._batches = near, self._batched(near)
        sizes = *limits.body, limits.margin, limits.crawl_speed
        self._write_car(*_Car(state.x, state.y, state.yaw, direction, *sizes))
        arrays["poses"][:] = poses
        arrays["after"].fill(_NONE)
        for kernels, batch in self._batches:
            arrays["before"][:], arrays["capsules"][:] = arrays["after"], batch
            kernels.fill.run()
        return arrays["slots"]

    def are_clear(self, poses: Array) -> bool:
        """The final check, that the body touches none of the last shapes."""
        arrays = self._arrays
        arrays["poses"][:] = poses
        for kernels, batch in self._batches:
            arrays["capsules"][:] = batch
            kernels.check.run()
            if arrays["least"].item() < 0:
                return False
        return True

    def _batched(self, near: Capsules) -> list[tuple[_Kernels, Array]]:
        count = max(math.ceil(near.size / _BATCH), 1)
        table = np.zeros((len(self._arrays["capsules"]), count * _BATCH))
        middle, axis, half, radius, velocity, _ = near
        parts = [part for each in (middle, axis, velocity) for part in (each.real, each.imag)]
        table[:, : near.size] = *parts, half, radius
        table[-1, near.size :] = -2 * _NONE  # a radius that puts it beyond everything
        long = set((half.nonzero()[0] // _BATCH).tolist())
        return [
            (self._segments if n in long else self._discs, table[:, n * _BATCH : (n + 1) * _BATCH])
            for n in range(count)
        ]


@cache
def _functions(horizon: int, discs: bool) -> _Kernels:
    """Discs are much less work than segments, and most of what there is."""
    excuse, (fill, check) = _stage_functions(discs)
    capsules, car = MX.sym("capsules", fill.size_in(0)), MX.sym("car", fill.size_in(1))
    times, poses = MX.sym("times", 1, horizon), MX.sym("poses", 3, horizon)
    before = MX.sym("before", fill.size1_in(5), horizon)
    shared = [capsules, car, excuse(capsules, car)]

    def over_stages(stage: casadi.Function, *by_stage: MX) -> Any:
        repeated = [True] * len(shared) + [False] * len(by_stage)
        return stage.map(horizon, repeated, [False] * stage.n_out())(*shared, *by_stage)

    def function(name: str, given: list[MX], **results: MX) -> casadi.Function:
        name, names = f"{name}_{'discs' if discs else 'segments'}", [v.name() for v in given]
        return casadi.Function(name, given, [*results.values()], names, [*results])

    after, slots = over_stages(fill, times, poses, before)
    least = casadi.mmin(over_stages(check, times, poses))
    return _Kernels(
        function("fill", [capsules, car, times, poses, before], after=after, slots=slots),
        function("check", [capsules, car, times, poses], least=least),
    )


def _stage_functions(discs: bool) -> tuple[casadi.Function, _Kernels]:
    table, car_values = SX.sym("capsules", _BATCH, 8), SX.sym("car", len(_Car._fields))
    car = _Car(*traced(car_values.T))
    x, y, axis_x, axis_y, vx, vy, half, radius = traced(table)
    middle, velocity = (x - car.x) + 1j * (y - car.y), vx + 1j * vy
    body = Footprint(car.half_length, car.half_width, car.offset)

    def nearest_points(place: Any, facing: Any, time: Any) -> list[_Nearest]:
        points = [seen := (middle + time * velocity - place) * facing.conj()]
        if not discs:
            axis = (axis_x + 1j * axis_y) * facing.conj()
            nearest = body.nearest_on(seen, axis, half)
            points = [nearest, _beside_other_end(body, nearest, seen, axis, half)]
        return [_Nearest(body.distance(each.real, each.imag) - radius, each) for each in points]

    # A plan need not answer for what touches already, nor for what follows the car: the answer to
    # an unsafe plan is to brake.
    now, *_ = nearest_points(0.0, np.exp(1j * car.yaw), 0.0)
    follows = body.beyond(now.seen.real, -car.direction) & (np.abs(velocity) > 0)
    excuses = columns((now.gap <= 0) | follows, np.abs(velocity) < car.crawl_speed)
    excuse = casadi.Function("excuse", [table, car_values], [excuses])

    flags, time, pose = SX.sym("flags", excuses.shape), SX.sym("time"), SX.sym("pose", 3)
    before = SX.sym("before", 3 * OBSTACLE_SLOTS)
    (excused, slow), (ahead, left, yaw), held = map(traced, (flags, pose.T, before.T))
    place, facing = ahead + 1j * left, np.exp(1j * yaw)
    triples = zip(held[::3], held[1::3], held[2::3], strict=True)
    best = [_Nearest(gap, real + 1j * imag) for gap, real, imag in triples]
    points = nearest_points(place, facing, *traced(time))
    for gap, seen in points:
        # Where even the reference overlaps an obstacle, the planner is already doing all it can.
        # A line behind the car would forbid it to lag, which only a moving obstacle may do.
        counts = ~(excused | (gap < 1e-6) | (slow & body.beyond(seen.real, -car.direction)))
        front, port = seen.real > body.offset, seen.imag > 0
        quarters = [counts & end & side for end in (~front, front) for side in (~port, port)]
        best = [
            _nearer(so_far, _nearest(_Nearest(np.where(quarter, gap, _NONE), seen)))
            for so_far, quarter in zip(best, quarters, strict=True)
        ]
    after = columns(*(value for each in best for value in each)).T
    slots = columns(*(value for each in best for value in _slot(each, place, facing, body, car))).T
    least = casadi.mmin(columns(np.where(excused, _NONE, points[0].gap)))
    arguments = [table, car_values, flags, time, pose]
    return excuse, _Kernels(
        casadi.Function("fill_stage", [*arguments, before], [after, slots], {"cse": True}),
        casadi.Function("check_stage", arguments, [least], {"cse": True}),
    )


def _beside_other_end(body: Footprint, nearest: Any, middle: Any, axis: Any, half: Any) -> Any:
    """A wall alongside is nearest at one end of the body, but has to keep the other end off too."""
    other_end = body.offset - np.copysign(body.half_length, nearest.real - body.offset)
    along = ((other_end - middle) * axis.conj()).real
    return middle + axis * np.minimum(np.maximum(along, -half), half)


def _nearest(batch: _Nearest) -> _Nearest:
    size = _BATCH
    while size := size // 2:
        batch = _nearer(*(_Nearest(*(v[first::2] for v in batch)) for first in (0, 1)))
    return batch


def _nearer(first: _Nearest, second: _Nearest) -> _Nearest:
    seen = np.where(first.gap <= second.gap, first.seen, second.seen)
    return _Nearest(np.minimum(first.gap, second.gap), seen)


def _slot(nearest: _Nearest, place: Any, facing: Any, body: Footprint, car: _Car) -> list[Any]:
    """The values of a `Slot`."""
    gap, seen = nearest
    on_body = body.clipped(seen)
    apart = np.abs(seen - on_body)
    normal = (seen - on_body) * (1 / apart)
    reach = (normal * on_body.conj()).real + apart - gap + _KEPT_SHARE * np.minimum(gap, car.margin)
    filled, empty = (place + facing * seen, normal, reach), (0j, 0j, EMPTY_SLOT.reach)
    return [np.where(gap < _NONE, *pair) for pair in zip(filled, empty, strict=True)]
