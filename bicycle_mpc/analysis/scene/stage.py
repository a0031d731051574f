"""A scenario as it is seen: what stands still, how much to show, and each sample as a scene."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.analysis.scene.moment import FARTHEST, Scene, obstacle_shape
from bicycle_mpc.analysis.scene.shape import WALLS, Form, Places, Shape
from bicycle_mpc.analysis.scene.task import task_shapes
from bicycle_mpc.models.state import State, X, Y
from bicycle_mpc.simulation.run import Sample
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.world.sensing.grid import wall_edges

_CLOSE_UP = 10  # car lengths across a view that follows the car
_LOOK_AHEAD = 2.0  # s of driving across it, if that is more
_LARGEST_OVERVIEW = 2.5  # close-ups across, beyond which the car is too small to watch
_MOST_WALL_EDGES = 30_000  # the nearest


class View(NamedTuple):
    centre: complex
    width: float  # m
    height: float


class Stage:
    def __init__(self, scenario: Scenario, trail: Places | None = None) -> None:
        self.scenario = scenario
        self.start = place(scenario.start)
        length, task = scenario.vehicle.length, scenario.goal or scenario.route
        self.shapes = list(task_shapes(task, scenario.vehicle))
        self.overview = self._overview([self.start] if trail is None else [self.start, *trail])
        speed = float(np.abs(task.speed).max()) if task else 0.0
        self.close_up = max(
            _CLOSE_UP * length, _LOOK_AHEAD * min(speed, scenario.vehicle.max_speed)
        )
        extent = max(self.overview.width, self.overview.height)
        self.follows_car = extent > _LARGEST_OVERVIEW * self.close_up
        if scenario.map is not None and (ends := wall_edges(scenario.map).T).size:
            nearest = np.abs(ends - self.overview.centre).min(axis=1).argsort()[:_MOST_WALL_EDGES]
            self.shapes.insert(0, Shape(WALLS, Form.SEGMENTS, ends[nearest].ravel()))

    def scene(self, sample: Sample) -> Scene:
        scenario, command = self.scenario, sample.command
        return Scene(
            scenario.vehicle,
            scenario.settings,
            State(*sample.state.tolist()),
            command,
            scenario.goal or scenario.route,
            sample.obstacles,
            f"{command.status}: {command.reason}" if command.reason else str(command.status),
            sample.belief,
            sample.scan,
        )

    def _overview(self, visited: list[complex]) -> View:
        """Takes in the task, the car's places, and the obstacles that start near them."""
        border = self.scenario.vehicle.length
        places = np.concatenate([visited, *(shape.strokes().ravel() for shape in self.shapes)])
        task = _view_of(places, border)
        outlines = (obstacle_shape(each.initial).strokes()[0] for each in self.scenario.obstacles)
        reach = 0.75 * max(task.width, task.height)
        near = [each for each in outlines if np.abs(each - task.centre).max() < reach]
        return _view_of(np.concatenate([places, *near]), 0.75 * border)


def is_drawable(sample: Sample) -> bool:
    return bool(np.abs(sample.state).max() < FARTHEST)


def place(state: np.ndarray) -> complex:
    return complex(state[X], state[Y])


def _view_of(places: Places, border: float) -> View:
    low = complex(places.real.min(), places.imag.min())
    high = complex(places.real.max(), places.imag.max())
    size = high - low
    width, height = (side + 2 * max(border, 0.03 * side) for side in (size.real, size.imag))
    return View((low + high) / 2, width, height)
