"""The keys of a scenario's YAML file."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.errors import InputError
from bicycle_mpc.simulation.lidar import LidarSettings
from bicycle_mpc.simulation.plant_settings import PlantSettings
from bicycle_mpc.simulation.scripted import ScriptedObstacle, coordinate, velocity
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.route import Route
from bicycle_mpc.world.route_layout import RouteLayout

LONGEST_RUN = 86_400.0  # s


@dataclass(frozen=True)
class Start(Declared):
    x: float = coordinate("Position", 0.0)
    y: float = coordinate("Position", 0.0)
    yaw: float = declare(
        "Heading", 0.0, unit="rad", minimum=-2.01 * math.pi, maximum=2.01 * math.pi
    )
    speed: float = velocity("Forward speed", 0.0)


@dataclass(frozen=True)
class Success(Declared):
    goal_tolerance: float | None = declare(
        "The car must rest this near the end; unset is a tenth of its length",
        None,
        unit="m",
        positive=True,
    )
    heading_tolerance: float = declare(
        "And this near the end's heading, if it has one",
        0.087,
        unit="rad",
        positive=True,
        maximum=3.2,
    )
    min_clearance: float = declare(
        "A smaller gap to an obstacle or a wall is contact", 0.0, unit="m"
    )
    laps: int = declare("Laps of a closed route", 1, minimum=1)


@dataclass(frozen=True)
class RouteEntry(RouteLayout):
    file: str | None = declare("A route file, relative to the scenario", None)
    points: Any = declare("Instead of a file: a list of [x, y]", None, unit="m")
    speed: Any = declare("Limit, one value or one a point; negative reverses", None, unit="m/s")
    half_width: Any = declare(
        "Corridor: one value, one a point, or [left, right] a point", None, unit="m"
    )
    closed: bool | None = declare("A loop; unset detects it in a file", None)
    headings: Any = declare("With `points`: the body's yaw at each", None, unit="rad")

    def route(self, folder: Path) -> Route:
        if (self.file is None) == (self.points is None):
            raise InputError("needs either 'file' or 'points'")
        if self.file is not None:
            path = folder / os.path.expanduser(self.file)  # noqa: PTH111 (as in shipped.locate)
            if self.headings is not None:
                raise InputError("headings: go with 'points'; a file has a column for them")
            return Route.load(path, self.speed, self.closed, self.half_width, **self.keywords())
        if self.parameters():
            raise InputError("columns, units, topic and origin go with 'file'")
        if self.speed is None:
            raise InputError("missing speed")
        return Route(
            self.points,
            self.speed,
            self.half_width,
            bool(self.closed),
            self.headings,
            self.reference_point,
        )


@dataclass(frozen=True)
class MapEntry(Declared):
    file: str = declare("A shipped map, or a map server's YAML file, relative to the scenario")
    lidar_only: bool = declare("The controller is not given it, and has to see its walls", False)


@dataclass(frozen=True)
class ScenarioFile(Declared):
    """The top level, beside `version`."""

    description: str = declare("One line for the report", "")
    vehicle: Any = declare("A preset, a vehicle file, or that file's keys", "c_class")
    start: Start | None = declare("Unset is at rest at the route's start, or the origin", None)
    goal: Goal | None = declare("A point or a pose to drive to", None)
    route: RouteEntry | None = declare("Instead of a goal: a line to follow", None)
    obstacles: tuple[ScriptedObstacle, ...] = declare("Discs, boxes and polygons", ())
    map: Any = declare("Walls: a map's file, or the keys below", None)
    lidar: LidarSettings | None = declare("A lidar on the car; `{}` takes the defaults", None)
    plant: PlantSettings | None = declare("How the simulated car differs", None)
    controller: Any = declare(
        "A preset, a settings file, or settings' keys on top of an optional `preset`", "default"
    )
    rate: float = declare("Control rate", 20.0, unit="Hz", minimum=10, maximum=100)
    time_limit: float = declare(
        "The run fails after this", 120.0, unit="s", positive=True, maximum=LONGEST_RUN
    )
    success: Success | None = declare("What counts as success", None)
