"""Runs the commands that were sent through the model of the car and its actuators."""

from functools import cache
from typing import Any, NamedTuple

import casadi
from casadi import fabs, sign

from bicycle_mpc.estimation.records import as_symbols, choose, clip, some, symbols_like
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.algebra import SYMBOLS, rotate
from bicycle_mpc.models.driven import DrivenCar, driven_model
from bicycle_mpc.models.state import Control, State

_HELD_SPEED = 0.05  # m/s


class Replay(NamedTuple):
    """The car at the end of a replay, and sums over its course."""

    state: State = State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    force: Any = 0.0  # m/s², from the drive and the brakes
    wheel: Any = 0.0  # rad, the lagged steering command
    elapsed: Any = 0.0  # s
    acceleration: Any = 0.0  # integrals of the commands
    steering: Any = 0.0
    gear: Any = 0.0  # and of the sign of the commanded speed
    pushed: Any = 0.0  # m/s gained from the force and the pull


class Interval(NamedTuple):
    """From one measurement to the next."""

    start: Replay  # with the first measurement, mended
    end: Replay  # what the model makes of that
    measured: State

    @property
    def elapsed(self) -> Any:
        return self.end.elapsed

    @property
    def direction(self) -> Any:
        """0 if the car was told to stop at any time."""
        return sign(self.end.gear) * (fabs(self.end.gear) >= self.elapsed)


@cache
def replay_function(model: str) -> casadi.Function:
    """Takes a `Replay` one piece further. A piece is a duration and a `Demand`."""
    before, demand = symbols_like(Replay()), symbols_like(Demand())
    car, duration = symbols_like(DrivenCar(*[0.0] * len(DrivenCar._fields))), casadi.SX.sym("time")
    state, gear = before.state, sign(demand.speed)
    if model == "paper":
        state = state._replace(u=casadi.fmax(state.u, 0.0))
    # Brakes that hold a car give what the slope takes, on top of what stops it.
    braking = -sign(state.u) * car.brake_gain * fabs(demand.acceleration)
    braking -= (fabs(state.u) <= _HELD_SPEED) * car.pull
    wanted = choose(gear == 0, braking, car.force(demand.acceleration, gear, SYMBOLS))
    mean_force, force = lagged(before.force, wanted, duration, car.drive_lag)
    mean_wheel, wheel = lagged(before.wheel, demand.steering, duration, car.steering_lag)
    moved = driven_model(model)(car, state, Control(mean_force, mean_wheel), duration, SYMBOLS)
    after = Replay(
        _not_through_zero(state, moved, gear, duration),
        force,
        wheel,
        before.elapsed + duration,
        before.acceleration + duration * demand.acceleration,
        before.steering + duration * demand.steering,
        before.gear + duration * gear,
        before.pushed + duration * (mean_force + car.pull),
    )
    return casadi.Function(
        "replay",
        [as_symbols(before), casadi.vertcat(duration, *demand), as_symbols(car)],
        [as_symbols(after)],
        ["replay", "piece", "car"],
        ["replayed"],
    )


def lagged(value: Any, target: Any, duration: Any, lag: Any) -> tuple[Any, Any]:
    """A first-order lag's mean over `duration`, and its value at the end."""
    time_constants = duration / casadi.fmax(lag, 1e-12)
    change = (target - value) * (1 - casadi.exp(-time_constants))
    return target - change / time_constants, value + change


def _not_through_zero(state: State, moved: State, gear: Any, duration: Any) -> State:
    """A car that rolls although told to hold is believed, not the command."""
    stopping_time = duration * clip(state.u / (state.u - moved.u + 1e-12), 0.0, 1.0)
    dx, dy = rotate(state.u * stopping_time / 2, 0.0, state.yaw, SYMBOLS)
    stopped = State(state.x + dx, state.y + dy, state.yaw, 0.0, 0.0, 0.0)
    rolls_on = moved.u * state.u > 0
    return choose(some(rolls_on, moved.u * gear > 0), moved, stopped)
