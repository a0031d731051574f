"""Segments to drive one after another, and where the car is on them."""

import copy
import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.segment import Placement, Samples, Segment

FAR_OFF = 1.5  # car lengths outside the corridor: no lateral offset makes up for more
NEAR_ENOUGH = 0.25  # car lengths beside the end: not worth another approach
_MOST_ASKEW = 0.9  # rad
_MOST_LANDMARKS = 20_000  # of a segment, for finding the car on it


class Path:
    def __init__(self, segments: list[Segment], loops: bool = False) -> None:
        """With `loops`, the first segment follows the last."""
        self.segments, self._loops = segments, loops
        self.index = 0
        self.station = 0.0
        self.offset = 0.0  # m to the left of the segment
        self.heading_error = 0.0  # rad, of the body from the way it should point
        self.here = Samples._make([0.0] * len(Samples._fields))  # the sample at the station
        self._landmarks = [_landmarks(segment) for segment in segments]

    @property
    def segment(self) -> Segment:
        return self.segments[self.index]

    @property
    def remaining(self) -> float:
        return self.segment.end - self.station

    @property
    def on_last_segment(self) -> bool:
        return self.index == len(self.segments) - 1 and not self._loops

    @property
    def deviation(self) -> float:
        return max(abs(self.offset), -self.remaining)

    def copy(self) -> "Path":
        """One that can be driven and moved by itself. The tables are shared."""
        other = copy.copy(self)
        other.segments = [copy.copy(segment) for segment in self.segments]
        return other

    def move(self, placement: Placement) -> None:
        for segment in self.segments:
            segment.placement = segment.placement.then(placement)

    def advance(self) -> None:
        self.index, self.station = (self.index + 1) % len(self.segments), 0.0

    def project(self, state: State, reach: float, limits: Limits) -> None:
        """Find the car within `reach` of its last station."""
        segment = self.segment
        self.station, self.offset, _ = segment.project(state.x, state.y, self.station, reach)
        segment.plan_speeds(limits, self.station)
        self.here = segment.at(self.station)
        wanted = self.here.heading - self.here.sideslip
        self.heading_error = wrap_angle(_facing(state, segment) - wanted)

    def localise(self, state: State, limits: Limits) -> None:
        """Find the car anywhere. Of places that fit about as well, take the earliest."""
        length, costs = limits.vehicle.length, list[Array]()
        for segment, (_, places, facings) in zip(self.segments, self._landmarks, strict=True):
            facing = _facing(state, segment) - segment.placement.turn
            misfit = length * (1 - (facings * np.exp(-1j * facing)).real)
            if abs(state.u) < limits.crawl_speed and not costs:
                misfit[0] = 0.0  # a car that stands at the start begins there, however it points
            elif state.u * segment.direction < -limits.crawl_speed:
                misfit += length
            place = segment.placement.undone(complex(state.x, state.y))
            costs.append(np.abs(places - place) + misfit)
        coarsest = max(stations[1] for stations, _, _ in self._landmarks)
        good = min(cost.min() for cost in costs) + max(0.75 * length, coarsest)
        self.index = next(index for index, cost in enumerate(costs) if cost.min() <= good)
        cost, stations = costs[self.index], self._landmarks[self.index][0]
        first = int(np.argmax(cost <= good))
        rises = np.append(np.diff(cost[first:]) > 0, True)
        self.station = float(stations[first + int(np.argmax(rises))])
        self.project(state, length + stations[1], limits)

    def takes_over(self, other: "Path", limits: Limits) -> bool:
        """Go on from the station on `other`, if this path has the same gears and runs there too."""
        if [each.direction for each in self.segments] != [
            each.direction for each in other.segments
        ]:
            return False
        segment, near = self.segments[other.index], NEAR_ENOUGH * limits.vehicle.length
        at = min(max(other.station, 0.0), other.segment.end)
        x, y, heading, *_ = other.segment.at(at)
        station, offset, own_heading = segment.project(x, y, at, near)
        if max(abs(station - at), abs(offset)) > near or math.cos(own_heading - heading) < 0.9:
            return False
        self.index, self.station = other.index, other.station + station - at
        return True

    def is_lost(self, limits: Limits) -> bool:
        """Whether no lateral offset can bring the car onto its segment."""
        length = limits.vehicle.length
        beside = abs(self.offset) > NEAR_ENOUGH * length
        if self.remaining < length / 4 and not (beside or self.on_last_segment):
            return False
        room = self.here.left if self.offset > 0 else self.here.right
        return bool(
            abs(self.heading_error) > (2 if beside else 1) * _MOST_ASKEW
            or abs(self.offset) - room > FAR_OFF * length
            or self.station < -length * (NEAR_ENOUGH if beside else FAR_OFF)
        )

    def is_too_late(self, limits: Limits) -> bool:
        """Whether the segment ends before a car that starts beside it can be on it."""
        return abs(self.offset) > max(NEAR_ENOUGH * limits.vehicle.length, self.remaining / 2)


def _facing(state: State, segment: Segment) -> float:
    """The direction in which the body's leading end points."""
    return state.yaw if segment.direction > 0 else state.yaw + math.pi


def _landmarks(segment: Segment) -> tuple[Array, Array, Array]:
    """Stations, with their places and facings as complex numbers."""
    count = min(round(segment.lap / segment.spacing), _MOST_LANDMARKS)
    stations = np.linspace(0.0, segment.lap, count + 1)
    line = segment.sample(stations)
    return stations, line.x + 1j * line.y, np.exp(1j * (line.heading - line.sideslip))
