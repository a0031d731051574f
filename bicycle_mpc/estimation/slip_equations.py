"""The two equations that tie the steering and the tyres to the motion.

    turn:  L r / |u|         = tangent of the steering - c_f D(a_f) + c_r D(a_r)
    drift: (v - l_r r) / |u| = crab - c_r D(a_r)

An axle's force over its mass, a, follows from the motion. D is the inverse of the tyre curve of
models/refined.py, and c is the axle's mass over its stiffness. The equations are linear in c, so a
stiffness that is ten times off is found as readily as one that is nearly right.
"""

from typing import Any, NamedTuple

import casadi
from casadi import fabs, fmax

from bicycle_mpc.estimation.odometry import Motion
from bicycle_mpc.estimation.records import clip, norm
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.vehicle import GRAVITY

MODEL_ERROR = 0.002  # rad
_STEERING_ERROR, _SLIP_ERROR, _FORCE_ERROR = 0.02, 0.05, 0.02  # shares
_SPEED_ERROR = 0.002  # m/s, across the car
_LEAST_FORCE = 0.3  # m/s²: less says nothing of the tyres
_LEAST_FROUDE = 0.7  # nor does walking pace, where slip is lost in the steering's own errors
_MOST_USED = 0.97  # of the grip: the tyre curve has no inverse at 1


class Unknowns(NamedTuple):
    gain: Any = 0.0
    offset: Any = 0.0  # rad
    lag: Any = 0.0  # s
    tangent_gain: Any = 0.0
    crab: Any = 0.0  # rad
    front_softness: Any = 0.0  # stated over true stiffness
    rear_softness: Any = 0.0
    slipperiness: Any = 0.0  # 1 / friction²

    @property
    def friction(self) -> Any:
        return fmax(self.slipperiness, 1e-16) ** -0.5


GAIN, OFFSET, LAG, TANGENT, CRAB, FRONT, REAR, SLIPPERINESS = range(len(Unknowns._fields))


class Axle(NamedTuple):
    force: Any  # m/s²
    compliance: Any  # rad per m/s²
    slip: Any  # rad, that the force should take
    by_softness: Any  # derivatives of the slip
    by_slipperiness: Any
    error: Any  # rad, from that of the force


class Equations(NamedTuple):
    """Pairs are for the turn and the drift, in rad."""

    surprises: tuple[Any, Any]  # left side less right
    errors: tuple[Any, Any]  # standard deviations
    slopes: tuple[Any, Any]  # of the right sides, by each unknown that the motion says something of
    front: Axle
    rear: Axle
    force_noise: Any  # m/s²
    cornering: Any
    turn_rate: Any  # rad/s of steering that the car is following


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
    turn_noise = norm(stated.wheelbase * motion.yaw_rate_noise, _SPEED_ERROR) / speed
    drift_noise = norm(motion.v_noise, _SPEED_ERROR) / speed + turn_noise / 2
    turn_error = MODEL_ERROR + _SLIP_ERROR * fabs(front.slip) / 2
    errors = (
        norm(turn_error, turn_noise, _STEERING_ERROR * tangent, front.error - rear.error),
        norm(MODEL_ERROR, drift_noise, _SLIP_ERROR * rear.slip, rear.error),
    )

    # What is lost in the noise is not learned from: it would bias the unknown.
    least = 2 * MODEL_ERROR + 3 * turn_noise
    steers = fabs(tangent) > least
    swings = fabs(seen.turning) / speed * 3 * motion.smoothing_time > least
    cornering = fmax(fabs(front.force), fabs(rear.force)) > _LEAST_FORCE + 3 * force_noise
    cornering *= speed**2 > _LEAST_FROUDE**2 * GRAVITY * stated.wheelbase
    turn = Unknowns(
        gain=steers * wheel,
        offset=sign,
        lag=-swings * known.gain * seen.turning / speed,
        tangent_gain=steers * seen.excess / speed,
        front_softness=-cornering * front.by_softness,
        rear_softness=cornering * rear.by_softness,
        slipperiness=cornering * (rear.by_slipperiness - front.by_slipperiness),
    )
    drift = Unknowns(
        crab=sign,
        rear_softness=-cornering * rear.by_softness,
        slipperiness=-cornering * rear.by_slipperiness,
    )
    slopes = casadi.sparsify(casadi.vertcat(*turn)), casadi.sparsify(casadi.vertcat(*drift))
    turn_rate = stated.wheelbase * motion.yaw_acceleration / speed
    return Equations(surprises, errors, slopes, front, rear, force_noise, cornering, turn_rate)


def _axles(car: DrivenCar, known: Unknowns, motion: Motion, noise: Any) -> tuple[Axle, Axle]:
    twist = car.yaw_inertia / car.mass * motion.yaw_acceleration
    cos = fmax(casadi.cos(known.gain * motion.signals.wheel + known.offset), 0.3)
    front = (motion.lateral_acceleration + twist / car.rear_length) / cos
    rear = motion.lateral_acceleration - twist / car.front_length
    front_compliance, rear_compliance = car.compliances()
    return (
        _axle(front, front_compliance, known.front_softness, known.slipperiness, noise),
        _axle(rear, rear_compliance, known.rear_softness, known.slipperiness, noise),
    )


def _axle(force: Any, stated: Any, softness: Any, slipperiness: Any, noise: Any) -> Axle:
    load = (force / GRAVITY) ** 2
    used = clip(casadi.sqrt(load * slipperiness), 1e-3, _MOST_USED)
    stretch, steepness = casadi.atanh(used) / used, 1 / (1 - used * used)
    compliance = stated * softness
    return Axle(
        force,
        compliance,
        slip=compliance * force * stretch,
        by_softness=stated * force * stretch,
        by_slipperiness=compliance * force * load * (steepness - stretch) / (2 * used * used),
        error=compliance * steepness * (noise + _FORCE_ERROR * fabs(force)),
    )
