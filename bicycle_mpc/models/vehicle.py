"""A car's physical parameters and actuator limits."""

import math
import os
from dataclasses import dataclass

from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.errors import InputError

GRAVITY = 9.81  # m/s²

# Proportions of a typical car, for a vehicle that does not state its body.
_LENGTH_PER_WHEELBASE = 1.6
_WIDTH_PER_WHEELBASE = 0.7


@dataclass(frozen=True)
class Vehicle(Declared):
    """A front-steered car. Its body is a rectangle."""

    mass: float = declare("Mass", unit="kg", positive=True)
    yaw_inertia: float = declare("Inertia about the vertical axis", unit="kg·m²", positive=True)
    front_length: float = declare("Centre of gravity to front axle", unit="m", positive=True)
    rear_length: float = declare("Centre of gravity to rear axle", unit="m", positive=True)
    front_stiffness: float = declare("Front axle's cornering stiffness, either sign", unit="N/rad")
    rear_stiffness: float = declare("Rear axle's cornering stiffness, either sign", unit="N/rad")
    friction: float = declare(
        "Tyre-road friction coefficient; inf gives linear tyres",
        math.inf,
        positive=True,
        infinite=True,
    )
    rolling_resistance: float = declare(
        "Deceleration from rolling", 0.0, unit="m/s²", minimum=0, maximum=5
    )
    drag: float = declare("Air drag force per speed squared", 0.0, unit="N·s²/m²", minimum=0)
    length: float = declare("Body length; 0 takes 1.6 wheelbases", 0.0, unit="m", minimum=0)
    width: float = declare("Body width; 0 takes 0.7 wheelbases", 0.0, unit="m", minimum=0)
    max_steering: float = declare(
        "Largest front wheel angle", 0.5, unit="rad", positive=True, maximum=1.2
    )
    max_steering_rate: float = declare(
        "Fastest change of the wheel angle", 0.7, unit="rad/s", positive=True, maximum=20
    )
    max_acceleration: float = declare("Strongest acceleration", 2.0, unit="m/s²", positive=True)
    max_braking: float = declare("Strongest deceleration", 5.0, unit="m/s²", positive=True)
    max_speed: float = declare("Top speed, forward or reverse", 20.0, unit="m/s", positive=True)
    delay: float = declare(
        "Dead time from a command to the actuators", 0.0, unit="s", minimum=0, maximum=2
    )
    steering_lag: float = declare(
        "Time constant of the steering actuator", 0.0, unit="s", minimum=0, maximum=2
    )
    steering_offset: float = declare(
        "Wheel angle when the command is zero", 0.0, unit="rad", minimum=-0.2, maximum=0.2
    )
    drive_lag: float = declare(
        "Time constant of the drive and brakes", 0.0, unit="s", minimum=0, maximum=5
    )
    rear_overhang: float | None = declare(
        "Rear axle to the tail; unset centres the body between the axles", None, unit="m", minimum=0
    )
    steering_gain: float = declare(
        "Wheel angle over the commanded one", 1.0, minimum=0.2, maximum=5
    )
    drive_gain: float = declare("Drive force over the commanded one", 1.0, minimum=0.1, maximum=10)
    brake_gain: float = declare("Brake force over the commanded one", 1.0, minimum=0.1, maximum=10)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("front_stiffness", "rear_stiffness"):
            if getattr(self, name) == 0:
                raise InputError(f"{name}: must not be zero")
            # The paper writes stiffness negative, most textbooks positive.
            object.__setattr__(self, name, abs(getattr(self, name)))
        object.__setattr__(self, "length", self.length or _LENGTH_PER_WHEELBASE * self.wheelbase)
        object.__setattr__(self, "width", self.width or _WIDTH_PER_WHEELBASE * self.wheelbase)
        if self.rear_overhang is not None and self.rear_overhang >= self.length:
            raise InputError(
                f"rear_overhang: must be less than the length, {self.length:g} m, "
                f"not {self.rear_overhang:g}"
            )

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Vehicle":
        """Read a preset (`c_class`, `f1tenth`) or a YAML file, ours or another project's.

        `wheelbase` alone is enough. What had to be assumed is an `InputWarning`.
        """
        from bicycle_mpc.models.vehicle_file import read_vehicle  # which needs this class

        found = read_vehicle(source)
        found.warn_of_assumptions(source)
        return found.vehicle if cls is Vehicle else cls(**vars(found.vehicle))

    @property
    def wheelbase(self) -> float:
        return self.front_length + self.rear_length

    @property
    def body_offset(self) -> float:
        """How far the body's centre lies ahead of the centre of gravity, in m."""
        if self.rear_overhang is None:
            return (self.front_length - self.rear_length) / 2
        return self.length / 2 - self.rear_overhang - self.rear_length
