"""Where the car will be when the next command acts, and how it departs from its model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.models.actuators import DelayLine, Demand, lag_factors, roll
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.stepping import MODELS
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.obstacle import Obstacle

_LONGEST_STEP = 0.1  # s
_LONGEST_GAP = 0.5  # s: across a longer silence, nothing is known of what the car was told
_LONGEST_REPLAY = 10.0  # s
_MAX_STEERING_ERROR = 0.1  # rad
_MAX_ACCELERATION_ERROR_SHARE = 0.75  # of the weaker of acceleration and braking
_OFFSET_PROBE = 1e-3  # rad
_LEARNING_SPEED = 0.25  # body lengths a second: steering has too little effect below this


class _Sighting(NamedTuple):
    time: float
    state: State  # at that time
    given: State  # the measurement that it comes from
    trusted: bool


class Forecast:
    """Replays the commands sent so far through the model of the car and its actuators."""

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self.configure(vehicle, settings)
        self.steering_error = 0.0  # rad, on top of the vehicle's stated offset
        self.acceleration_error = 0.0  # m/s²
        self.reset(Demand())

    def configure(self, vehicle: Vehicle, settings: Settings) -> None:
        self._vehicle, self._model = vehicle, MODELS[settings.model]
        self._forward_only = settings.model == "paper"
        self._estimation_time = settings.estimation_time
        self._learns = settings.problem != "paper" and math.isfinite(settings.estimation_time)

    def reset(self, acting: Demand) -> None:
        self._line = DelayLine(acting)
        self._wheel = acting.steering  # the lagged command, without the offset
        self._seen: _Sighting | None = None

    @property
    def last_demand(self) -> Demand:
        return self._line.latest

    @property
    def steering_offset(self) -> float:
        return self._vehicle.steering_offset + self.steering_error

    @property
    def estimates(self) -> Estimates:
        car = self._vehicle
        return Estimates(
            front_stiffness=car.front_stiffness,
            rear_stiffness=car.rear_stiffness,
            friction=car.friction,
            steering_offset=self.steering_offset,
            slope=-math.atan(self.acceleration_error / GRAVITY),
        )

    def usable_vehicle(self, direction: float) -> Vehicle:
        """The vehicle to plan with. It is the same object until it has changed noticeably."""
        return self._vehicle

    def situation(
        self,
        time: float,
        state: State,
        age: float,
        obstacles: Sequence[Obstacle],
        period: float,
        trusted: bool,
        slope: float | None,
    ) -> Situation:
        state, wheel = self.observe(time, state, age, trusted)
        errors = self.steering_offset, self.acceleration_error
        return Situation(time, state, obstacles, self.last_demand, wheel, period, *errors)

    def sent(self, time: float, demand: Demand) -> None:
        self._line.push(time + self._vehicle.delay, demand)

    def observe(self, time: float, state: State, age: float, trusted: bool) -> tuple[State, float]:
        """Take in a state measured `age` before `time`, and learn from it if it is trusted.

        Returns the state and the lagged steering command at one delay after `time`.
        """
        measured_at, seen = time - age, self._seen
        if seen and age > 0 and state == seen.given:
            # The same sample again. Reckoning on from it in stages keeps the replay short.
            measured_at = max(seen.time, time - _LONGEST_GAP)
            known, _ = self._replay(seen.state, seen.time, measured_at, self.steering_offset)
            trusted = False
        else:
            measured_at, known = max(measured_at, seen.time if seen else -math.inf), state
        if seen and measured_at > seen.time:
            if (
                self._learns
                and trusted
                and seen.trusted
                and measured_at - seen.time <= _LONGEST_GAP
            ):
                self._learn(seen.time, seen.state, measured_at, state)
            self._turn_wheel(seen.time, measured_at)
        if not seen or measured_at > seen.time or state != seen.given:
            self._seen = _Sighting(measured_at, known, state, trusted)
        self._line.forget_before(measured_at)
        end = time + self._vehicle.delay
        if end <= measured_at:
            return known, self._wheel
        return self._replay(known, measured_at, end, self.steering_offset)

    def _turn_wheel(self, start: float, end: float) -> None:
        if self._vehicle.steering_lag == 0:
            self._wheel = self._line.acting_until(end).steering
            return
        for duration, demand in self._line.pieces(start, end, math.inf):
            _, left = lag_factors(duration, self._vehicle.steering_lag)
            self._wheel = demand.steering + left * (self._wheel - demand.steering)

    def _replay(self, state: State, start: float, end: float, offset: float) -> tuple[State, float]:
        wheel = self._wheel
        if self._forward_only:
            state = state._replace(u=max(state.u, 0.0))
        end = min(end, start + _LONGEST_REPLAY)
        for duration, demand in self._line.pieces(start, end, _LONGEST_STEP):
            mean, left = lag_factors(duration, self._vehicle.steering_lag)
            error = wheel - demand.steering
            control = Control(
                demand.acceleration + self.acceleration_error,
                demand.steering + mean * error + offset,
            )
            # A car that rolls although told to hold is believed, not the command.
            aim = demand.speed or state.u
            state = roll(self._model, self._vehicle, state, control, aim, duration)
            wheel = demand.steering + left * error
        return state, wheel

    def _learn(self, then: float, before: State, now: float, state: State) -> None:
        """Move each estimate towards the value that would have predicted `state`."""
        car, elapsed = self._vehicle, now - then
        gain = elapsed / (self._estimation_time + elapsed)
        # The gate is the earlier command: gating on measured speed would bias the estimates.
        aim = abs(self._line.latest.speed)
        if aim < _LEARNING_SPEED * car.length / 4 or before == state:
            return
        expected, _ = self._replay(before, then, now, self.steering_offset)
        if expected.u == 0:
            return
        limit = _MAX_ACCELERATION_ERROR_SHARE * min(car.max_acceleration, car.max_braking)
        error = self.acceleration_error + gain * (state.u - expected.u) / elapsed
        probed, _ = self._replay(before, then, now, self.steering_offset + _OFFSET_PROBE)
        self.acceleration_error = min(max(error, -limit), limit)

        effect = (probed.yaw_rate - expected.yaw_rate) / _OFFSET_PROBE
        least_effect = _LEARNING_SPEED * car.length / car.wheelbase
        surprise = state.yaw_rate - expected.yaw_rate
        error = self.steering_error + gain * surprise * effect / (effect**2 + least_effect**2)
        self.steering_error = min(max(error, -_MAX_STEERING_ERROR), _MAX_STEERING_ERROR)
