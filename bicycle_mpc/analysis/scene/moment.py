"""The shapes that move: the car, its plan, the obstacles, and what it senses and believes."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bicycle_mpc.analysis.scene import shape as look
from bicycle_mpc.analysis.scene.shape import Form, Shape, disc, leftward, rectangle, thinned
from bicycle_mpc.control.command import Command
from bicycle_mpc.models.state import State, U, X, Y
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.settings import Settings, obstacle_margin
from bicycle_mpc.world.capsules import Capsules
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.route import MAX_COORDINATE, Route
from bicycle_mpc.world.sensing.scan import Scan
from bicycle_mpc.world.shapes import Shapes

FARTHEST = 10 * MAX_COORDINATE  # a diverged plant leaves what cannot be drawn
_MOST_PREDICTION_POINTS = 25
_MOST_SCAN_POINTS = 270
_CELL = 0.3  # car widths
_MOST_BELIEVED = 200  # capsules, the nearest
_SPECK = 0.08  # car widths: anything smaller would not show


class Scene(NamedTuple):
    vehicle: Vehicle
    settings: Settings
    state: State
    command: Command | None
    task: Route | Goal | None
    obstacles: Sequence[Obstacle]
    text: str  # the status, and any reason
    belief: Shapes | None = None
    scan: Scan | None = None

    @property
    def place(self) -> complex:
        return complex(self.state.x, self.state.y)


def moving_shapes(scene: Scene, most_obstacles: int | None = None) -> Iterator[Shape]:
    """Each is made as it is asked for, so that a node can pause between any two."""
    yield from car_shapes(scene)
    if scene.command is not None:
        yield from _prediction(scene, scene.command)
    obstacles = scene.obstacles
    if most_obstacles is not None and len(obstacles) > most_obstacles:
        gaps = [abs(complex(each.x, each.y) - scene.place) - each.radius for each in obstacles]
        obstacles = [obstacles[index] for index in np.argsort(gaps)[:most_obstacles]]
    yield from _obstacles(scene, obstacles)
    if scene.belief is not None:
        yield from belief_shapes(scene, scene.belief.capsules)
    if scene.scan is not None:
        yield from _returns(scene.scan, scene.vehicle)


def car_shapes(scene: Scene) -> Iterator[Shape]:
    """The body, and the wheels with the front ones steered as commanded."""
    car, facing = scene.vehicle, cmath.rect(1.0, scene.state.yaw)
    body = car.body_offset + rectangle(car.length, car.width)
    yield Shape(look.CAR, Form.AREA, scene.place + facing * body)
    wheel = rectangle(car.wheelbase / 4, 0.15 * car.width)
    steering = np.nan_to_num(scene.command.steering) if scene.command else 0.0
    for axle, angle in ((car.front_length, steering), (-car.rear_length, 0.0)):
        for side in (0.38j, -0.38j):
            corners = axle + side * car.width + wheel * cmath.rect(1.0, angle)
            yield Shape(look.WHEELS, Form.AREA, scene.place + facing * corners)


def obstacle_shape(obstacle: Obstacle) -> Shape:
    if len(vertices := obstacle.vertices):
        return Shape(look.OBSTACLES, Form.AREA, vertices @ (1, 1j))
    return disc(look.OBSTACLES, complex(obstacle.x, obstacle.y), obstacle.radius)


def _prediction(scene: Scene, command: Command) -> Iterator[Shape]:
    states = np.reshape(command.prediction, (-1, len(State._fields)))
    states = states[thinned(len(states), _MOST_PREDICTION_POINTS)]
    states = states[np.abs(states).max(axis=1) < FARTHEST]
    if len(states) > 1:
        speeds = np.abs(states[:, U])
        limit = 0.0 if scene.task is None else np.abs(scene.task.speed).max()
        places, shares = states[:, X] + 1j * states[:, Y], speeds / max(limit, speeds.max(), 0.1)
        yield Shape(look.PREDICTION, Form.LINE, places, speeds=shares)


def _obstacles(scene: Scene, obstacles: Sequence[Obstacle]) -> Iterator[Shape]:
    margin, speck = obstacle_margin(scene.vehicle, scene.settings), _SPECK * scene.vehicle.width
    horizon = scene.settings.horizon * scene.settings.dt
    motions: list[complex] = []
    for each in obstacles:
        shape = obstacle_shape(each)
        yield shape._replace(radius=max(shape.radius, speck / 2))
        if margin and shape.form is Form.DISC:
            yield shape._replace(layer=look.MARGINS, radius=shape.radius + margin)
        elif margin:
            outward = -leftward(shape.strokes()[0], closed=True)[:-1]
            yield Shape(look.MARGINS, Form.AREA, shape.places + margin * outward)
        if math.hypot(each.vx, each.vy) * horizon > speck:
            place = complex(each.x, each.y)
            motions += [place, place + horizon * complex(each.vx, each.vy)]
    if motions:
        yield Shape(look.MOTION, Form.SEGMENTS, np.array(motions))


def belief_shapes(scene: Scene, capsules: Capsules) -> Iterator[Shape]:
    """What is round as discs, and the rest as lines. Of those that crowd, the largest."""
    capsules = capsules.select(np.argsort(-capsules.half - capsules.radius))
    capsules = capsules.select(_one_to_a_cell(capsules.middle, scene.vehicle))
    gaps = capsules.distance_to(np.array(scene.place))
    capsules = capsules.select(gaps.argsort()[:_MOST_BELIEVED])
    speck = _SPECK * scene.vehicle.width
    is_round = capsules.radius > np.maximum(capsules.half, speck)
    lines = capsules.select(~is_round)
    if lines.size:
        ends = np.outer(lines.axis * np.maximum(lines.half, speck / 2), (-1, 1))
        yield Shape(look.BELIEF, Form.SEGMENTS, (lines.middle[:, None] + ends).ravel())
    for index in np.flatnonzero(is_round):
        yield disc(look.BELIEF, capsules.middle[index], (capsules.radius + capsules.half)[index])


def _returns(scan: Scan, vehicle: Vehicle) -> Iterator[Shape]:
    hits = (scan.ranges > scan.range_min) & (scan.ranges < scan.range_max)
    x, y, yaw = scan.pose
    places = complex(x, y) + scan.ranges[hits] * np.exp(1j * (yaw + scan.angles[hits]))
    places = places[_one_to_a_cell(places, vehicle)]
    if len(places):
        yield Shape(look.SCAN, Form.DOTS, places[thinned(len(places), _MOST_SCAN_POINTS)])


def _one_to_a_cell(places: np.ndarray, vehicle: Vehicle) -> np.ndarray:
    """The index of the first in each. What is near lies dense, and would crowd out the far."""
    return np.sort(np.unique(np.round(places / (_CELL * vehicle.width)), return_index=True)[1])
