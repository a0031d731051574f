"""The controller's settings."""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bicycle_mpc.declarations import Declared, declare, from_mapping
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.shipped import locate
from bicycle_mpc.files.yaml_file import read_yaml
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.models.vehicle import Vehicle

_LIMITS = ("max_speed", "max_acceleration", "max_braking", "max_steering", "max_steering_rate")
_ACTUATOR_RESPONSE = ("delay", "steering_lag", "drive_lag")


def _weight(description: str, default: float) -> Any:
    return declare(description, default, positive=True, maximum=1e6)


def _limit(what: str, unit: str, **details: Any) -> Any:
    description = f"Limit on {what}; unset or higher takes the vehicle's"
    return declare(description, None, unit=unit, positive=True, **details)


@dataclass(frozen=True, kw_only=True)
class Settings(Declared):
    """How the controller drives. The defaults suit any car: unset values scale from the vehicle."""

    problem: str = declare(
        "`tracking` follows routes with the whole body; `paper` is the paper's problem",
        "tracking",
        choices=("tracking", "paper"),
        live=False,
    )
    model: str = declare(
        "Prediction model", "refined", choices=("refined", "paper", "kinematic"), live=False
    )
    solver: str = declare(
        "`sqp` is the real-time solver; `ipopt` is the converged reference",
        "sqp",
        choices=("sqp", "ipopt"),
        live=False,
    )
    horizon: int = declare("Prediction steps", 20, minimum=5, maximum=400, live=False)
    control_horizon: int | None = declare(
        "Free moves, after which the command is held; unset frees them all",
        None,
        minimum=1,
        live=False,
    )
    dt: float = declare("Prediction step", 0.1, unit="s", minimum=0.005, maximum=0.25, live=False)
    max_iterations: int = declare("Iteration budget of one `sqp` update", 4, minimum=1, maximum=200)
    time_budget: float = declare(
        "No `sqp` iteration starts later than this into an update; simulation ignores it",
        0.015,
        unit="s",
        positive=True,
        infinite=True,
    )
    compile: bool = declare(
        "Compile the model to C in the background, where there is a compiler", True, live=False
    )

    delay: float | None = declare(
        "Dead time from a command to the actuators; unset takes the vehicle's",
        None,
        unit="s",
        minimum=0,
        maximum=2,
    )
    steering_lag: float | None = declare(
        "Time constant of the steering actuator; unset takes the vehicle's",
        None,
        unit="s",
        minimum=0,
        maximum=2,
    )
    drive_lag: float | None = declare(
        "Time constant of the drive and brakes; unset takes the vehicle's",
        None,
        unit="s",
        minimum=0,
        maximum=5,
    )
    estimation_time: float = declare(
        "How quickly the estimates follow a change; inf turns learning off",
        2.0,
        unit="s",
        minimum=0.2,
        infinite=True,
    )

    max_speed: float | None = _limit("speed", "m/s")
    max_acceleration: float | None = _limit("acceleration", "m/s²")
    max_braking: float | None = _limit("deceleration", "m/s²")
    max_steering: float | None = _limit("steering angle", "rad", maximum=1.2)
    max_steering_rate: float | None = _limit("steering rate", "rad/s", maximum=20)
    max_jerk: float | None = declare(
        "Limit on the change of acceleration; unset reaches full braking in 0.4 s",
        None,
        unit="m/s³",
        positive=True,
    )
    max_lateral_acceleration: float = declare(
        "Comfort limit in bends", 4.0, unit="m/s²", positive=True, infinite=True
    )
    friction_share: float = declare(
        "Share of the tyres' grip that planned speeds may use", 0.75, positive=True, maximum=1
    )
    braking_share: float = declare(
        "Share of full braking used for planned stops", 0.5, positive=True, maximum=1
    )
    obstacle_margin: float | None = declare(
        "Gap kept to obstacles where there is room; unset is a quarter of the car's width, "
        "or 0 in the `paper` problem",
        None,
        unit="m",
        minimum=0,
    )
    min_clearance: float | None = declare(
        "Least gap to obstacles, accepted at low speed; unset is 4 % of the car's width",
        None,
        unit="m",
        minimum=0,
    )
    goal_tolerance: float | None = declare(
        "Distance from the end that counts as arrived; unset is 2 % of the car's length",
        None,
        unit="m",
        positive=True,
    )
    heading_tolerance: float = declare(
        "Error from the final heading, where one is given, that is worth no further manoeuvre",
        0.03,
        unit="rad",
        positive=True,
        maximum=3.2,
    )
    allow_reverse: bool = declare(
        "Choose to back up: to park, to turn round in a lane, or out of a dead end", False
    )
    steer_at_rest: bool = declare(
        "Turn the wheels before moving off; false for a car that steers only while it moves", True
    )
    unknown_space: str = declare(
        "Space that no scan or map has shown: `slow` enters it at a crawl, `free` at full speed, "
        "and `occupied` not at all",
        "slow",
        choices=("slow", "free", "occupied"),
    )
    leave_corridor: bool = declare(
        "Drive over open ground to a route that is far off, behind or too tight; false holds",
        True,
    )

    lateral_weight: float = _weight("Cost of distance from the path", 1.0)
    heading_weight: float = _weight("Cost of heading error", 1.0)
    speed_weight: float = _weight("Cost of speed error and of lagging the plan", 1.0)
    jerk_weight: float = _weight("Cost of changing the acceleration", 1.0)
    steering_rate_weight: float = _weight("Cost of moving the steering", 1.0)

    position_weight: float = _weight("`paper` problem: Q on x and y", 100.0)
    acceleration_weight: float = _weight("`paper` problem: R on acceleration", 10.0)
    steering_weight: float = _weight("`paper` problem: R on steering", 500.0)
    max_lateral_speed: float = declare(
        "`paper` problem: bound on v", 4.0, unit="m/s", positive=True
    )
    max_yaw_rate: float = declare(
        "`paper` problem: bound on the yaw rate", 3.0, unit="rad/s", positive=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.allow_reverse and "paper" in (self.model, self.problem):
            raise InputError("allow_reverse: the paper's model and problem cannot reverse")
        if (self.control_horizon or 0) > self.horizon:
            raise InputError(
                f"control_horizon: must be at most the horizon, {self.horizon}, "
                f"not {self.control_horizon}"
            )

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Settings":
        """Read a preset (`default`, `paper`) or a YAML file."""
        path = locate("settings", source)
        content = read_yaml(path)
        with located(path):
            return settings_from_mapping(content, path.parent)


def settings_from_mapping(mapping: dict[str, Any], folder: Path) -> Settings:
    """Settings from parsed YAML, on top of the preset or file that its `preset` key names."""
    changes = dict(mapping)
    preset = changes.pop("preset", None)
    if preset in (None, ""):
        return from_mapping(Settings, changes)
    with located("preset"):
        path = locate("settings", str(preset), folder)
        base = read_yaml(path)
        with located(path):
            if base.pop("preset", None):
                raise InputError("a file used as a preset cannot name a preset itself")
            from_mapping(Settings, base)
    return from_mapping(Settings, base | changes)


def limited_vehicle(vehicle: Vehicle, settings: Settings) -> Vehicle:
    """The vehicle with the settings' tighter limits and actuator response."""
    given = {name: value for name, value in vars(settings).items() if value is not None}
    changes = {name: min(given[name], getattr(vehicle, name)) for name in _LIMITS if name in given}
    changes |= {name: given[name] for name in _ACTUATOR_RESPONSE if name in given}
    return dataclasses.replace(vehicle, **changes)


def free_moves(settings: Settings) -> int:
    return settings.control_horizon or settings.horizon


def footprint(vehicle: Vehicle, settings: Settings) -> Footprint:
    """What the controller keeps clear: the paper's problem guards the centre of gravity alone."""
    if settings.problem == "paper":
        return Footprint()
    return Footprint(vehicle.length / 2, vehicle.width / 2, vehicle.body_offset)


def obstacle_margin(vehicle: Vehicle, settings: Settings) -> float:
    """The gap in m that the controller tries to keep round every obstacle."""
    if settings.problem == "paper":
        return settings.obstacle_margin or 0.0
    margin = vehicle.width / 4 if settings.obstacle_margin is None else settings.obstacle_margin
    return max(margin, settings.min_clearance or 0.0)
