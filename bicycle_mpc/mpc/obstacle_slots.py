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
from bicycle_mpc.mpc.tracking_problem import OBSTACLE_SLOTS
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
    length: Any
    margin: Any
    crawl_speed: Any


class ObstacleSlots:
    """Poses have x and y relative to the car, and a yaw, in one row a stage."""

    def __init__(self, times: Array, compile: bool) -> None:
        functions = _function(len(times), discs=True), _function(len(times), discs=False)
        self._arrays = arrays = dict[str, Array]()
        self._discs, self._segments = (Kernel(f, compile, arrays, functions) for f in functions)
        arrays["times"][:, 0] = times
        self._write_car = writer(arrays["car"])
        self._near = NO_CAPSULES
        self._batches = self._batched(NO_CAPSULES)

    def around(
        self, state: State, poses: Array, near: Capsules, limits: Limits, direction: float
    ) -> Array:
        """The slots' values, one row a stage. The next call overwrites them."""
        if near is not self._near:
            self._near, self._batches = near, self._batched(near)
        sizes = *limits.body, limits.vehicle.length, limits.margin, limits.crawl_speed
        self._write_car(*_Car(state.x, state.y, state.yaw, direction, *sizes))
        self._measure(poses)
        return self._arrays["slots"]

    def are_clear(self, poses: Array) -> bool:
        """The final check, that the body touches none of the last shapes."""
        if not self._near.size:
            return True
        self._measure(poses)
        return self._arrays["least"].item() >= 0

    def _measure(self, poses: Array) -> None:
        arrays = self._arrays
        arrays["poses"][:] = poses
        arrays["before"].fill(_NONE)
        for index, (kernel, batch) in enumerate(self._batches):
            if index:
                arrays["before"][:] = arrays["after"]
            arrays["capsules"][:] = batch
            kernel.run()

    def _batched(self, near: Capsules) -> list[tuple[Kernel, Array]]:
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
def _function(horizon: int, discs: bool) -> casadi.Function:
    """Takes one more batch of capsules into the nearest that each stage has had `before`."""
    stage, excuse = _stage_functions(discs)
    sizes = {"capsules": stage.size_in(0), "car": stage.size_in(1), "times": (1, horizon)}
    sizes |= {"poses": (3, horizon), "before": (stage.size1_in(5), horizon)}
    given = {name: MX.sym(name, *size) for name, size in sizes.items()}
    capsules, car, *by_stage = given.values()
    mapped = stage.map(horizon, [True] * 3 + [False] * 3, [False] * 2)
    after, slots = mapped(capsules, car, excuse(capsules, car), *by_stage)
    results = {"after": after, "slots": slots, "least": casadi.mmin(after[0, :])}
    name = "slots_of_discs" if discs else "slots_of_segments"
    return casadi.Function(name, [*given.values()], [*results.values()], [*given], [*results])


def _stage_functions(discs: bool) -> tuple[casadi.Function, casadi.Function]:
    table, car_values = SX.sym("capsules", _BATCH, 8), SX.sym("car", len(_Car._fields))
    car = _Car(*traced(car_values.T))
    x, y, axis_x, axis_y, vx, vy, half, radius = traced(table)
    middle, velocity = (x - car.x) + 1j * (y - car.y), vx + 1j * vy
    body = Footprint(car.half_length, car.half_width, car.offset)

    def nearest_points(place: Any, facing: Any, time: Any) -> list[Any]:
        seen = (middle + time * velocity - place) * facing.conj()
        if discs:
            return [seen]
        axis = (axis_x + 1j * axis_y) * facing.conj()
        nearest = body.nearest_on(seen, axis, half)
        return [nearest, _beside_other_end(body, nearest, seen, axis, half)]

    def gap_to(seen: Any) -> Any:
        return body.distance(seen.real, seen.imag) - radius

    # A plan need not answer for what touches already, nor for what follows the car: the answer to
    # an unsafe plan is to brake.
    now = nearest_points(0.0, np.exp(1j * car.yaw), 0.0)[0]
    follows = body.beyond(now.real, -car.direction) & (np.abs(velocity) > 0)
    excuses = columns((gap_to(now) <= 0) | follows, np.abs(velocity) < car.crawl_speed)
    excuse = casadi.Function("excuse", [table, car_values], [excuses])

    flags, time, pose = SX.sym("flags", excuses.shape), SX.sym("time"), SX.sym("pose", 3)
    before = SX.sym("before", 1 + 3 * OBSTACLE_SLOTS)
    (excused, slow), (ahead, left, yaw), (least, *held) = map(traced, (flags, pose.T, before.T))
    place, facing = ahead + 1j * left, np.exp(1j * yaw)
    triples = zip(held[::3], held[1::3], held[2::3], strict=True)
    best = [_Nearest(gap, real + 1j * imag) for gap, real, imag in triples]
    for seen in nearest_points(place, facing, *traced(time)):
        gap = np.where(excused, _NONE, gap_to(seen))
        least = np.minimum(least, *traced(casadi.mmin(columns(gap))))
        # Where even the reference overlaps an obstacle, the planner is already doing all it can.
        # A line behind the car would forbid it to lag, which only a moving obstacle may do.
        gap = np.where((gap < 1e-6) | (slow & body.beyond(seen.real, -car.direction)), _NONE, gap)
        front, port = seen.real > body.offset, seen.imag > 0
        quarters = [end & side for end in (~front, front) for side in (~port, port)]
        best = [
            _nearer(so_far, _nearest(_Nearest(np.where(quarter, gap, _NONE), seen)))
            for so_far, quarter in zip(best, quarters, strict=True)
        ]
    after = columns(least, *(value for each in best for value in each)).T
    slots = columns(*(value for each in best for value in _slot(each, place, facing, body, car))).T
    arguments = [table, car_values, flags, time, pose, before]
    return casadi.Function("slots_stage", arguments, [after, slots], {"cse": True}), excuse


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
    """The values of a `Slot`. An empty one has no normal, and is kept by a car's length."""
    gap, seen = nearest
    on_body = body.clipped(seen)
    apart = np.abs(seen - on_body)
    normal = (seen - on_body) * (1 / apart)
    reach = (normal * on_body.conj()).real + apart - gap + _KEPT_SHARE * np.minimum(gap, car.margin)
    filled, empty = (place + facing * seen, normal, reach), (0j, 0j, -car.length)
    return [np.where(gap < _NONE, *pair) for pair in zip(filled, empty, strict=True)]
