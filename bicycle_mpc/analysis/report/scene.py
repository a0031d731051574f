"""A run seen from above: the shapes that the map, the replay and the animation all draw.

A place is a complex number, x + iy in m.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.models.state import State, U, X, Y
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.settings import footprint
from bicycle_mpc.simulation.playthrough import end_point
from bicycle_mpc.simulation.run import Run, Sample
from bicycle_mpc.world.route import MAX_COORDINATE, Route

Places = np.ndarray

CAR_COLOUR = "#2563c9"
WHEEL_COLOUR = "#1d2430"
PREDICTION_COLOUR = "#e8890c"
OBSTACLE_COLOUR = "#cf3b30"
ROUTE_COLOUR = "#8792a3"
GOAL_COLOUR = "#1f9142"
KEEP_OUT = "keep-out zone for the car's centre"

_MOST_LINE_POINTS = 10_000
_MOST_PREDICTION_POINTS = 21
_CLOSE_UP = 14  # car lengths across a view that follows the car
_LARGEST_OVERVIEW = 40  # car lengths across, beyond which the car is too small to watch
_TURNING_BACK = math.radians(150)
_FARTHEST = 10 * MAX_COORDINATE


class View(NamedTuple):
    centre: complex
    width: float  # m
    height: float


class Scene:
    """A diverged plant leaves samples that cannot be drawn: `samples` holds the others."""

    def __init__(self, run: Run) -> None:
        scenario = run.scenario
        self.vehicle = scenario.vehicle
        self.samples = [each for each in run.samples if np.abs(each.state).max() < _FARTHEST]
        self.has_obstacles = bool(scenario.obstacles)
        # Then the body may overlap an obstacle, which would look like a crash unless explained.
        self.guards_centre_only = footprint(self.vehicle, scenario.settings) == Footprint()
        self.start = place(scenario.start)
        end = end_point(scenario)
        self.goal = None if end is None else complex(*end)
        self.route, self.edges = _route_lines(scenario.route)
        passed = self.frames(_MOST_LINE_POINTS)
        self.trail = np.array([place(sample.state) for sample in passed], dtype=complex)
        self.trail_speeds = np.array([sample.state[U] for sample in passed])
        self._trail_times = np.array([sample.time for sample in passed])

        first = [script.initial for script in scenario.obstacles]
        self.overview = self._overview([(complex(each.x, each.y), each.radius) for each in first])
        self.close_up = _CLOSE_UP * self.vehicle.length
        extent = max(self.overview.width, self.overview.height)
        self.follows_car = extent > _LARGEST_OVERVIEW * self.vehicle.length

    def frames(self, most: int) -> list[Sample]:
        return [self.samples[index] for index in thinned(len(self.samples), most)]

    def trail_length(self, time: float) -> int:
        """How many of the trail's points the car has passed."""
        return int(np.searchsorted(self._trail_times, time, side="right"))

    def _overview(self, obstacles: list[tuple[complex, float]]) -> View:
        """Takes in the task, the trail, and the obstacles that start near them."""
        ends = [self.start] if self.goal is None else [self.start, self.goal]
        places = np.concatenate([ends, self.trail, self.route, *self.edges])
        task = _view_of(places, self.vehicle.length)
        reach = max(task.width, task.height)
        corners = [
            centre + radius * corner
            for centre, radius in obstacles
            if abs(centre - task.centre) + radius < reach
            for corner in (-1 - 1j, 1 + 1j)
        ]
        return _view_of(np.concatenate([places, corners]), self.vehicle.length)


def thinned(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced indices, with the first and the last."""
    if count <= most:
        return np.arange(count)
    return np.append(np.arange(0, count - 1, math.ceil((count - 1) / (most - 1))), count - 1)


def car_shapes(vehicle: Vehicle, sample: Sample) -> tuple[Places, list[Places]]:
    """The corners of the body, and of each wheel with the front ones steered as commanded."""
    car = State(*sample.state)
    centre, heading = complex(car.x, car.y), np.exp(1j * car.yaw)
    body = vehicle.body_offset + _rectangle(vehicle.length, vehicle.width)
    wheel = _rectangle(0.17 * vehicle.length, 0.15 * vehicle.width)
    steered = wheel * np.exp(1j * np.nan_to_num(sample.command.steering))
    wheels = [
        complex(axle, side * 0.38 * vehicle.width) + shape
        for axle, shape in ((vehicle.front_length, steered), (-vehicle.rear_length, wheel))
        for side in (-1, 1)
    ]
    return centre + heading * body, [centre + heading * corners for corners in wheels]


def predicted_places(sample: Sample) -> Places:
    states = np.reshape(sample.command.prediction, (-1, len(State._fields)))
    states = states[thinned(len(states), _MOST_PREDICTION_POINTS)]
    states = states[np.abs(states[:, [X, Y]]).max(axis=1) < _FARTHEST]
    return states[:, X] + 1j * states[:, Y]


def caption(sample: Sample) -> str:
    return f"{sample.time:.1f} s   {sample.state[U]:.2f} m/s   {sample.command.status}"


def place(state: np.ndarray) -> complex:
    return complex(state[X], state[Y])


def _rectangle(length: float, width: float) -> Places:
    return (length * np.array([1, -1, -1, 1]) + 1j * width * np.array([1, 1, -1, -1])) / 2


def _view_of(places: Places, border: float) -> View:
    low = complex(places.real.min(), places.imag.min())
    high = complex(places.real.max(), places.imag.max())
    size = high - low
    border = max(border, 0.03 * abs(size))
    return View((low + high) / 2, size.real + 2 * border, size.imag + 2 * border)


def _route_lines(route: Route | None) -> tuple[Places, list[Places]]:
    """The route, and its corridor's edges if it states a width."""
    if route is None:
        return np.zeros(0, dtype=complex), []
    everywhere = route.points @ (1, 1j)
    kept = np.flatnonzero(np.r_[True, np.diff(everywhere) != 0])
    kept = kept[thinned(len(kept), _MOST_LINE_POINTS)]
    if route.closed and everywhere[kept[-1]] != everywhere[0]:
        kept = np.append(kept, 0)
    line = everywhere[kept]
    if route.half_width is None:
        return line, []
    widths = np.asarray(route.half_width)
    widths = widths[:, None] if widths.ndim == 1 else widths
    widths = np.broadcast_to(widths, (len(everywhere), 2))[kept]
    chords = np.diff(line)
    cusps = np.flatnonzero(np.abs(np.angle(chords[1:] * chords[:-1].conj())) > _TURNING_BACK) + 1
    legs = [slice(first, last + 1) for first, last in pairwise([0, *cusps, len(chords)])]
    closed = route.closed and not len(cusps)
    return line, [edge for leg in legs for edge in _edges(line[leg], widths[leg], closed)]


def _edges(line: Places, widths: np.ndarray, closed: bool) -> list[Places]:
    """The left and right edge, mitred where two chords meet, but never into a spike."""
    chords = np.exp(1j * np.angle(np.diff(line)))
    before = np.r_[chords[-1] if closed else chords[0], chords]
    after = np.r_[chords, chords[0] if closed else chords[-1]]
    half_turn = np.angle(after / before) / 2
    leftward = 1j * before * np.exp(1j * half_turn) / np.maximum(np.cos(half_turn), 0.7)
    return [line + widths[:, 0] * leftward, line - widths[:, 1] * leftward]
