"""What the search is asked for, to reach a goal or regain a route, and paths from its answers."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.axle_line import AxleLine
from bicycle_mpc.planning.manoeuvre import Corridor, Gears, Manoeuvre, Place, Poses, Run
from bicycle_mpc.planning.nearest import Nearest
from bicycle_mpc.planning.path import Path
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.world.goal import Goal

_OPEN_GROUND = 6.0  # car lengths to each side
_OVERLAP = 100.0  # car lengths of route copied behind a manoeuvre, so that planning sees past it
_ADVANCES = np.array([0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0])  # turning radii along the route
_CORRIDOR_REACH = 25.0  # car lengths along the route, each way
_CORRIDOR_OVERRUN = 3.0  # car lengths past the route's ends
_REVERSE_SPEED = 4.0  # crawl speeds, where the car has chosen to reverse
_SPACING = 1 / 32  # car lengths
_MOST_SAMPLES = 20_000


class Request(NamedTuple):
    target: Place | Poses
    gears: Gears
    speed: float  # m/s
    corridor: Corridor | None = None
    stations: Array | None = None  # of the target's poses, if they lie on the route


class Merge(NamedTuple):
    """Where a manoeuvre runs into the route."""

    station: float  # on the manoeuvre's last segment
    route_station: float


def to_goal(goal: Goal, limits: Limits) -> Request:
    target: Place | Poses = Place(goal.x, goal.y)
    if goal.heading is not None:
        target = Poses.of_centre(goal.x, goal.y, goal.heading, limits.vehicle)
    return Request(target, Gears.BOTH if limits.allow_reverse else Gears.FORWARD, goal.speed)


def onto_route(segment: Segment, first: float, state: State, limits: Limits) -> Request:
    """To any of several poses from the station `first` on."""
    radius = max(1 / limits.curvature, state.u**2 / limits.lateral_acceleration)
    stations = np.unique(np.minimum(max(first, 0.0) + radius * _ADVANCES, segment.end))
    line = AxleLine.of(segment.sample(stations), segment.direction, limits)
    yaw = line.heading + math.pi * (segment.direction < 0)
    # Skipping route is not free, or the car would always aim as far ahead as it can.
    poses = Poses(line.place.real, line.place.imag, yaw, -stations / 2, int(segment.direction))
    gears = Gears.BOTH if limits.allow_reverse else Gears((int(segment.direction),))
    return Request(poses, gears, float(line.speed_limit.min()), None, stations)


def corridor_of(segment: Segment, station: float, limits: Limits) -> Corridor:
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


def straight_on(state: State, distance: float, goal: Goal, limits: Limits) -> Path:
    """Forwards by `distance`. If that is not positive, a path that ends where the car is."""
    distance = max(distance, limits.goal_tolerance / 100)
    along = np.linspace(0.0, distance, 5) - limits.vehicle.rear_length
    x, y = state.x + along * math.cos(state.yaw), state.y + along * math.sin(state.yaw)
    run = Run(x, y, np.full(len(x), state.yaw), np.zeros(len(x)), 1, distance)
    manoeuvre = Manoeuvre((run,), 0, limits.min_clearance)
    return path_along(manoeuvre, to_goal(goal, limits), None, limits)[0]


def path_along(
    manoeuvre: Manoeuvre, request: Request, route: Segment | None, limits: Limits
) -> tuple[Path, Merge | None]:
    """`manoeuvre` has at least one run. If it ends on `route`, the path goes on along that."""
    lines = [(_axle_line(run, request, limits), run.direction) for run in manoeuvre.runs]
    merge = None
    if route is not None and request.stations is not None:
        station = float(request.stations[manoeuvre.target])
        last, direction = lines[-1]
        merge = Merge(float(np.abs(np.diff(last.centres(direction, limits))).sum()), station)
        overlap = min(_OVERLAP * limits.vehicle.length, route.end - station)
        if overlap > limits.goal_tolerance:
            spacing = max(route.spacing, _SPACING * limits.vehicle.length)
            stations = station + np.linspace(0.0, overlap, 2 + int(overlap / spacing))
            rest = AxleLine.of(route.sample(stations), route.direction, limits)
            if direction == route.direction:
                lines[-1] = last.then(rest), direction
            else:
                lines.append((rest, int(route.direction)))
                merge = Merge(0.0, station)
    segments = [_segment(*line, limits) for line in lines]
    for segment in segments:
        segment.clearance = manoeuvre.clearance
    return Path(segments), merge


def _axle_line(run: Run, request: Request, limits: Limits) -> AxleLine:
    length, ones = limits.vehicle.length, np.ones(len(run.x))
    room = _OPEN_GROUND * length * ones
    if request.corridor is not None:  # the search has fitted the body into it already
        room = np.maximum(request.corridor(run.x, run.y), length)
    speed = request.speed
    if run.direction < 0 and request.gears is Gears.BOTH:
        speed = min(speed, _REVERSE_SPEED * limits.crawl_speed)
    heading = run.yaw + math.pi * (run.direction < 0)
    curvature = run.direction * run.curvature
    return AxleLine(run.x + 1j * run.y, heading, curvature, room, room, speed * ones)


def _segment(line: AxleLine, direction: float, limits: Limits) -> Segment:
    length = float(np.abs(np.diff(line.place)).sum())
    spacing = max(_SPACING * limits.vehicle.length, length / _MOST_SAMPLES)
    return line.segment(spacing, float(direction), False, limits)
