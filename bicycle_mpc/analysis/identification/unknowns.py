"""What the fit varies, with the physical priors and bounds that keep it a car."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.declarations import declarations
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle
from bicycle_mpc.models.vehicle_file import TYPICAL_INERTIA, TYPICAL_STIFFNESS

VEHICLE_KEYS = {declaration.name: declaration for declaration in declarations(Vehicle)}


class Unknowns(NamedTuple):
    """Scaled to be alike for a 1:10 car and a truck. Entries are floats or arrays."""

    front_stiffness: Any  # log of stiffness per newton of axle load
    rear_stiffness: Any
    yaw_inertia: Any  # log of inertia / (mass * front_length * rear_length)
    friction: Any  # its inverse, so that linear tyres are 0
    steering_offset: Any  # rad
    delay: Any  # s
    steering_lag: Any  # s
    max_steering_rate: Any  # its inverse, so that no limit is 0
    steering_gain: Any  # its log
    # The rest describe the log, and would otherwise be mistaken for properties of the car.
    hold: Any  # 0: the steering moves evenly between samples; 1: it jumps at each
    gyro_bias: Any  # rad/s
    sensor_yaw: Any  # rad: lateral speed that is read per unit of forward speed
    sensor_ahead: Any  # wheelbases from the centre of gravity to where lateral speed is read
    sensor_lead: Any  # s by which lateral speed is ahead of a more heavily filtered yaw rate


class Prior(NamedTuple):
    typical: float
    spread: float  # one standard deviation
    low: float
    high: float


_STIFFNESS = Prior(math.log(TYPICAL_STIFFNESS), 0.6, math.log(1), math.log(60))
PRIORS = Unknowns(
    front_stiffness=_STIFFNESS,
    rear_stiffness=_STIFFNESS,
    yaw_inertia=Prior(math.log(TYPICAL_INERTIA), 0.4, math.log(0.2), math.log(3)),
    friction=Prior(1.0, 0.5, 0.0, 10.0),
    steering_offset=Prior(0.0, 0.03, -0.2, 0.2),
    delay=Prior(0.0, 0.15, 0.0, 1.0),
    steering_lag=Prior(0.0, 0.15, 0.0, 1.0),
    max_steering_rate=Prior(0.0, 2.0, 0.0, 20.0),
    steering_gain=Prior(0.0, 0.3, math.log(0.2), math.log(5)),
    hold=Prior(0.5, 0.5, 0.0, 1.0),
    gyro_bias=Prior(0.0, 0.005, -0.1, 0.1),
    sensor_yaw=Prior(0.0, 0.02, -0.2, 0.2),
    sensor_ahead=Prior(0.0, 0.3, -1.5, 1.5),
    sensor_lead=Prior(0.0, 0.05, -0.1, 0.5),
)
TYPICAL, SPREAD, LOW, HIGH = np.array(PRIORS).T
# Not the delay: a few milliseconds of it are too little to show, and would pass for inertia.
_OFTEN_ZERO = (
    "steering_lag",
    "max_steering_rate",
    "gyro_bias",
    "sensor_yaw",
    "sensor_ahead",
    "sensor_lead",
)
PLAIN_VALUES = (*((name, 0.0) for name in _OFTEN_ZERO), ("hold", 0.0), ("hold", 1.0))
_AXLE_CORRELATION = 0.8  # a car's two axles have much the same tyres


def prior_weights() -> Array:
    """The matrix that turns a distance from the typical values into standard deviations."""
    correlation = np.eye(len(SPREAD))
    front, rear = map(Unknowns._fields.index, ("front_stiffness", "rear_stiffness"))
    correlation[front, rear] = correlation[rear, front] = _AXLE_CORRELATION
    return np.linalg.inv(np.linalg.cholesky(correlation * np.outer(SPREAD, SPREAD)))


@dataclass(frozen=True)
class Chassis:
    """What the user measured."""

    mass: float
    front_length: float
    rear_length: float

    @property
    def wheelbase(self) -> float:
        return self.front_length + self.rear_length

    def physical(self, unknowns: Unknowns) -> dict[str, Any]:
        """The fitted fields of `Vehicle`, in its units."""
        load_per_length = self.mass * GRAVITY / self.wheelbase
        point_masses = self.mass * self.front_length * self.rear_length
        return {
            "front_stiffness": np.exp(unknowns.front_stiffness)
            * load_per_length
            * self.rear_length,
            "rear_stiffness": np.exp(unknowns.rear_stiffness) * load_per_length * self.front_length,
            "yaw_inertia": np.exp(unknowns.yaw_inertia) * point_masses,
            "friction": 1 / np.maximum(unknowns.friction, 1e-9),
            "steering_offset": unknowns.steering_offset,
            "delay": unknowns.delay,
            "steering_lag": unknowns.steering_lag,
            "max_steering_rate": 1 / np.maximum(unknowns.max_steering_rate, 1e-9),
            "steering_gain": np.exp(unknowns.steering_gain),
        }
