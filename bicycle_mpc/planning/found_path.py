"""Paths to drive, from what the search has found."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.axle_line import AxleLine
from bicycle_mpc.planning.manoeuvre import Gears, Manoeuvre, Run
from bicycle_mpc.planning.path import Path
from bicycle_mpc.planning.requests import Request, to_goal
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.world.goal import Goal

_OPEN_GROUND = 6.0  # car lengths to each side
_OVERLAP = 100.0  # car lengths of route copied behind a manoeuvre, so that planning sees past it
_REVERSE_SPEED = 4.0  # crawl speeds, where the car has chosen to reverse
_SPACING = 1 / 32  # car lengths
_MOST_SAMPLES = 20_000


class Merge(NamedTuple):
    """Where a manoeuvre runs into the route."""

    station: float  # on the manoeuvre's last segment
    route_station: float

    def on_route(self, station: float) -> float:
        """The route's station for one of the manoeuvre's last segment."""
        return self.route_station + station - self.station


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
