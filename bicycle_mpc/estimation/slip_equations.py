"""The two equations that tie the steering and the tyres to the motion.

    turn:  L r / |u|         = tangent of the steering - c_f D(a_f) + c_r D(a_r)
    drift: (v - l_r r) / |u| = crab - c_r D(a_r)

An axle's force over its mass, a, follows from the motion. D is the inverse of the tyre curve of
models/refined.py, and c is the axle's mass over its stiffness. The equations are linear in c, so a
stiffness that is ten times off is found as readily as one that is nearly right.
"""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.odometry import Motion
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.vehicle import GRAVITY

MODEL_ERROR = 0.002  # rad
_STEERING_ERROR, _SLIP_ERROR, _FORCE_ERROR = 0.02, 0.05, 0.02  # shares
_SPEED_ERROR = 0.002  # m/s, across the car
_LEAST_FORCE = 0.3  # m/s²: less says nothing of the tyres
_MOST_USED = 0.97  # of the grip: the tyre curve has no inverse at 1


class Unknowns(NamedTuple):
    gain: float
    offset: float  # rad
    lag: float  # s
    tangent_gain: float
    crab: float  # rad
    front_softness: float  # stated over true stiffness
    rear_softness: float
    slipperiness: float  # 1 / friction²

    @property
    def friction(self) -> float:
        return max(self.slipperiness, 1e-16) ** -0.5


GAIN, OFFSET, LAG, TANGENT, CRAB, FRONT, REAR, SLIPPERINESS = range(len(Unknowns._fields))


class Axle(NamedTuple):
    force: float  # m/s²
    compliance: float  # rad per m/s²
    slip: float  # rad, that the force should take
    by_softness: float  # derivatives of the slip
    by_slipperiness: float
    error: float  # rad, from that of the force


class Equations(NamedTuple):
    """Pairs are for the turn and the drift, in rad."""

    surprises: tuple[float, float]  # left side less right
    errors: tuple[float, float]  # standard deviations
    slopes: Array  # of the right sides, by each unknown that the motion says something of
    front: Axle
    rear: Axle
    force_noise: float  # m/s²
    cornering: bool


def slip_equations(stated: DrivenCar, known: Unknowns, motion: Motion) -> Equations:
    seen = motion.signals
    speed = seen.speed
    force_noise = 2 * motion.v_noise / motion.smoothing_time + speed * motion.yaw_rate_noise
    front, rear = _axles(stated, known, motion, force_noise)
    sign, wheel = seen.u / speed, (seen.command - known.lag * seen.turning) / speed
    tangent = known.gain * wheel + known.offset * sign + known.tangent_gain * seen.excess / speed
    surprises = (
        stated.wheelbase * seen.yaw_rate / speed - tangent + front.slip - rear.slip,
        (seen.v - stated.rear_length * seen.yaw_rate) / speed - known.crab * sign + rear.slip,
    )
    turn_noise = math.hypot(stated.wheelbase * motion.yaw_rate_noise, _SPEED_ERROR) / speed
    drift_noise = math.hypot(motion.v_noise, _SPEED_ERROR) / speed + turn_noise / 2
    turn_error = MODEL_ERROR + _SLIP_ERROR * abs(front.slip) / 2
    errors = (
        math.hypot(turn_error, turn_noise, _STEERING_ERROR * tangent, front.error - rear.error),
        math.hypot(MODEL_ERROR, drift_noise, _SLIP_ERROR * rear.slip, rear.error),
    )

    # What is lost in the noise is not learned from: it would bias the unknown.
    slopes, least = np.zeros((2, len(known))), 2 * MODEL_ERROR + 3 * turn_noise
    slopes[0, OFFSET] = slopes[1, CRAB] = sign
    if abs(tangent) > least:
        slopes[0, GAIN], slopes[0, TANGENT] = wheel, seen.excess / speed
    if abs(seen.turning) / speed * 3 * motion.smoothing_time > least:
        slopes[0, LAG] = -known.gain * seen.turning / speed
    cornering = max(abs(front.force), abs(rear.force)) > _LEAST_FORCE + 3 * force_noise
    if cornering:
        by_slipperiness = rear.by_slipperiness - front.by_slipperiness
        slopes[0, FRONT:] = -front.by_softness, rear.by_softness, by_slipperiness
        slopes[1, REAR:] = -rear.by_softness, -rear.by_slipperiness
    return Equations(surprises, errors, slopes, front, rear, force_noise, cornering)


def _axles(car: DrivenCar, known: Unknowns, motion: Motion, noise: float) -> tuple[Axle, Axle]:
    twist = car.yaw_inertia / car.mass * motion.yaw_acceleration
    cos = max(math.cos(known.gain * motion.signals.wheel + known.offset), 0.3)
    front = (motion.lateral_acceleration + twist / car.rear_length) / cos
    rear = motion.lateral_acceleration - twist / car.front_length
    front_compliance, rear_compliance = car.compliances()
    return (
        _axle(front, front_compliance, known.front_softness, known.slipperiness, noise),
        _axle(rear, rear_compliance, known.rear_softness, known.slipperiness, noise),
    )


def _axle(force: float, stated: float, softness: float, slipperiness: float, noise: float) -> Axle:
    load = (force / GRAVITY) ** 2
    used = min(max(math.sqrt(load * slipperiness), 1e-3), _MOST_USED)
    stretch, steepness = math.atanh(used) / used, 1 / (1 - used * used)
    compliance = stated * softness
    return Axle(
        force,
        compliance,
        slip=compliance * force * stretch,
        by_softness=stated * force * stretch,
        by_slipperiness=compliance * force * load * (steepness - stretch) / (2 * used * used),
        error=compliance * steepness * (noise + _FORCE_ERROR * abs(force)),
    )
