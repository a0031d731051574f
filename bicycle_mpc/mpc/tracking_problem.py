"""The default problem: track a planned path and speed with rate-limited, lagging actuators."""

from functools import cache
from typing import Any, NamedTuple

import casadi

from bicycle_mpc.models.algebra import SYMBOLS, rotate
from bicycle_mpc.models.driven import DrivenCar, driven_model
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.vehicle import GRAVITY
from bicycle_mpc.mpc.solvers.problem import Problem, stage_function
from bicycle_mpc.mpc.symbols import named_symbols
from bicycle_mpc.settings import Settings, free_moves

_USEFUL_DEMAND = 2.0  # grips, asked of a linear tyre: the curve then gives 96 % of one
_FREE_SLIP, _SLIP_ERROR = 0.02, 0.005  # rad
OBSTACLE_SLOTS = 4  # a stage: one for each quarter of the body


class Actuation(NamedTuple):
    """The states that follow the car's own."""

    acceleration: Any  # commanded
    steering: Any  # commanded
    wheel: Any  # the steering command after the lag
    force: Any  # m/s², from the drive and the brakes, after their gains and lag


class Rates(NamedTuple):
    """The inputs, as shares of their limits."""

    jerk: Any
    steering: Any


class Stage(NamedTuple):
    """The reference at the end of a step. Speeds and sides are in the direction of travel."""

    x: Any
    y: Any
    yaw: Any
    heading: Any
    curvature: Any
    speed: Any
    speed_limit: Any
    to_stop: Any  # m from here to the line not to cross
    room_left: Any  # m that the car may stray before its body leaves the corridor
    room_right: Any
    max_acceleration: Any  # commanded
    max_braking: Any
    steering_rate: Any  # share of its limit that costs nothing
    steering_rate_weight: Any
    aim_weight: Any
    free: Any  # 1 within the control horizon; 0 holds the commands
    bound: Any  # 1 where the constraints apply, or else 0


class Slot(NamedTuple):
    """An obstacle, kept beyond a line that is fixed to the body."""

    x: Any
    y: Any
    normal_ahead: Any
    normal_left: Any
    reach: Any  # m from the centre of gravity to that line


EMPTY_SLOT = Slot(0.0, 0.0, 0.0, 0.0, reach=-100.0)


class Shared(NamedTuple):
    """Weights multiply errors before they are squared."""

    dt: Any
    lead: Any  # s of a step's change that its mean command has made
    steering_lag_mean: Any
    steering_lag_end: Any
    drive_lag_mean: Any
    drive_lag_end: Any
    direction: Any
    max_jerk: Any
    max_steering_rate: Any
    max_steering: Any
    length_scale: Any  # m
    speed_scale: Any  # m/s
    aim_distance: Any  # m
    lateral_weight: Any
    heading_weight: Any
    speed_weight: Any
    lag_weight: Any
    jerk_weight: Any


# How many constraints each group has, in order, and the penalty of its slack.
_GROUPS = {
    "obstacles": (OBSTACLE_SLOTS, 1e4),
    "actuators": (4, 1e6),
    "direction": (1, 1e6),
    "speed limit": (1, 3e2),
    "stop line": (1, 1e3),
    "corridor": (2, 3e2),
}


def tracking_problem(settings: Settings) -> Problem:
    """Stage values are `Stage`, then the `Slot`s. Shared ones are `DrivenCar`, then `Shared`."""
    counts, penalties = zip(*_GROUPS.values(), strict=True)
    return Problem(
        stage=_stage(settings.model),
        groups=tuple(group for group, count in enumerate(counts) for _ in range(count)),
        penalties=penalties,
        horizon=settings.horizon,
        moves=free_moves(settings),
        repeats_last_move=False,
    )


@cache
def _stage(model: str) -> casadi.Function:
    state, before, rates = named_symbols(State), named_symbols(Actuation), named_symbols(Rates)
    stage, shared = named_symbols(Stage), named_symbols(Shared)
    slots = [named_symbols(Slot) for _ in range(OBSTACLE_SLOTS)]
    car = named_symbols(DrivenCar)

    jerk = stage.free * rates.jerk * shared.max_jerk
    turning = stage.free * rates.steering * shared.max_steering_rate
    steering = before.steering + shared.lead * turning
    force = car.force(before.acceleration + shared.lead * jerk, shared.direction, SYMBOLS)
    wheel_behind, force_behind = before.wheel - steering, before.force - force
    applied = Control(
        force + shared.drive_lag_mean * force_behind,
        steering + shared.steering_lag_mean * wheel_behind,
    )
    control = named_symbols(Control)
    after = driven_model(model)(car, state, control, shared.dt, SYMBOLS)
    actuation = Actuation(
        before.acceleration + shared.dt * jerk,
        before.steering + shared.dt * turning,
        steering + shared.steering_lag_end * wheel_behind,
        force + shared.drive_lag_end * force_behind,
    )

    along, left = rotate(after.x - stage.x, after.y - stage.y, -stage.heading, SYMBOLS)
    # A car that leads or lags the reference is compared with the path where the car is.
    lateral = left - stage.curvature * along**2 / 2
    heading = after.yaw - stage.yaw - stage.curvature * along
    speed = shared.direction * after.u
    residuals = [
        shared.lateral_weight * lateral,
        shared.heading_weight * heading,
        stage.aim_weight * (lateral + shared.aim_distance * heading),
        shared.speed_weight * (speed - stage.speed),
        shared.lag_weight * along,
        shared.jerk_weight * rates.jerk,
        stage.steering_rate_weight * (rates.steering - stage.steering_rate),
    ]
    if model == "refined":
        residuals += _wasted_slip(car, after, actuation.wheel, shared)

    constraints = []
    for slot in slots:
        ahead, beside = rotate(slot.x - after.x, slot.y - after.y, -after.yaw, SYMBOLS)
        gap = slot.normal_ahead * ahead + slot.normal_left * beside - slot.reach
        constraints.append(gap / shared.length_scale)
    onward = shared.direction * actuation.acceleration
    constraints += [
        1 - onward / stage.max_acceleration,
        1 + onward / stage.max_braking,
        1 - actuation.steering / shared.max_steering,
        1 + actuation.steering / shared.max_steering,
        speed / shared.speed_scale,
        (stage.speed_limit - speed) / shared.speed_scale,
        (stage.to_stop - along) / shared.length_scale,
        (stage.room_left - lateral) / shared.length_scale,
        (stage.room_right + lateral) / shared.length_scale,
    ]
    constraints = [stage.bound * each + (1 - stage.bound) for each in constraints]
    arguments = (
        casadi.vertcat(*state, *before),
        casadi.vertcat(*rates),
        casadi.vertcat(*stage, *(value for slot in slots for value in slot)),
        casadi.vertcat(*car, *shared),
    )
    stand_ins = list(zip(control, applied, strict=True))
    return stage_function(arguments, [*after, *actuation], residuals, constraints, stand_ins)


def _wasted_slip(car: DrivenCar, state: State, wheel: Any, shared: Shared) -> list[Any]:
    """Slip past the tyres' limit gains nothing. Unchecked, it takes the steering to full lock."""
    _, tangent = car.steering(wheel, SYMBOLS)
    speed = casadi.sqrt(state.u**2 + (shared.speed_scale / 8) ** 2)
    slips = (
        state.v + car.front_length * state.yaw_rate - state.u * tangent,
        state.v - car.rear_length * state.yaw_rate,
    )
    useful = _USEFUL_DEMAND * car.friction * GRAVITY
    return [
        casadi.fmax(casadi.fabs(slip) / speed - compliance * useful - _FREE_SLIP, 0) / _SLIP_ERROR
        for slip, compliance in zip(slips, car.compliances(), strict=True)
    ]
