"""A scenario: a car, its task, what gets in its way, and what counts as success."""

import dataclasses
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.declarations import Declared, declare, from_mapping
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.shipped import locate
from bicycle_mpc.files.yaml_file import read_yaml
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle
from bicycle_mpc.settings import Settings, settings_from_mapping
from bicycle_mpc.simulation.plant import PlantSettings
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.route import MAX_COORDINATE, Route

_LONGEST_RUN = 86_400.0  # s
_LARGEST_FIRST = ("c_class", "f1tenth")


def _coordinate(description: str, default: Any = dataclasses.MISSING) -> Any:
    return declare(description, default, unit="m", minimum=-MAX_COORDINATE, maximum=MAX_COORDINATE)


def _velocity(description: str, default: float | None) -> Any:
    return declare(description, default, unit="m/s", minimum=-200, maximum=200)


@dataclass(frozen=True)
class Start(Declared):
    x: float = _coordinate("Position", 0.0)
    y: float = _coordinate("Position", 0.0)
    yaw: float = declare(
        "Heading", 0.0, unit="rad", minimum=-2.01 * math.pi, maximum=2.01 * math.pi
    )
    speed: float = _velocity("Forward speed", 0.0)


@dataclass(frozen=True)
class Event(Declared):
    """A change to an obstacle. Each waits for the one before it."""

    when: str = declare(
        "`stopped`: the car has moved and come to rest; `time`: the clock has reached `at`; "
        "`near`: the car is within `distance`",
        choices=("stopped", "time", "near"),
    )
    at: float | None = declare("For `time`", None, unit="s", minimum=0)
    distance: float | None = declare("For `near`, between centres", None, unit="m", positive=True)
    x: float | None = _coordinate("New position", None)
    y: float | None = _coordinate("New position", None)
    vx: float | None = _velocity("New velocity", None)
    vy: float | None = _velocity("New velocity", None)
    remove: bool = declare("Take the obstacle away", False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for trigger, name in (("time", "at"), ("near", "distance")):
            if (self.when == trigger) != (getattr(self, name) is not None):
                raise InputError(f"{name}: goes with, and only with, 'when: {trigger}'")


@dataclass(frozen=True)
class ScriptedObstacle(Declared):
    x: float = _coordinate("Position at the start")
    y: float = _coordinate("Position at the start")
    radius: float = declare("Radius", unit="m", minimum=0, maximum=MAX_COORDINATE)
    vx: float = _velocity("Velocity", 0.0)
    vy: float = _velocity("Velocity", 0.0)
    events: tuple[Event, ...] = declare("Changes, in order", ())

    @property
    def initial(self) -> Obstacle:
        return Obstacle(self.x, self.y, self.radius, self.vx, self.vy)


@dataclass(frozen=True)
class Success(Declared):
    goal_tolerance: float | None = declare(
        "The car must rest this near the end; unset is a tenth of its length",
        None,
        unit="m",
        positive=True,
    )
    min_clearance: float = declare("A smaller gap to an obstacle is contact", 0.0, unit="m")
    laps: int = declare("Laps of a closed route", 1, minimum=1)


@dataclass(frozen=True)
class RouteEntry(Declared):
    file: str | None = declare("A route file, relative to the scenario", None)
    points: Any = declare("Instead of a file: a list of [x, y]", None, unit="m")
    speed: Any = declare("Limit, one value or one a point; negative reverses", None, unit="m/s")
    half_width: Any = declare(
        "Corridor: one value, one a point, or [left, right] a point", None, unit="m"
    )
    closed: bool | None = declare("A loop; unset detects it in a file", None)

    def route(self, folder: Path) -> Route:
        if (self.file is None) == (self.points is None):
            raise InputError("needs either 'file' or 'points'")
        if self.file is not None:
            path = folder / os.path.expanduser(self.file)  # noqa: PTH111 (as in shipped.locate)
            return Route.load(
                path, speed=self.speed, closed=self.closed, half_width=self.half_width
            )
        if self.speed is None:
            raise InputError("missing speed")
        return Route(self.points, self.speed, self.half_width, bool(self.closed))


@dataclass(frozen=True)
class ScenarioFile(Declared):
    """The keys of a scenario's YAML file, beside `version`."""

    description: str = declare("One line for the report", "")
    vehicle: Any = declare("A preset, a vehicle file, or that file's keys", "c_class")
    start: Start | None = declare("Unset is at rest at the route's start, or the origin", None)
    goal: Goal | None = declare("A point to drive to", None)
    route: RouteEntry | None = declare("Instead of a goal: a line to follow", None)
    obstacles: tuple[ScriptedObstacle, ...] = declare("Discs and their events", ())
    plant: PlantSettings | None = declare("How the simulated car differs", None)
    controller: Any = declare(
        "A preset, a settings file, or settings' keys on top of an optional `preset`", "default"
    )
    rate: float = declare("Control rate", 20.0, unit="Hz", minimum=10, maximum=100)
    time_limit: float = declare(
        "The run fails after this", 120.0, unit="s", positive=True, maximum=_LONGEST_RUN
    )
    success: Success | None = declare("What counts as success", None)


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    description: str
    vehicle: Vehicle
    start: Array  # a state
    goal: Goal | None
    route: Route | None
    obstacles: tuple[ScriptedObstacle, ...]
    plant: PlantSettings
    settings: Settings
    rate: float
    time_limit: float
    success: Success

    @classmethod
    def load(
        cls,
        source: str | os.PathLike[str],
        vehicle: str | None = None,
        speed: float | None = None,
    ) -> "Scenario":
        """Read a shipped scenario, a YAML file, or a route file to drive once.

        `vehicle` (a preset or file) and `speed` replace what the source says.
        """
        path = locate("scenarios", source)
        if speed is not None and not 0 < speed < math.inf:
            raise InputError(f"speed: must be positive and finite, not {speed:g}")
        car = None if vehicle is None else Vehicle.load(vehicle)
        if path.suffix.lower() not in (".yaml", ".yml"):
            return _lap_of(path, car, speed)
        content = read_yaml(path)
        with located(path):
            scenario = cls.from_mapping(content, path.stem, path.parent)
        if speed is not None:
            scenario = _at_speed(scenario, speed)
        return dataclasses.replace(scenario, vehicle=car or scenario.vehicle)

    @classmethod
    def from_mapping(cls, content: dict[str, Any], name: str, folder: Path = Path()) -> "Scenario":
        """From a scenario file's keys. Relative paths resolve from `folder`."""
        file = from_mapping(ScenarioFile, content)
        if (file.goal is None) == (file.route is None):
            raise InputError("needs either 'goal' or 'route'")
        with located("vehicle"):
            if isinstance(file.vehicle, str):
                vehicle = Vehicle.load(locate("vehicles", file.vehicle, folder))
            else:
                vehicle = from_mapping(Vehicle, file.vehicle)
        with located("controller"):
            if isinstance(file.controller, str):
                settings = Settings.load(locate("settings", file.controller, folder))
            elif isinstance(file.controller, dict):
                settings = settings_from_mapping(file.controller, folder)
            else:
                raise InputError("must be a preset, a file, or 'key: value' pairs")
        with located("route"):
            route = file.route.route(folder) if file.route else None
        start = file.start or (_start_of(route) if route else Start())
        return cls(
            name=name,
            description=file.description,
            vehicle=vehicle,
            start=np.array(State(start.x, start.y, start.yaw, start.speed, 0.0, 0.0)),
            goal=file.goal,
            route=route,
            obstacles=file.obstacles,
            plant=file.plant or PlantSettings(),
            settings=settings,
            rate=file.rate,
            time_limit=file.time_limit,
            success=file.success or Success(),
        )


def _start_of(route: Route) -> Start:
    """At rest on the first point, pointing along the route."""
    places = route.points @ (1, 1j)
    away = np.abs(places - places[0])
    onward = places[np.argmax(away >= min(0.2, away.max()))] - places[0]
    speeds = np.atleast_1d(route.speed)
    if speeds[np.argmax(speeds != 0)] < 0:
        onward = -onward
    return Start(places[0].real, places[0].imag, float(np.angle(onward)))


def _at_speed(scenario: Scenario, speed: float) -> Scenario:
    """The scenario at another speed, with more time if that is slower."""
    goal, route = scenario.goal, scenario.route
    before = goal.speed if goal else np.abs(route.speed).max() if route else speed
    return dataclasses.replace(
        scenario,
        goal=goal and dataclasses.replace(goal, speed=speed),
        route=route and _with_speed(route, speed),
        time_limit=min(scenario.time_limit * max(1.0, before / speed), _LONGEST_RUN),
    )


def _with_speed(route: Route, speed: float) -> Route:
    """The route at another limit, still reversing where it did."""
    return Route(route.points, speed * np.sign(route.speed), route.half_width, route.closed)


def _lap_of(path: Path, vehicle: Vehicle | None, speed: float | None) -> Scenario:
    """Drive a route file once, with a car and a speed that suit it unless they are given."""
    route = Route.load(path)
    car_name = "the given vehicle"
    if vehicle is None:
        presets = {name: Vehicle.load(name) for name in _LARGEST_FIRST}
        suited = (name for name, car in presets.items() if _suits(car, route))
        car_name = next(suited, _LARGEST_FIRST[-1])
        vehicle = presets[car_name]
    if _width(route) < vehicle.width:
        raise InputError(
            f"{path}: the track is too narrow for a car {vehicle.width:g} m wide; "
            "check the widths' unit, or choose a smaller vehicle"
        )
    if speed is None and np.ndim(route.speed) == 0:  # a file's own speeds are one a point
        # The same Froude number for any size of car: 10.5 m/s for a hatchback, 3.5 m/s at 1:10.
        speed = min(round(4 * math.sqrt(GRAVITY * vehicle.wheelbase)) / 2, vehicle.max_speed)
    if speed is not None:
        route = _with_speed(route, speed)
    length = np.hypot(*np.diff(route.points, axis=0).T).sum()
    pace = min(max(float(np.mean(np.abs(route.speed))), 0.1), math.sqrt(2 * vehicle.length))
    content = {
        "description": f"{'A lap' if route.closed else 'A drive'} of {length:.0f} m with "
        f"{car_name}, at up to {np.abs(route.speed).max():.3g} m/s.",
        "vehicle": vehicle,
        "route": RouteEntry(None, route.points, route.speed, route.half_width, route.closed),
        "time_limit": min(60 + 2 * length / pace, _LONGEST_RUN),
    }
    return Scenario.from_mapping(content, path.stem)


def _width(route: Route) -> float:
    return math.inf if route.half_width is None else 2 * float(np.mean(route.half_width))


def _suits(vehicle: Vehicle, route: Route) -> bool:
    """Whether the car fits the track's width, and can steer round its corners."""
    if _width(route) < 1.3 * vehicle.width:
        return False
    places = route.points @ (1, 1j)
    travelled = np.append(0, np.cumsum(np.abs(np.diff(places))))
    if travelled[-1] < 2 * vehicle.length:
        return False
    if np.min(route.speed) < 0 < np.max(route.speed):  # a cusp is no corner
        return True
    if travelled[-1] / len(places) > vehicle.wheelbase:  # waypoints, whose corners get rounded
        return True
    chord = max(vehicle.wheelbase / 2, travelled[-1] / 1e5)  # long enough to pass over noise
    chords = np.diff(np.interp(np.arange(0, travelled[-1], chord), travelled, places))
    curvature = np.abs(np.angle(chords[1:] * chords[:-1].conj())).max() / chord
    rear_radius = vehicle.wheelbase / math.tan(vehicle.max_steering)
    return bool(curvature * math.hypot(rear_radius, vehicle.rear_length) < 1)
