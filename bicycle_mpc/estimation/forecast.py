"""Where the car will be when the next command acts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.estimation.learner import Interval, Learner
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.actuators import DelayLine, Demand, lag_factors, roll
from bicycle_mpc.models.algebra import FLOATS
from bicycle_mpc.models.driven import driven_model
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.obstacle import Obstacle

_LONGEST_STEP = 0.1  # s
_LONGEST_GAP = 0.5  # s: across a longer silence, nothing is known of what the car was told
_LONGEST_REPLAY = 10.0  # s
_SAME_TIME = 1e-5  # s


class _Sighting(NamedTuple):
    time: float
    state: State  # at that time
    given: State  # the measurement that it comes from
    actuators: Control  # the force and the lagged steering command at that time
    trusted: bool


class _Replay(NamedTuple):
    state: State
    actuators: Control
    demand: Demand  # the mean; its speed is 0 if the car was told to stop at any time
    pushed: float  # m/s gained from the force and the pull


class Forecast:
    """Replays the commands sent so far through the model of the car and its actuators."""

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._learner = Learner(vehicle, settings)
        self.configure(vehicle, settings)
        self.reset(Demand())

    def configure(self, vehicle: Vehicle, settings: Settings) -> None:
        self._limits, self._model = Limits(vehicle, settings), driven_model(settings.model)
        self._delay, self._forward_only = vehicle.delay, settings.model == "paper"
        self._learner.configure(vehicle, settings)

    def reset(self, acting: Demand) -> None:
        """What has been learned of the car is kept."""
        self._line = DelayLine(acting)
        self._seen: _Sighting | None = None
        self._learner.forget_place()

    @property
    def last_demand(self) -> Demand:
        return self._line.latest

    @property
    def estimates(self) -> Estimates:
        return self._learner.estimates

    def usable_vehicle(self, direction: float) -> Vehicle:
        """The vehicle to plan with: its limits are what gains, slope and grip leave of them.

        It is the same object until it has changed noticeably.
        """
        return self._learner.usable_vehicle(direction)

    def sent(self, time: float, demand: Demand) -> None:
        self._line.push(time + self._delay, demand)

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
        """Take in a state measured `age` before `time`, and learn from it if it is trusted."""
        learner = self._learner
        if trusted:
            learner.take_slope(slope)
        self._seen = seen = self._sighting(time, state, age, trusted)
        self._line.forget_before(seen.time)
        end, state, (force, wheel) = time + self._delay, seen.state, seen.actuators
        if end > seen.time:
            state, (force, wheel), _, _ = self._replay(seen, end)
        return Situation(
            *(time, state, obstacles, self._line.latest, wheel, force, period),
            *(learner.car, self._limits, learner.speed_noise, learner.position_noise),
            *(learner.sliding, learner.responding, learner.too_steep(seen.state)),
        )

    def _sighting(self, time: float, state: State, age: float, trusted: bool) -> _Sighting:
        measured_at, seen, learner = time - age, self._seen, self._learner
        if seen is None:
            acting = self._line.latest
            learner.interrupt(acting._replace(speed=state.u))
            actuators = Control(acting.acceleration, acting.steering)
            return _Sighting(measured_at, state, state, actuators, trusted)
        if age > 0 and state == seen.given:
            # The same sample again. Reckoning on from it in stages keeps the replay short.
            if time - _LONGEST_GAP <= seen.time:
                return seen
            known, actuators, _, _ = self._replay(seen, time - _LONGEST_GAP)
            return _Sighting(time - _LONGEST_GAP, known, state, actuators, trusted=False)
        elapsed = measured_at - seen.time
        if elapsed < _SAME_TIME:
            return seen if state == seen.given else seen._replace(state=state, given=state)
        learns = learner.active and trusted and seen.trusted and elapsed <= _LONGEST_GAP
        modelled, actuators, demand, pushed = self._replay(seen, measured_at, moves=learns)
        if not learns:
            learner.interrupt(demand)
            return _Sighting(measured_at, state, state, actuators, trusted)
        explained = modelled.u - seen.state.u - pushed if modelled.u * seen.state.u > 0 else 0.0
        wheels = seen.actuators.steering, actuators.steering
        interval = Interval(elapsed, seen.state, state, modelled, explained, demand, wheels)
        mended, force = learner.learn(interval)
        if force is not None:
            actuators = Control(force, actuators.steering)
        return _Sighting(measured_at, mended, state, actuators, trusted)

    def _replay(self, seen: _Sighting, end: float, moves: bool = True) -> _Replay:
        car, state, (force, wheel) = self._learner.car, seen.state, seen.actuators
        if self._forward_only and state.u < 0:
            state = state._replace(u=0.0)
        end = min(end, seen.time + _LONGEST_REPLAY)
        acceleration = steering = pushed = 0.0
        speed = None
        for duration, demand in self._line.pieces(seen.time, end, _LONGEST_STEP):
            if demand.speed:
                wanted = car.force(demand.acceleration, math.copysign(1.0, demand.speed), FLOATS)
            elif abs(state.u) > self._limits.rest_speed:
                wanted = -math.copysign(car.brake_gain * demand.acceleration, state.u)
            else:  # brakes that hold give just what it takes
                wanted = -car.pull - math.copysign(
                    car.brake_gain * demand.acceleration, state.u
                ) * bool(state.u)
            force_mean, force_left = lag_factors(duration, car.drive_lag)
            wheel_mean, wheel_left = lag_factors(duration, car.steering_lag)
            force, wheel = force - wanted, wheel - demand.steering
            control = Control(wanted + force_mean * force, demand.steering + wheel_mean * wheel)
            if moves:
                # A car that rolls although told to hold is believed, not the command.
                state = roll(self._model, car, state, control, demand.speed or state.u, duration)
            force, wheel = wanted + force_left * force, demand.steering + wheel_left * wheel
            share = duration / (end - seen.time)
            acceleration += share * demand.acceleration
            steering += share * demand.steering
            pushed += duration * (control.acceleration + car.pull)
            speed = demand.speed if speed is None or speed * demand.speed > 0 else 0.0
        demand = Demand(acceleration, steering, speed or 0.0)
        return _Replay(state, Control(force, wheel), demand, pushed)
