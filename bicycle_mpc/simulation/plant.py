"""The simulated car, with the flaws of a real one."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.actuators import DelayLine, Demand, lag_factors, roll
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.stepping import MODELS
from bicycle_mpc.models.vehicle import Vehicle

PLANT_STEP = 0.01  # s


def _noise(what: str, unit: str) -> Any:
    return declare(f"Standard deviation of the measured {what}", 0.0, unit=unit, minimum=0)


def _response(description: str, unit: str, minimum: float, maximum: float) -> Any:
    description += "; unset takes the vehicle's"
    return declare(description, None, unit=unit, minimum=minimum, maximum=maximum)


@dataclass(frozen=True, kw_only=True)
class PlantSettings(Declared):
    """How the simulated car departs from the vehicle that the controller is told about."""

    model: str = declare(
        "Equations of motion; `multibody` is CommonRoad's own car and ignores the vehicle's mass, "
        "geometry and tyres",
        "refined",
        choices=("refined", "paper", "kinematic", "multibody"),
    )
    delay: float | None = _response("Dead time from a command to the actuators", "s", 0, 2)
    steering_lag: float | None = _response("Time constant of the steering actuator", "s", 0, 2)
    steering_offset: float | None = _response("Wheel angle at zero command", "rad", -0.2, 0.2)
    limit_steering_rate: bool = declare("Hold the wheels to the vehicle's steering rate", True)
    acceleration_offset: float = declare(
        "Added to the acceleration, like a slope", 0.0, unit="m/s²", minimum=-5, maximum=5
    )
    mass_scale: float = declare(
        "True over stated mass and inertia; drive and brake forces stay those for the stated mass",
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
    seed: int = declare("Seed of the noise", 0, minimum=0, maximum=2**31 - 1)
    command_timeout: float = declare(
        "The car brakes when no command has come for this long",
        0.5,
        unit="s",
        positive=True,
        infinite=True,
    )


class Plant:
    def __init__(self, vehicle: Vehicle, settings: PlantSettings, state: Any) -> None:
        response = ("delay", "steering_lag", "steering_offset")
        self._settings = settings
        self._car = dataclasses.replace(
            vehicle,
            mass=vehicle.mass * settings.mass_scale,
            yaw_inertia=vehicle.yaw_inertia * settings.mass_scale,
            front_stiffness=vehicle.front_stiffness * settings.stiffness_scale,
            rear_stiffness=vehicle.rear_stiffness * settings.stiffness_scale,
            **{
                name: getattr(settings, name)
                for name in response
                if getattr(settings, name) is not None
            },
        )
        self._state = State(*finite_array("state", state, State._fields).tolist())
        if settings.model == "paper" and self._state.u < 0:
            raise InputError("the paper model cannot start at a negative speed")
        self._multibody = None
        if settings.model == "multibody":
            from bicycle_mpc.simulation.multibody import MultibodyCar

            self._multibody = MultibodyCar(self._state)
        # A car that starts in motion rolls on until its first command acts.
        self._line = DelayLine(Demand(speed=self._state.u))
        self._commanded_at = 0.0
        self._speed_loop_limit: float | None = None
        self._wheel = 0.0
        self._random = np.random.default_rng(settings.seed)
        position, speed = settings.position_noise, settings.speed_noise
        self._noise = State(
            position, position, settings.yaw_noise, speed, speed, settings.yaw_rate_noise
        )
        self.time = 0.0

    @property
    def state(self) -> Array:
        return np.array(self._state)

    @property
    def steering(self) -> float:
        """The true angle of the front wheels."""
        return self._wheel + self._car.steering_offset

    def measure(self) -> Array:
        """The state as the sensors report it."""
        return self.state + self._random.standard_normal(len(self._noise)) * self._noise

    def command(
        self, acceleration: float | None, steering: float, speed: float, limit: float = math.inf
    ) -> None:
        """With `acceleration` None, the car's own loop follows `speed` at up to `limit` m/s²."""
        values = finite_array("command", (acceleration or 0.0, steering, speed), Demand._fields)
        self._speed_loop_limit = limit if acceleration is None else None
        self._line.push(self.time + self._car.delay, Demand(*values.tolist()))
        self._commanded_at = self.time

    def advance(self, dt: float) -> None:
        for duration, demand in self._line.pieces(self.time, self.time + dt, PLANT_STEP):
            if self.time - self._commanded_at > self._settings.command_timeout:
                demand = Demand(steering=self._wheel)
            self._move(
                Control(self._drive(demand), self._steer(demand, duration)), demand, duration
            )
            self.time += duration
        self._line.forget_before(self.time)

    def _drive(self, demand: Demand) -> float:
        car, settings, speed = self._car, self._settings, self._state.u
        direction = math.copysign(1.0, speed or demand.speed)
        wanted = demand.acceleration
        if (limit := self._speed_loop_limit) is not None:
            wanted = min(max((demand.speed - speed) / settings.speed_lag, -limit), limit)
        onward = min(max(direction * wanted, -car.max_braking), car.max_acceleration)
        slope = settings.acceleration_offset
        if demand.speed == 0:  # brake and hold, on a slope too
            onward, slope = (onward if onward < 0 else -car.max_braking), 0.0
        return direction * onward / settings.mass_scale + slope

    def _steer(self, demand: Demand, duration: float) -> float:
        """Turn the wheels, and give their mean angle meanwhile."""
        car, before = self._car, self._wheel
        target = min(max(demand.steering, -car.max_steering), car.max_steering)
        mean, end = (
            target + share * (before - target) for share in lag_factors(duration, car.steering_lag)
        )
        reach = car.max_steering_rate * duration
        if self._settings.limit_steering_rate and abs(end - before) > reach:
            end = before + math.copysign(reach, end - before)
            mean = (before + end) / 2
        self._wheel = end
        return mean + car.steering_offset

    def _move(self, control: Control, demand: Demand, duration: float) -> None:
        if self._multibody is None:
            name = self._settings.model
            speed = max(demand.speed, 0.0) if name == "paper" else demand.speed
            self._state = roll(MODELS[name], self._car, self._state, control, speed, duration)
        else:
            self._multibody.advance(*control, duration)
            self._state = State(*np.asarray(self._multibody.state).tolist())
