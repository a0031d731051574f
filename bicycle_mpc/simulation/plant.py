"""The simulated car, with the flaws of a real one: its actuators, its ground and its odometry."""

import math
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.models.actuators import DelayLine, Demand, lag_factors
from bicycle_mpc.models.state import YAW_RATE, State, V
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle
from bicycle_mpc.simulation.chassis import Chassis, Effort, EquationChassis
from bicycle_mpc.simulation.plant_settings import PlantSettings

PLANT_STEP = 0.01  # s
_CRAWL = 0.2  # m/s: below this, a speed loop that is asked for 0 applies the brakes fully
_STANDSTILL = 0.02  # m/s: MuJoCo's speed is never exactly 0
_PARKING_MARGIN = 1.1  # of the braking that just holds the car


class Plant:
    def __init__(self, vehicle: Vehicle, settings: PlantSettings, state: Any) -> None:
        self._settings = settings
        self._car = settings.true_vehicle(vehicle)
        self._steering_gain, self._drive_gain, self._brake_gain = settings.gains(vehicle)
        start = State(*finite_array("state", state, State._fields).tolist())
        self._chassis = _chassis(self._car, settings, start)
        # A car that starts in motion rolls on until its first command acts. One at rest is parked.
        parked = 0.0 if start.u else _PARKING_MARGIN * GRAVITY * abs(math.sin(self.slope))
        self._drive, self._brake = 0.0, parked * settings.mass_scale
        self._line = DelayLine(Demand(self._brake / (self._brake_gain or 1.0), speed=start.u))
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
        return np.array(self._chassis.state)

    @property
    def steering(self) -> float:
        """The true angle of the front wheels."""
        return self._steering_gain * self._wheel + self._car.steering_offset

    @property
    def slope(self) -> float:
        """The true slope along the car in rad, nose up positive."""
        heading = self._chassis.state.yaw - self._settings.slope_direction
        return math.asin(math.sin(self._incline()) * math.cos(heading))

    def measure(self) -> Array:
        """The state as the sensors report it."""
        measured = self.state + self._random.standard_normal(len(self._noise)) * self._noise
        if self._settings.zero_lateral_speed:
            measured[V] = 0.0
        if self._settings.zero_yaw_rate:
            measured[YAW_RATE] = 0.0
        return measured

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
                braking = -math.copysign(self._car.max_braking, self._chassis.state.u)
                demand = Demand(braking, self._wheel)
            effort, steering = self._effort(demand, duration), self._steer(demand, duration)
            self._chassis.advance(effort, steering, self._incline(), duration)
            self.time += duration
        self._line.forget_before(self.time)

    def _incline(self) -> float:
        """The rise towards `slope_direction`, which the two axles meet one after the other."""
        settings, car, state = self._settings, self._car, self._chassis.state
        if settings.slope == 0:
            return 0.0
        direction = settings.slope_direction
        place = state.x * math.cos(direction) + state.y * math.sin(direction)
        along = math.cos(state.yaw - direction)
        low, high = sorted((place - along * car.rear_length, place + along * car.front_length))
        high = max(high, low + car.width)
        start = low if settings.slope_start is None else max(low, settings.slope_start)
        end = high if settings.slope_end is None else min(high, settings.slope_end)
        return settings.slope * max(end - start, 0.0) / (high - low)

    def _effort(self, demand: Demand, duration: float) -> Effort:
        """Let the drive and the brakes follow the demand, and give their means meanwhile."""
        car, settings, speed = self._car, self._settings, self._chassis.state.u
        wanted, limit = demand.acceleration, self._speed_loop_limit
        if limit is not None:
            wanted = min(max((demand.speed - speed) / settings.speed_lag, -limit), limit)
        drive, brake = self._pedals(wanted, demand.speed)
        mean, end = lag_factors(duration, car.drive_lag)
        drive_error, brake_error = self._drive - drive, self._brake - brake
        self._drive, self._brake = drive + end * drive_error, brake + end * brake_error
        drive, brake = drive + mean * drive_error, brake + mean * brake_error

        push = settings.acceleration_offset
        if demand.speed == 0 and settings.holds_itself:
            push = 0.0
            if wanted * speed >= 0 or (settings.model == "mujoco" and abs(speed) < _STANDSTILL):
                drive, brake = 0.0, car.max_braking
        elif demand.speed == 0 and limit is not None and abs(speed) < _CRAWL:
            brake = car.max_braking * self._brake_gain
        return Effort(drive / settings.mass_scale, brake / settings.mass_scale, push, demand.speed)

    def _pedals(self, wanted: float, gear: float) -> tuple[float, float]:
        """The signed drive and the braking, in m/s² of the stated mass."""
        car, settings, speed = self._car, self._settings, self._chassis.state.u
        if gear and settings.holds_itself:
            gear = speed or gear
        drive = min(abs(wanted), car.max_acceleration) if wanted * gear > 0 else 0.0
        brake = 0.0
        if drive == 0 or wanted * speed < 0:  # against the motion, brakes add what the drive lacks
            brake = max(min(abs(wanted), car.max_braking) - drive, 0.0)
        return math.copysign(drive, wanted) * self._drive_gain, brake * self._brake_gain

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
        return self._steering_gain * mean + car.steering_offset


def _chassis(car: Vehicle, settings: PlantSettings, start: State) -> Chassis:
    if settings.model == "mujoco":
        from bicycle_mpc.simulation.mujoco_chassis import MujocoChassis

        return MujocoChassis(car, settings, start)
    return EquationChassis(car, settings, start)
