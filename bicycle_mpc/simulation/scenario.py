"""A scenario: a car, its task, what gets in its way, and what counts as success."""

import cmath
import dataclasses
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.declarations import from_mapping
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.shipped import locate
from bicycle_mpc.files.yaml_file import read_yaml
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.models.vehicle_file import vehicle_from_mapping
from bicycle_mpc.settings import Settings, settings_from_mapping
from bicycle_mpc.simulation.lidar import LidarSettings
from bicycle_mpc.simulation.plant_settings import PlantSettings
from bicycle_mpc.simulation.route_gauge import reference_offset
from bicycle_mpc.simulation.route_scenario import route_scenario, with_speed
from bicycle_mpc.simulation.scenario_file import LONGEST_RUN, MapEntry, ScenarioFile, Start, Success
from bicycle_mpc.simulation.scripted import ScriptedObstacle
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.route import Route
from bicycle_mpc.world.route_file import is_route_file
from bicycle_mpc.world.route_layout import RouteLayout
from bicycle_mpc.world.sensing.grid import Grid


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
    map: Grid | None = None
    map_told: bool = False  # whether the controller is given the map
    lidar: LidarSettings | None = None

    @classmethod
    def load(
        cls,
        source: str | os.PathLike[str],
        vehicle: str | None = None,
        speed: float | None = None,
        layout: RouteLayout | None = None,
    ) -> "Scenario":
        """Read a shipped scenario, a YAML file, or a route file to drive once.

        `vehicle` (a preset or file) and `speed` replace what the source says. `layout` says how to
        read a route file.
        """
        path = locate("scenarios", source)
        if speed is not None and not 0 < speed < math.inf:
            raise InputError(f"speed: must be positive and finite, not {speed:g}")
        car = None if vehicle is None else Vehicle.load(vehicle)
        layout = layout or RouteLayout()
        if is_route_file(path):
            return cls.from_mapping(route_scenario(path, car, speed, layout), path.stem)
        if layout.parameters():
            raise InputError(
                f"{path}: --column, --unit, --topic and --origin are for route files; "
                "a scenario has the keys columns, units, topic and origin under route"
            )
        content = read_yaml(path) | ({"vehicle": car} if car else {})
        with located(path):
            scenario = cls.from_mapping(content, path.stem, path.parent)
        return scenario if speed is None else _at_speed(scenario, speed)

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
                vehicle = vehicle_from_mapping(file.vehicle, f"{name}: vehicle")
        with located("controller"):
            if isinstance(file.controller, str):
                settings = Settings.load(locate("settings", file.controller, folder))
            elif isinstance(file.controller, dict):
                settings = settings_from_mapping(file.controller, folder)
            else:
                raise InputError("must be a preset, a file, or 'key: value' pairs")
        with located("route"):
            route = file.route.route(folder) if file.route else None
        with located("map"):
            named = {"file": file.map} if isinstance(file.map, str) else file.map
            entry = None if named is None else from_mapping(MapEntry, named)
            grid = Grid.load(locate("maps", entry.file, folder)) if entry else None
        if file.lidar is None and any(
            each and each.lidar_only for each in (entry, *file.obstacles)
        ):
            raise InputError("lidar_only: needs a lidar; `lidar: {}` gives the usual one")
        start = file.start or (_start_of(route, vehicle) if route else Start())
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
            map=grid,
            map_told=entry is not None and not entry.lidar_only,
            lidar=file.lidar,
        )


def _start_of(route: Route, vehicle: Vehicle) -> Start:
    """At rest on the first point, pointing along the route."""
    places = route.points @ (1, 1j)
    away = np.abs(places - places[0])
    onward = places[np.argmax(away >= min(0.2, away.max()))] - places[0]
    speeds = np.atleast_1d(route.speed)
    if speeds[np.argmax(speeds != 0)] < 0:
        onward = -onward
    yaw = cmath.phase(onward if route.headings is None else cmath.rect(1.0, route.headings[0]))
    place = places[0] - cmath.rect(reference_offset(route, vehicle), yaw)
    return Start(place.real, place.imag, yaw)


def _at_speed(scenario: Scenario, speed: float) -> Scenario:
    """The scenario at another speed, with more time if that is slower."""
    goal, route = scenario.goal, scenario.route
    before = goal.speed if goal else np.abs(route.speed).max() if route else speed
    return dataclasses.replace(
        scenario,
        goal=goal and dataclasses.replace(goal, speed=speed),
        route=route and with_speed(route, speed),
        time_limit=min(scenario.time_limit * max(1.0, before / speed), LONGEST_RUN),
    )
