"""The numbers of the tracking problem: its reference, its weights and a first guess."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.actuators import lag_factors
from bicycle_mpc.models.algebra import FLOATS
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import GRAVITY
from bicycle_mpc.mpc.tracking_problem import Actuation, Rates, Shared, Stage
from bicycle_mpc.planning.lateral_offset import trace
from bicycle_mpc.planning.reference import Reference
from bicycle_mpc.planning.speed_profile import timetable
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
_MOST_FRICTION = 100.0
_SPEED_NOISE = 0.1  # crawl speeds: this much over the limit is left to the cost to correct


def stage_values(
    situation: Situation, reference: Reference, now: Actuation, settings: Settings, limits: Limits
) -> Stage:
    segment, lateral, profile, motion = reference
    state, learned, car = situation.state, situation.car, limits.vehicle
    distance, speeds = timetable(profile, motion, settings.dt, settings.horizon, limits)
    stations = np.interp(distance, profile.distance, profile.stations)
    path = trace(segment, lateral, stations)

    sideslip, cornering = path.sideslip, speeds**2 * path.curvature
    if settings.model != "kinematic":
        # The rear tyres slip to carry their share of the bend, which turns the body inwards.
        demand = cornering
        if settings.model == "refined":
            grip = learned.friction * GRAVITY
            demand = grip * np.arctanh(np.clip(demand / grip, -0.95, 0.95))
        sideslip = sideslip - demand * learned.compliances()[1]
    yaw = path.heading - sideslip - learned.crab - (math.pi if segment.direction < 0 else 0.0)
    yaw += math.tau * round((state.yaw - yaw[0]) / math.tau)

    half_width = car.width / 2 + car.length / 2 * np.abs(sideslip)
    lateral_jerk = speeds**2 / car.wheelbase * car.max_steering_rate
    rate_weight = np.hypot(
        1 / _STEERING_RATE_SHARE, lateral_jerk / (_LATERAL_JERK * 4 / car.length)
    )
    # The steering that the path itself needs is charged only for the lateral jerk that it causes.
    path_rate = _steering_rate(path.sideslip, learned, settings.dt) / car.max_steering_rate
    path_rate = (
        np.minimum(np.maximum(path_rate, -1.0), 1.0) / (_STEERING_RATE_SHARE * rate_weight) ** 2
    )
    # Lag that is not in the vehicle file may be dead time, which quick steering turns into a weave.
    rate_weight *= (
        1 + max(learned.steering_lag - car.steering_lag - _HARMLESS_LAG, 0.0) / _HARMLESS_LAG
    )
    aim_weight = np.zeros(len(speeds))
    aim_weight[-1] = _FINAL_AIM * math.sqrt(settings.lateral_weight) / (_LATERAL_ERROR * car.width)
    onward = segment.direction * now.acceleration
    max_acceleration, max_braking = _pedal_limits(situation, cornering, onward, settings, limits)
    return Stage(
        x=path.x - state.x,
        y=path.y - state.y,
        heading=path.heading,
        curvature=path.curvature,
        yaw=yaw,
        speed=speeds * np.cos(sideslip),
        speed_limit=np.maximum(np.minimum(path.speed_limit, car.max_speed), speeds)
        + _SPEED_NOISE * limits.crawl_speed,
        to_stop=np.clip(profile.stop - distance, 0.0, 10 * car.length) + limits.goal_tolerance / 4,
        room_left=np.maximum(path.left - half_width, car.width / 10),
        room_right=np.maximum(path.right - half_width, car.width / 10),
        max_acceleration=max_acceleration,
        max_braking=max_braking,
        steering_rate=path_rate,
        steering_rate_weight=math.sqrt(settings.steering_rate_weight) * rate_weight,
        aim_weight=aim_weight,
        free=np.arange(len(speeds)) < free_moves(settings),
    )


def _steering_rate(sideslip: Array, car: DrivenCar, dt: float) -> Array:
    """Of the command that gives a slow car this sideslip, over the step to each stage."""
    tangent = np.tan(sideslip) * (car.wheelbase / car.rear_length)
    ideal = min(max(car.tangent_gain, 0.0), 1.0)
    command = (tangent + ideal * (np.arctan(tangent) - tangent)) / (car.steering_gain * dt)
    change = command[1:] - command[:-1]
    return np.concatenate([change[:1], change])


def _pedal_limits(
    situation: Situation, cornering: Array, onward: float, settings: Settings, limits: Limits
) -> tuple[Array, Array]:
    """The strongest commands to drive and to brake, within the grip that cornering leaves."""
    stated, car = situation.command_limits, situation.car
    grip = min(limits.vehicle.friction, _MOST_FRICTION) * GRAVITY
    spare = np.sqrt(np.maximum(grip**2 - cornering**2, (_LEAST_SPARE_GRIP * grip) ** 2))
    drive = np.minimum(spare, settings.friction_share * grip)
    if situation.sliding:
        drive = np.minimum(drive, _SLIDING_DRIVE * grip + abs(car.pull))
    # Wheelspin looks like a weak drive, so a low gain does not raise the limit.
    drive /= max(car.drive_gain, stated.vehicle.drive_gain)
    # A limit that has dropped below the present command is met at the jerk limit.
    released = stated.jerk * settings.dt * np.arange(1, len(spare) + 1)
    return (
        np.minimum(np.maximum(drive, onward - released), stated.vehicle.max_acceleration),
        np.minimum(
            np.maximum(spare / car.brake_gain, -onward - released), stated.vehicle.max_braking
        ),
    )


def shared_values(situation: Situation, direction: float, settings: Settings) -> Shared:
    limits = situation.command_limits
    car = limits.vehicle
    steering_lag_mean, steering_lag_end = lag_factors(settings.dt, situation.car.steering_lag)
    drive_lag_mean, drive_lag_end = lag_factors(settings.dt, situation.car.drive_lag)
    speed_weight = math.sqrt(settings.speed_weight)
    return Shared(
        dt=settings.dt,
        lead=(settings.dt + min(situation.period, settings.dt)) / 2,
        steering_lag_mean=steering_lag_mean,
        steering_lag_end=steering_lag_end,
        drive_lag_mean=drive_lag_mean,
        drive_lag_end=drive_lag_end,
        direction=direction,
        max_jerk=limits.jerk,
        max_steering_rate=car.max_steering_rate,
        max_steering=car.max_steering,
        length_scale=car.width,
        speed_scale=4 * limits.crawl_speed,
        # Measured from the rear axle, since only that point's error settles in reverse.
        aim_distance=car.wheelbase - direction * car.rear_length,
        lateral_weight=math.sqrt(settings.lateral_weight) / (_LATERAL_ERROR * car.width),
        heading_weight=math.sqrt(settings.heading_weight) / _HEADING_ERROR,
        speed_weight=speed_weight / (_SPEED_ERROR * limits.crawl_speed),
        lag_weight=speed_weight / (_LAG_ERROR * car.length),
        jerk_weight=math.sqrt(settings.jerk_weight) / _JERK_SHARE,
    )


def feed_forward(
    stage: Stage, shared: Shared, state: State, now: Actuation, learned: DrivenCar, limits: Limits
) -> Array:
    """Inputs that roughly follow the reference, as a kinematic car would."""
    car, dt, direction = limits.vehicle, shared.dt, shared.direction
    speed, yaw, acceleration, steering = state.u, state.yaw, now.acceleration, now.steering
    speeds, yaws = (np.append(values, values[-1]).tolist() for values in (stage.speed, stage.yaw))
    rows = []
    for next_speed, next_yaw in zip(speeds[1:], yaws[1:], strict=True):
        # Each command aims at the reference two steps on.
        wanted = direction * next_speed - speed
        wanted = min(max(direction * wanted / (2 * dt), -car.max_braking), car.max_acceleration)
        wanted = learned.command_for(direction * wanted, direction)
        jerk = _share(wanted - acceleration, dt * shared.max_jerk)
        cruise = direction * max(next_speed, limits.crawl_speed)
        wanted = car.wheelbase * (next_yaw - yaw) / (2 * dt * cruise)
        wanted = car.max_steering * _share(wanted, car.max_steering)
        turning = _share(wanted - steering, dt * shared.max_steering_rate)
        acceleration += jerk * dt * shared.max_jerk
        steering += turning * dt * shared.max_steering_rate
        yaw += dt * speed * steering / car.wheelbase
        speed += dt * (learned.force(acceleration, direction, FLOATS) + learned.pull)
        rows.append(Rates(jerk, turning))
    return np.array(rows)


def _share(value: float, limit: float) -> float:
    return min(max(value / limit, -1.0), 1.0)
