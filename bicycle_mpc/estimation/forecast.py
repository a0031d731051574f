"""Where the car will be when the next command acts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.estimation.learner import Learner
from bicycle_mpc.estimation.replay import Replay, replay_function
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.actuators import DelayLine, Demand
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.native.kernel import Kernel, writer
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.obstacle import Obstacle

_LONGEST_STEP = 0.1  # s
_LONGEST_GAP = 0.5  # s: across a longer silence, nothing is known of what the car was told
_LONGEST_REPLAY = 10.0  # s
_SAME_TIME = 1e-5  # s
_STATE = len(State._fields)
_NO_SUMS = [0.0] * (len(Replay._fields) - Replay._fields.index("elapsed"))


class _Sighting(NamedTuple):
    time: float
    replay: list[float]  # the car at that time, as a flat `Replay`
    given: State  # the measurement that it comes from
    trusted: bool


class Forecast:
    """Replays the commands sent so far through the model of the car and its actuators."""

    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._replay = Kernel(replay_function(settings.model), settings.compile)
        arrays = self._replay.arrays
        self._write_replayed, self._write_piece = (
            writer(arrays["replayed"]),
            writer(arrays["piece"]),
        )
        self._learner = Learner(vehicle, settings, arrays)
        self.configure(vehicle, settings)
        self.reset(Demand())

    def configure(self, vehicle: Vehicle, settings: Settings) -> None:
        self._limits, self._delay = Limits(vehicle, settings), vehicle.delay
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
        if trusted or slope is not None:
            learner.take_slope(slope)
        self._seen = seen = self._sighting(time, state, age, trusted)
        self._line.forget_before(seen.time)
        values, end = seen.replay, time + self._delay
        if end > seen.time + _SAME_TIME:
            values = self._replayed(seen, end).tolist()
        force, wheel = values[_STATE : _STATE + 2]
        found = learner.findings
        return Situation(
            time,
            State._make(values[:_STATE]),
            obstacles,
            self._line.latest,
            wheel,
            force,
            period,
            learner.car,
            self._limits,
            found.speed_noise,
            found.position_noise,
            found.sliding > 0,
            found.responding > 0,
            learner.too_steep(state),
        )

    def _sighting(self, time: float, state: State, age: float, trusted: bool) -> _Sighting:
        measured_at, seen, learner = time - age, self._seen, self._learner
        if seen and age > 0 and state == seen.given:
            # The same sample again. Reckoning on from it in stages keeps the replay short.
            if time - _LONGEST_GAP <= seen.time + _SAME_TIME:
                return seen
            known = self._replayed(seen, time - _LONGEST_GAP).tolist()[: _STATE + 2]
            return _Sighting(time - _LONGEST_GAP, known + _NO_SUMS, state, trusted=False)
        elapsed = measured_at - seen.time if seen else math.inf
        if seen and elapsed < _SAME_TIME:
            fresh = seen._replace(replay=[*state, *seen.replay[_STATE:]], given=state)
            return seen if state == seen.given else fresh
        if seen and learner.active and trusted and seen.trusted and elapsed <= _LONGEST_GAP:
            self._replayed(seen, measured_at)
            return _Sighting(measured_at, learner.learn(seen.replay, state), state, trusted)
        learner.interrupt()
        if seen and (learner.car.steering_lag or learner.car.drive_lag):
            actuators = self._replayed(seen, measured_at).tolist()[_STATE : _STATE + 2]
        else:
            actuators = self._line.acting_until(measured_at)[:2]
        return _Sighting(measured_at, [*state, *actuators, *_NO_SUMS], state, trusted)

    def _replayed(self, seen: _Sighting, end: float) -> Array:
        arrays = self._replay.arrays
        replayed = arrays["replayed"]
        self._write_replayed(*seen.replay)
        end = min(end, seen.time + _LONGEST_REPLAY)
        for duration, demand in self._line.pieces(seen.time, end, _LONGEST_STEP):
            arrays["replay"][:] = replayed
            self._write_piece(duration, *demand)
            self._replay.run()
        return replayed
