"""What to search for, to reach a goal or to regain a route."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.axle_line import AxleLine
from bicycle_mpc.planning.manoeuvre import Corridor, Gears, Place, Poses
from bicycle_mpc.planning.nearest import Nearest
from bicycle_mpc.planning.path import Path
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.world.goal import Goal

_PAST_AN_OBSTACLE = 3.0  # car lengths beyond the stop before it
_ADVANCES = np.array([0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0])  # turning radii along the route
_CORRIDOR_REACH = 25.0  # car lengths along the route, each way
_CORRIDOR_OVERRUN = 3.0  # car lengths past the route's ends


class Request(NamedTuple):
    target: Place | Poses
    gears: Gears
    speed: float  # m/s
    corridor: Corridor | None = None
    stations: Array | None = None  # of the target's poses, if they lie on the route


def to_goal(goal: Goal, limits: Limits) -> Request:
    target: Place | Poses = Place(goal.x, goal.y)
    if goal.heading is not None:
        target = Poses.of_centre(goal.x, goal.y, goal.heading, limits.vehicle)
    return Request(target, Gears.BOTH if limits.allow_reverse else Gears.FORWARD, goal.speed)


def back_onto(route: Path, state: State, limits: Limits) -> list[Request]:
    """For a car that is off its route, in the order in which to try them."""
    request = _onto(route.segment, route.station, state, limits)
    return _in_corridor(request, route, limits) + ([request] if limits.leave_corridor else [])


def past_obstacle(route: Path, stop: float, state: State, limits: Limits) -> list[Request]:
    """For a car that has to halt at the station `stop`. That is no reason to leave the corridor."""
    if not limits.allow_reverse or abs(state.u) > limits.rest_speed:
        return []
    first = stop + _PAST_AN_OBSTACLE * limits.vehicle.length
    return _in_corridor(_onto(route.segment, first, state, limits), route, limits)


def _in_corridor(request: Request, route: Path, limits: Limits) -> list[Request]:
    if not limits.allow_reverse:
        return []
    return [request._replace(corridor=_corridor(route.segment, route.station, limits))]


def _onto(segment: Segment, first: float, state: State, limits: Limits) -> Request:
    """To any of several poses from the station `first` on."""
    radius = max(1 / limits.curvature, state.u**2 / limits.lateral_acceleration)
    stations = np.unique(np.minimum(max(first, 0.0) + radius * _ADVANCES, segment.end))
    line = AxleLine.of(segment.sample(stations), segment.direction, limits)
    yaw = line.heading + math.pi * (segment.direction < 0)
    # Skipping route is not free, or the car would always aim as far ahead as it can.
    poses = Poses(line.place.real, line.place.imag, yaw, -stations / 2, int(segment.direction))
    gears = Gears.BOTH if limits.allow_reverse else Gears((int(segment.direction),))
    return Request(poses, gears, float(line.speed_limit.min()), None, stations)


def _corridor(segment: Segment, station: float, limits: Limits) -> Corridor:
    """The corridor round `station`."""
    length = limits.vehicle.length
    stations = station + length * np.arange(-_CORRIDOR_REACH, _CORRIDOR_REACH, 1 / 8)
    if not segment.closed:
        stations = np.unique(np.clip(stations, 0.0, segment.end))
    line = segment.sample(stations)
    nearest_to, facing = Nearest(line.x + 1j * line.y), np.exp(1j * line.heading)

    def inside(x: Array, y: Array) -> Array:
        near = nearest_to(x + 1j * y)
        seen = (x - line.x[near] + 1j * (y - line.y[near])) / facing[near]
        sides = np.minimum(line.left[near] - seen.imag, line.right[near] + seen.imag)
        return np.minimum(sides, _CORRIDOR_OVERRUN * length - np.abs(seen.real))

    return inside
