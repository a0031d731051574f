"""How a simulated car and its ground depart from what the controller is told."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.world.route import MAX_COORDINATE


def _noise(what: str, unit: str) -> Any:
    return declare(f"Standard deviation of the measured {what}", 0.0, unit=unit, minimum=0)


def _response(description: str, unit: str, minimum: float, maximum: float) -> Any:
    description += "; unset takes the vehicle's"
    return declare(description, None, unit=unit, minimum=minimum, maximum=maximum)


def _gain(what: str) -> Any:
    return _response(f"True over commanded {what}", "", 0, 10)


def _slope_bound(description: str) -> Any:
    return declare(description, None, unit="m", minimum=-MAX_COORDINATE, maximum=MAX_COORDINATE)


@dataclass(frozen=True, kw_only=True)
class PlantSettings(Declared):
    """How the simulated car departs from the vehicle that the controller is told about."""

    model: str = declare(
        "Equations of motion; `multibody` is CommonRoad's own car and ignores the vehicle's mass, "
        "geometry and tyres; `mujoco` has four wheels, the vehicle's mass and geometry, and its "
        "own tyres",
        "refined",
        choices=("refined", "paper", "kinematic", "multibody", "mujoco"),
    )
    delay: float | None = _response("Dead time from a command to the actuators", "s", 0, 2)
    steering_lag: float | None = _response("Time constant of the steering actuator", "s", 0, 2)
    steering_offset: float | None = _response("Wheel angle at zero command", "rad", -0.2, 0.2)
    limit_steering_rate: bool = declare("Hold the wheels to the vehicle's steering rate", True)
    drive_lag: float | None = _response("Time constant of the drive and brakes", "s", 0, 5)
    steering_gain: float | None = _gain("wheel angle")
    drive_gain: float | None = _gain("drive force")
    brake_gain: float | None = _gain("brake force")
    auto_hold: bool | None = declare(
        "The car holds itself at a commanded speed of 0; without this it brakes only as hard as "
        "commanded. Unset is true, except for `mujoco` or with a `slope`",
        None,
    )
    friction: float | None = declare(
        "True tyre-road friction, which then limits drive and brakes too; unset is the vehicle's",
        None,
        minimum=0.02,
        maximum=3,
    )
    slope: float = declare(
        "Rise of the ground towards `slope_direction`", 0.0, unit="rad", minimum=-0.6, maximum=0.6
    )
    slope_direction: float = declare("As a heading", 0.0, unit="rad", minimum=-6.3, maximum=6.3)
    slope_start: float | None = _slope_bound(
        "The ground is level before this, measured from the origin towards `slope_direction`"
    )
    slope_end: float | None = _slope_bound("The ground is level after this")
    acceleration_offset: float = declare(
        "Added to the acceleration", 0.0, unit="m/s²", minimum=-5, maximum=5
    )
    mass_scale: float = declare(
        "True over stated mass and inertia, so 1.3 is a payload of 30 %; drive and brake forces "
        "stay those for the stated mass",
        1.0,
        minimum=0.1,
        maximum=10,
    )
    stiffness_scale: float = declare(
        "True over stated tyre stiffness", 1.0, minimum=0.1, maximum=10
    )
    speed_lag: float = declare(
        "Time constant of the car's own speed loop, for commands that give only a speed",
        0.1,
        unit="s",
        minimum=0.02,
        maximum=5,
    )
    position_noise: float = _noise("x and y", "m")
    yaw_noise: float = _noise("yaw", "rad")
    speed_noise: float = _noise("u and v", "m/s")
    yaw_rate_noise: float = _noise("yaw rate", "rad/s")
    zero_lateral_speed: bool = declare("The odometry's lateral speed is always 0", False)
    zero_yaw_rate: bool = declare("The odometry's yaw rate is always 0", False)
    zero_pitch: bool = declare("The odometry is level, whatever the slope", False)
    seed: int = declare("Seed of the noise", 0, minimum=0, maximum=2**31 - 1)
    command_timeout: float = declare(
        "The car brakes when no command has come for this long",
        0.5,
        unit="s",
        positive=True,
        infinite=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        start, end = self.slope_start, self.slope_end
        if start is not None and end is not None and end <= start:
            raise InputError(f"slope_end: must be beyond slope_start, {start:g} m, not {end:g}")

    @property
    def holds_itself(self) -> bool:
        if self.auto_hold is None:
            return self.model != "mujoco" and self.slope == 0
        return self.auto_hold

    def gains(self, stated: Vehicle) -> tuple[float, ...]:
        """Of the steering, the drive and the brakes. Unlike a vehicle's, they may be 0."""
        names = "steering_gain", "drive_gain", "brake_gain"
        return tuple(getattr(stated if getattr(self, n) is None else self, n) for n in names)

    def true_vehicle(self, stated: Vehicle) -> Vehicle:
        replaced = ("delay", "steering_lag", "steering_offset", "drive_lag", "friction")
        return dataclasses.replace(
            stated,
            mass=stated.mass * self.mass_scale,
            yaw_inertia=stated.yaw_inertia * self.mass_scale,
            front_stiffness=stated.front_stiffness * self.stiffness_scale,
            rear_stiffness=stated.rear_stiffness * self.stiffness_scale,
            **{name: getattr(self, name) for name in replaced if getattr(self, name) is not None},
        )
