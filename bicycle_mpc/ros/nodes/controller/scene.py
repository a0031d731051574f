"""What RViz shows, as markers. Each is small, so that drawing can pause between any two."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from bicycle_mpc.control.command import Command
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.ros.messages.markers import OBSTACLE_COLOUR, colour_message, line, solid
from bicycle_mpc.settings import Settings, obstacle_margin
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Discs, Obstacle
from bicycle_mpc.world.route import Route

MAX_DRAWN_OBSTACLES = 30  # the nearest ones
_MAX_PREDICTION_POINTS = 50
_MAX_ROUTE_POINTS = 2000
_PIECE = 100  # points of the route in one marker
_LINE_WIDTH = 0.08  # car widths
_BODY = (0.25, 0.55, 0.95, 0.7)
_WHEEL = (0.95, 0.95, 0.95, 1.0)
_TRAIL = (0.25, 0.55, 0.95, 1.0)
_ROUTE = (0.9, 0.9, 0.9, 0.8)
_CORRIDOR = (0.6, 0.6, 0.6, 0.8)
_GOAL = (0.2, 0.85, 0.4, 0.8)
_MARGIN = (0.95, 0.65, 0.2, 0.25)
_TEXT = (1.0, 1.0, 1.0, 1.0)
_SLOW, _FAST = np.array([0.2, 0.9, 0.9, 1.0]), np.array([1.0, 0.85, 0.1, 1.0])

Named = Iterator[tuple[str, Marker]]


class Scene(NamedTuple):
    vehicle: Vehicle
    settings: Settings
    state: State
    command: Command | None
    task: Route | Goal | None
    obstacles: list[Obstacle]
    text: str

    @property
    def place(self) -> complex:
        return complex(self.state.x, self.state.y)


def moving_parts(scene: Scene, trail: list[complex]) -> Named:
    """Markers, each with its namespace."""
    yield from _car(scene)
    if len(trail) > 1:
        yield "trail", line(trail, scene.place, _LINE_WIDTH * scene.vehicle.width, _TRAIL)
    if scene.command is not None:
        yield "prediction", _prediction(scene, scene.command)
    yield from _obstacles(scene)
    size = scene.vehicle.width / 2
    above = scene.state.x, scene.state.y + scene.vehicle.length, 0.0
    label = solid(Marker.TEXT_VIEW_FACING, above, (0.0, 0.0, size), _TEXT, bottom=2 * size)
    label.text = f"{scene.text[:60]}\n{scene.state.u:.1f} m/s"
    yield "status", label


def task_parts(task: Route | Goal | None, vehicle: Vehicle) -> Named:
    """The goal, or the route and its corridor."""
    if isinstance(task, Goal):
        size = (vehicle.width, vehicle.width, vehicle.width / 50)
        yield "goal", solid(Marker.CYLINDER, (task.x, task.y, 0.0), size, _GOAL)
    if not isinstance(task, Route):
        return
    count = len(task.points)
    kept = np.unique(np.linspace(0, count - 1, min(count, _MAX_ROUTE_POINTS)).round().astype(int))
    kept = np.append(kept, 0) if task.closed else kept
    places = task.points[kept] @ (1, 1j)
    widths = np.asarray(vehicle.width if task.half_width is None else task.half_width)
    left, right = np.broadcast_to(widths[kept].T if widths.ndim else widths, (2, len(kept)))
    normals = 1j * np.exp(1j * np.angle(np.gradient(places)))
    for name, colour, curve in (
        ("route", _ROUTE, places),
        ("corridor", _CORRIDOR, places + left * normals),
        ("corridor", _CORRIDOR, places - right * normals),
    ):
        for first in range(0, len(curve) - 1, _PIECE):
            part = curve[first : first + _PIECE + 1].tolist()
            yield name, line(part, part[0], _LINE_WIDTH * vehicle.width / 2, colour)


def _car(scene: Scene) -> Named:
    car, yaw = scene.vehicle, scene.state.yaw

    def pose(ahead: float, left: float, turned: float) -> tuple[float, float, float]:
        place = scene.place + complex(ahead, left) * cmath.exp(1j * yaw)
        return place.real, place.imag, yaw + turned

    wheel = (car.wheelbase / 4, car.width / 8, car.wheelbase / 4)
    body = (car.length, car.width, car.wheelbase / 5)
    yield "car", solid(Marker.CUBE, pose(car.body_offset, 0, 0), body, _BODY)
    steering = scene.command.steering if scene.command else 0.0
    for ahead, turned in ((car.front_length, steering), (-car.rear_length, 0.0)):
        for left in (0.45 * car.width, -0.45 * car.width):
            yield "wheels", solid(Marker.CUBE, pose(ahead, left, turned), wheel, _WHEEL)


def _prediction(scene: Scene, command: Command) -> Marker:
    stride = math.ceil(len(command.prediction) / _MAX_PREDICTION_POINTS)
    plan = State(*command.prediction[::stride].T)
    width = 2 * _LINE_WIDTH * scene.vehicle.width
    marker = line((plan.x + 1j * plan.y).tolist(), scene.place, width, _FAST.tolist())
    limit = 0.0 if scene.task is None else np.abs(scene.task.speed).max()
    shares = np.abs(plan.u) / max(limit, np.abs(plan.u).max(), 0.1)
    marker.colors = [colour_message(_SLOW + share * (_FAST - _SLOW)) for share in shares]
    return marker


def _obstacles(scene: Scene) -> Named:
    discs = Discs.of(scene.obstacles)
    gaps = np.abs(discs.x + 1j * discs.y - scene.place) - discs.radius
    margin = obstacle_margin(scene.vehicle, scene.settings)
    horizon = scene.settings.horizon * scene.settings.dt
    width = _LINE_WIDTH * scene.vehicle.width
    motions: list[complex] = []
    for index in np.argsort(gaps)[:MAX_DRAWN_OBSTACLES]:
        each = scene.obstacles[index]
        pose, diameter = (each.x, each.y, 0.0), max(2 * each.radius, width)
        size = (diameter, diameter, scene.vehicle.width / 2)
        yield "obstacles", solid(Marker.CYLINDER, pose, size, OBSTACLE_COLOUR)
        if margin:
            size = (diameter + 2 * margin, diameter + 2 * margin, width)
            yield "margins", solid(Marker.CYLINDER, pose, size, _MARGIN)
        if math.hypot(each.vx, each.vy) * horizon > width:
            later = each.after(horizon)
            motions += [complex(each.x, each.y), complex(later.x, later.y)]
    if motions:
        yield "motion", line(motions, scene.place, width, OBSTACLE_COLOUR, Marker.LINE_LIST)
