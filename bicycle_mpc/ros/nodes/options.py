"""The parameters that belong to the nodes themselves. This module does not need ROS."""

import math
from dataclasses import dataclass
from typing import Any

from bicycle_mpc.declarations import Declared, declare

COMMAND_FORMATS = ("joint", "ackermann", "ackermann_stamped", "twist", "twist_stamped", "autoware")


def _fixed(description: str, default: Any, **details: Any) -> Any:
    return declare(description, default, live=False, **details)


@dataclass(frozen=True, kw_only=True)
class Interface(Declared):
    """What the controller and the car have to agree on."""

    vehicle: str = _fixed("Preset or YAML file; empty takes the scenario's, or `c_class`", "")
    command_format: str = _fixed("Message type of `command`", "joint", choices=COMMAND_FORMATS)
    signed_acceleration: bool = _fixed(
        "Ackermann formats: `acceleration` is negative when slowing, as CARLA reads it", False
    )
    reference_point: str = _fixed(
        "The point of the car that odometry, poses and paths describe",
        "centre_of_gravity",
        choices=("centre_of_gravity", "rear_axle", "body_centre"),
    )
    fixed_frame: str = _fixed("The frame in which the car is controlled", "map")
    base_frame: str = _fixed("The vehicle's frame, unless odometry names its own", "base_link")


@dataclass(frozen=True, kw_only=True)
class ControllerOptions(Declared):
    scenario: str = _fixed("Scenario that gives the defaults of vehicle, settings and route", "")
    settings: str = _fixed("Preset or YAML file that gives the defaults of the settings", "")
    route: str = _fixed("Route file to follow from the start", "")
    route_format: str = _fixed(
        "Where tasks come from: nav_msgs/Path or Autoware's Trajectory on `path`, or Nav2's "
        "`follow_path` alone",
        "path",
        choices=("path", "autoware", "nav2"),
    )
    start_enabled: bool = _fixed("Drive without a call to `enable`", True)
    rate: float | None = _fixed(
        "Commands a second; unset takes the scenario's, or 50",
        None,
        unit="Hz",
        minimum=10,
        maximum=200,
    )
    speed: float | None = declare(
        "Speed limit for goals, Paths and the route file; unset takes the scenario's or the "
        "file's, and else scales from the car",
        None,
        unit="m/s",
        positive=True,
    )
    half_width: float | None = declare(
        "Half the corridor; unset takes the route file's, or about the car's width",
        None,
        unit="m",
        minimum=0,
    )
    closed: bool = declare("Paths and the route file are laps, driven without end", False)
    obstacle_radius: float = declare(
        "Radius of each of `obstacle_poses`", 0.5, unit="m", minimum=0, maximum=100
    )
    speed_lead: float = declare(
        "Ackermann and twist formats: time constant of the vehicle's speed loop",
        0.1,
        unit="s",
        minimum=0,
        maximum=2,
    )
    progress_timeout: float = declare(
        "A `follow_path` goal is aborted when the car has not got on for this long",
        10.0,
        unit="s",
        positive=True,
        infinite=True,
    )
    command_before_odometry: bool = _fixed(
        "Send stops from the start, for a driver that is silent until its first command", False
    )


@dataclass(frozen=True, kw_only=True)
class InputOptions(Declared):
    """With a scenario, these default to what it needs."""

    sensors: tuple[str, ...] = _fixed(
        "The feeds to read. Each is then required", (), choices=("scan", "points", "map")
    )
    use_goal_heading: bool = declare("End at the heading of `goal_pose` too", False)


def _mount(description: str, unit: str, limit: float) -> Any:
    return _fixed(description, 0.0, unit=unit, minimum=-limit, maximum=limit)


@dataclass(frozen=True, kw_only=True)
class OdometryOptions(Declared):
    """For odometry or poses that describe a sensor, and not the `reference_point`."""

    odometry_x: float = _mount("How far ahead of `reference_point` odometry is measured", "m", 50)
    odometry_y: float = _mount("How far to its left", "m", 50)
    odometry_yaw: float = _mount("How far its frame is turned to the left", "rad", math.tau)
    use_odometry_pitch: bool = _fixed(
        "Take the slope from the pitch, once that has been other than 0", True
    )


@dataclass(frozen=True, kw_only=True)
class PlantOptions(Declared):
    scenario: str = _fixed("Scenario that gives the vehicle, its start and the plant settings", "")
    start_paused: bool = _fixed("Stand still and publish nothing until `pause` is false", False)
    publish_clock: bool = _fixed("Keep a simulated time and publish it on `/clock`", False)
    time_scale: float = _fixed(
        "With `publish_clock`: simulated seconds a wall second", 1.0, minimum=0.01, maximum=10
    )


@dataclass(frozen=True, kw_only=True)
class ScenarioOptions(Declared):
    scenario: str = _fixed("Shipped name, scenario file or route file", "stop_and_go")
    speed: float | None = _fixed(
        "Speed limit; unset takes the scenario's", None, unit="m/s", positive=True
    )
    out: str = _fixed("Folder for the run; empty makes one under `runs/`", "")
    force: bool = _fixed("Overwrite a run that is already in `out`", False)
    gif: bool = _fixed("Save an animation too", False)
    exit_when_done: bool = _fixed("Exit at the end: 0 if the task succeeded, else 1", False)


@dataclass(frozen=True, kw_only=True)
class SandboxOptions(Declared):
    obstacle_radius: float | None = declare(
        "Radius of a clicked obstacle; unset is half the car's width",
        None,
        unit="m",
        positive=True,
        maximum=100,
    )
