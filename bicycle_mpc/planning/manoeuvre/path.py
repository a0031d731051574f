"""What a search finds."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.manoeuvre.arcs import Arcs, wrapped

_SPACING = 1 / 40  # car lengths
_MOST_POINTS = 20_000  # of a run
_LONGEST_BLEND = 0.2  # car lengths
_NEAR = 0.1  # car lengths


class Candidate(NamedTuple):
    """A free path, before it is smoothed."""

    cost: float
    arcs: Arcs
    target: int


class Run(NamedTuple):
    """The rear axle's path in one gear, evenly spaced, both ends included."""

    x: Array
    y: Array
    yaw: Array  # of the body, unwrapped
    curvature: Array  # 1/m: steering / wheelbase, in either gear
    direction: int
    length: float  # m

    @classmethod
    def along(cls, arcs: Arcs, car_length: float) -> "Run":
        spans = np.abs(arcs.length)
        begins, length = np.cumsum(spans) - spans, float(spans.sum())
        count = min(max(math.ceil(length / (_SPACING * car_length)), 4), _MOST_POINTS)
        stations = np.linspace(0.0, length, count + 1)
        arc = np.searchsorted(begins, stations, "right") - 1
        place, yaw = arcs.poses(arc, (stations - begins[arc]) / spans[arc])
        # Between two arcs the curvature changes over the length of the shorter.
        shorter = np.minimum(spans[1:], spans[:-1]).clip(max=_LONGEST_BLEND * car_length)
        blend = shorter[:, None] * [-0.5, 0.499]
        knots = np.append(0.0, begins[1:, None] + blend)
        curvature = np.interp(stations, knots, np.repeat(arcs.curvature, 2)[:-1])
        return cls(place.real, place.imag, yaw, curvature, int(np.sign(arcs.length[0])), length)


class Manoeuvre(NamedTuple):
    runs: tuple[Run, ...]  # none if the car is there already
    target: int  # which of the target's poses it ends on
    clearance: float  # m: no gap on it is less

    @classmethod
    def along(cls, arcs: Arcs, target: int, clearance: float, car_length: float) -> "Manoeuvre":
        runs = [Run.along(arcs.select(run), car_length) for run in arcs.runs()]
        return cls(tuple(runs), target, clearance)

    def passes_through(self, state: State, limits: Limits) -> bool:
        """Whether the first run has a pose near the car's, so that the car can take it up."""
        if not self.runs:
            return True
        run, car = self.runs[0], limits.vehicle
        axle = complex(state.x, state.y) - cmath.rect(car.rear_length, state.yaw)
        nearest = np.abs(run.x + 1j * run.y - axle).argmin()
        seen = (axle - complex(run.x[nearest], run.y[nearest])) * cmath.rect(1.0, -run.yaw[nearest])
        miss = abs(seen.imag) + car.length * abs(wrapped(state.yaw - run.yaw[nearest]))
        spacing = run.length / (len(run.x) - 1)
        return bool(np.maximum(miss, abs(seen.real) - spacing) < _NEAR * car.length)
