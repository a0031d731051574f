"""What a search finds."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.manoeuvre.arcs import Arcs
from bicycle_mpc.world.surroundings import Surroundings

_SPACING = 1 / 40  # car lengths
_MOST_POINTS = 20_000  # of a run
_LOOK_AHEAD = 30.0  # car lengths of the path that are checked for new obstacles
_CHECKED_SPACING = 0.1  # car lengths
_STILL_CLEAR = 0.5  # of the gap that was planned, so that a noisy scan causes no new search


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
        blend = np.minimum(spans[1:], spans[:-1])[:, None] * [-0.5, 0.499]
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

    def is_clear(
        self, surroundings: Surroundings, limits: Limits, run: int = 0, station: float = 0.0
    ) -> bool:
        """Whether nothing now stands in the way, from `station` m into a run onwards."""
        length, poses = limits.vehicle.length, []
        ahead = _LOOK_AHEAD * length
        for each in self.runs[run:]:
            first = min(max(station, 0.0), each.length)
            last = min(each.length, first + ahead)
            count = 2 + int((last - first) / (_CHECKED_SPACING * length))
            index = np.rint(np.linspace(first, last, count) * (len(each.x) - 1) / each.length)
            poses.append(np.array(each[:3])[:, index.astype(int)])
            station, ahead = 0.0, ahead - (last - first)
            if ahead <= 0:
                break
        if not poses:
            return True
        x, y, yaw = np.concatenate(poses, axis=1)
        place = x + 1j * y + limits.vehicle.rear_length * np.exp(1j * yaw)
        centre, least = complex(place.mean()), _STILL_CLEAR * self.clearance
        shapes = surroundings.standing(centre, float(np.abs(place - centre).max()) + length)
        gaps = shapes.clearance(limits.body, place.real, place.imag, yaw, 2 * least)
        return bool(gaps.min() >= least)
