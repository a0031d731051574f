"""The numbers of the tracking problem, its reference and its weights, as one CasADi function."""

import math
from functools import cache
from typing import Any, NamedTuple

import casadi
import numpy as np
from casadi import fabs, fmax, fmin, sqrt

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.records import choose, clip, norm
from bicycle_mpc.estimation.replay import lagged
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.vehicle import GRAVITY
from bicycle_mpc.mpc.symbols import named_symbols
from bicycle_mpc.mpc.tracking_problem import Shared, Stage
from bicycle_mpc.native.tracing import columns, traced
from bicycle_mpc.planning.lateral_offset import offset_from
from bicycle_mpc.planning.segment import Samples
from bicycle_mpc.planning.timetable import Waypoint
from bicycle_mpc.settings import Settings, free_moves

# Errors that cost one unit a step at unit weights. Lengths scale with the car, speeds by Froude.
_LATERAL_ERROR = 0.04  # car widths
_HEADING_ERROR = 0.08  # rad
_LAG_ERROR = 0.1  # car lengths
_SPEED_ERROR = 0.5  # crawl speeds
_JERK_SHARE = 0.25
_STEERING_RATE_SHARE = 0.4
_LATERAL_JERK = 8.0  # m/s³ for a car 4 m long
_HARMLESS_LAG = 0.04  # s
_FINAL_AIM = 2.0  # stands in for the cost beyond the horizon
_LEAST_SPARE_GRIP = 0.5  # share that is left to drive and brake with, however hard the bend
_SLIDING_DRIVE = 0.1  # share of the grip
_SPEED_NOISE = 0.1  # crawl speeds: this much over the limit is left to the cost to correct
_MOST_FRICTION = 100.0
_CLOSE_STAGES = 25


class Course(NamedTuple):
    """The path where the speed profile has the car at the end of each step."""

    distance: Any
    speed: Any
    x: Any
    y: Any
    heading: Any
    curvature: Any
    sideslip: Any
    left: Any
    right: Any
    speed_limit: Any


class Moment(NamedTuple):
    x: Any
    y: Any
    yaw: Any
    u: Any
    direction: Any
    acceleration: Any  # commanded
    stop: Any  # m to the place to rest at
    period: Any
    sliding: Any


class Tuning(NamedTuple):
    """What changes seldom. The limits are those on the commands."""

    dt: Any
    moves: Any
    length: Any
    width: Any
    max_speed: Any
    max_acceleration: Any
    max_braking: Any
    max_jerk: Any
    max_steering: Any
    max_steering_rate: Any
    stated_steering_lag: Any
    stated_drive_gain: Any
    crawl_speed: Any
    goal_tolerance: Any
    grip: Any  # m/s², as learned
    friction_share: Any
    lateral_weight: Any
    heading_weight: Any
    speed_weight: Any
    jerk_weight: Any
    steering_rate_weight: Any

    @classmethod
    def of(cls, stated: Limits, usable: Limits, settings: Settings) -> "Tuning":
        car = stated.vehicle
        own = {
            "moves": free_moves(settings),
            "max_jerk": stated.jerk,
            "stated_steering_lag": car.steering_lag,
            "stated_drive_gain": car.drive_gain,
            "crawl_speed": stated.crawl_speed,
            "goal_tolerance": usable.goal_tolerance,
            "grip": min(usable.vehicle.friction, _MOST_FRICTION) * GRAVITY,
        }
        values = vars(settings) | vars(car) | own
        return cls._make(values[name] for name in cls._fields)


@cache
def values_function(model: str, horizon: int) -> casadi.Function:
    """Takes a `Waypoint` a column, and the segment's `Samples` there.

    Gives one `Stage` a column, and the `DrivenCar` followed by `Shared`.
    """
    timetable = casadi.SX.sym("timetable", len(Waypoint._fields), horizon)
    line = casadi.SX.sym("line", len(Samples._fields), horizon)
    now, car, tuning = named_symbols(Moment), named_symbols(DrivenCar), named_symbols(Tuning)
    _, distance, speed, *lateral = traced(timetable.T)
    *samples, _ = offset_from(Samples(*traced(line.T)), *lateral)
    path = Course(*map(columns, (distance, speed, *samples)))
    stage, shared = _stage(path, now, car, tuning, model), _shared(path, now, car, tuning)
    return casadi.Function(
        "tracking_values",
        [timetable, line, casadi.vertcat(*now, *car), casadi.vertcat(*tuning)],
        [
            casadi.densify(casadi.horzcat(*stage).T),
            casadi.vertcat(*car, *shared),
        ],
        ["timetable", "line", "moment", "tuning"],
        ["reference", "shared"],
    )


def _stage(path: Course, now: Moment, car: DrivenCar, tuning: Tuning, model: str) -> Stage:
    steps = casadi.DM(np.arange(1.0, path.x.numel() + 1))
    sideslip, cornering = path.sideslip, path.speed**2 * path.curvature
    if model != "kinematic":
        # The rear tyres slip to carry their share of the bend, which turns the body inwards.
        demand, grip = cornering, car.friction * GRAVITY
        if model == "refined":
            demand = grip * casadi.atanh(clip(demand / grip, -0.95, 0.95))
        sideslip = sideslip - demand * car.compliances()[1]
    yaw = path.heading - sideslip - car.crab - math.pi * (now.direction < 0)
    yaw += math.tau * casadi.floor((now.yaw - yaw[0]) / math.tau + 0.5)

    half_width = tuning.width / 2 + tuning.length / 2 * fabs(sideslip)
    steering_rate, rate_weight = _steering_cost(path, car, tuning)
    max_acceleration, max_braking = _pedal_limits(cornering, steps, now, car, tuning)
    final_aim = _FINAL_AIM * sqrt(tuning.lateral_weight) / (_LATERAL_ERROR * tuning.width)
    return Stage(
        x=path.x - now.x,
        y=path.y - now.y,
        heading=path.heading,
        curvature=path.curvature,
        yaw=yaw,
        speed=path.speed * casadi.cos(sideslip),
        speed_limit=fmax(fmin(path.speed_limit, tuning.max_speed), path.speed)
        + _SPEED_NOISE * tuning.crawl_speed,
        to_stop=clip(now.stop - path.distance, 0.0, 10 * tuning.length) + tuning.goal_tolerance / 4,
        room_left=fmax(path.left - half_width, tuning.width / 10),
        room_right=fmax(path.right - half_width, tuning.width / 10),
        max_acceleration=max_acceleration,
        max_braking=max_braking,
        steering_rate=steering_rate,
        steering_rate_weight=rate_weight,
        aim_weight=final_aim * (steps == steps.numel()),
        free=steps <= tuning.moves,
        bound=casadi.DM(_bound_stages(steps.numel())),
    )


def _bound_stages(horizon: int) -> Array:
    """The first stages, and some of the rest: a QP's time is cubic in the constraints that bind."""
    stage, stride = np.arange(horizon), math.ceil(horizon / _CLOSE_STAGES) - 1
    return ((stage < _CLOSE_STAGES) | ((horizon - 1 - stage) % max(stride, 1) == 0)).astype(float)


def _steering_cost(path: Course, car: DrivenCar, tuning: Tuning) -> tuple[Any, Any]:
    """The rate that costs nothing, as a share of its limit, and the weight of any other.

    The steering that the path itself needs is charged only for the lateral jerk that it causes.
    """
    lateral_jerk = path.speed**2 / car.wheelbase * tuning.max_steering_rate
    weight = norm(1 / _STEERING_RATE_SHARE, lateral_jerk / (_LATERAL_JERK * 4 / tuning.length))
    tangent = casadi.tan(path.sideslip) * (car.wheelbase / car.rear_length)
    angle = tangent + clip(car.tangent_gain, 0.0, 1.0) * (casadi.atan(tangent) - tangent)
    change = casadi.diff(angle) / (car.steering_gain * tuning.dt * tuning.max_steering_rate)
    rate = clip(casadi.vertcat(change[0], change), -1.0, 1.0) / (_STEERING_RATE_SHARE * weight) ** 2
    # Lag that is not in the vehicle file may be dead time, which quick steering turns into a weave.
    caution = fmax((car.steering_lag - tuning.stated_steering_lag) / _HARMLESS_LAG, 1.0)
    return rate, sqrt(tuning.steering_rate_weight) * caution * weight


def _pedal_limits(
    cornering: Any, steps: Any, now: Moment, car: DrivenCar, tuning: Tuning
) -> tuple[Any, Any]:
    """The strongest commands to drive and to brake, within the grip that cornering leaves."""
    grip, onward = tuning.grip, now.direction * now.acceleration
    spare = sqrt(fmax(grip**2 - cornering**2, (_LEAST_SPARE_GRIP * grip) ** 2))
    most = choose(now.sliding, _SLIDING_DRIVE * grip + fabs(car.pull), tuning.friction_share * grip)
    # Wheelspin looks like a weak drive, so a low gain does not raise the limit.
    drive = fmin(spare, most) / fmax(car.drive_gain, tuning.stated_drive_gain)
    # A limit that has dropped below the present command is met at the jerk limit.
    released = tuning.max_jerk * tuning.dt * steps
    return (
        fmin(fmax(drive, onward - released), tuning.max_acceleration),
        fmin(fmax(spare / car.brake_gain, -onward - released), tuning.max_braking),
    )


def _shared(path: Course, now: Moment, car: DrivenCar, tuning: Tuning) -> Shared:
    steering_lag_mean, steering_lag_end = lagged(1.0, 0.0, tuning.dt, car.steering_lag)
    drive_lag_mean, drive_lag_end = lagged(1.0, 0.0, tuning.dt, car.drive_lag)
    # A move of a few centimetres would be lost in errors of the car's own scale.
    fastest = fmax(casadi.mmax(path.speed), fabs(now.u))
    fineness = clip(2 * tuning.crawl_speed / (fastest + 1e-9), 1.0, 4.0)
    speed_weight = fineness * sqrt(tuning.speed_weight)
    return Shared(
        dt=tuning.dt,
        lead=(tuning.dt + fmin(now.period, tuning.dt)) / 2,
        steering_lag_mean=steering_lag_mean,
        steering_lag_end=steering_lag_end,
        drive_lag_mean=drive_lag_mean,
        drive_lag_end=drive_lag_end,
        direction=now.direction,
        max_jerk=tuning.max_jerk,
        max_steering_rate=tuning.max_steering_rate,
        max_steering=tuning.max_steering,
        length_scale=tuning.width,
        speed_scale=4 * tuning.crawl_speed,
        # Measured from the rear axle, since only that point's error settles in reverse.
        aim_distance=car.wheelbase - now.direction * car.rear_length,
        lateral_weight=sqrt(tuning.lateral_weight) / (_LATERAL_ERROR * tuning.width),
        heading_weight=sqrt(tuning.heading_weight) / _HEADING_ERROR,
        speed_weight=speed_weight / (_SPEED_ERROR * tuning.crawl_speed),
        lag_weight=fineness * speed_weight / (_LAG_ERROR * tuning.length),
        jerk_weight=sqrt(tuning.jerk_weight) / _JERK_SHARE,
    )
