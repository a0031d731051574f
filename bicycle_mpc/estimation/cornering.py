"""Learns the steering and the tyres: a Kalman filter on the parameters of the two slip equations.

    rear:             (v - l_r r) / |u| = crab - c_r D(a_r)
    front less rear:          L r / |u| = tangent of the steering - c_f D(a_f) + c_r D(a_r)

An axle's force over its mass, a, follows from the motion. D is the inverse of the tyre curve of
models/refined.py, and c is the axle's mass over its stiffness. The equations are linear in c, so a
stiffness that is ten times off is found as readily as one that is nearly right.
"""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.checkpoints import Checkpoints
from bicycle_mpc.estimation.grip import Grip, sliding_friction
from bicycle_mpc.estimation.odometry import Motion
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.vehicle import GRAVITY


class _Unknowns(NamedTuple):
    gain: float = 0.0
    offset: float = 0.0  # rad
    lag: float = 0.0  # s
    tangent_gain: float = 0.0
    crab: float = 0.0  # rad
    front_softness: float = 0.0  # stated over true stiffness
    rear_softness: float = 0.0
    slipperiness: float = 0.0  # 1 / friction²


_GAIN, _OFFSET, _LAG, _TANGENT, _CRAB, _FRONT, _REAR, _SLIPPERINESS = range(len(_Unknowns._fields))
_PRIOR = _Unknowns(0.15, 0.015, 0.06, 0.7, 0.005, 1.0, 1.0, 0.7)  # standard deviations
_AXLE_CORRELATION = 0.95  # what is wrong with one axle's stiffness is mostly wrong with both
_FORGETTING = 100.0  # estimation times of cornering, in which the doubt grows back to the prior
_MODEL_ERROR = 0.002  # rad
_STEERING_ERROR, _SLIP_ERROR = 0.02, 0.05  # shares
_FORCE_ERROR = 0.02  # share
_ERROR_TIME = 0.2  # s for which an error of the equations stays alike
_SPEED_ERROR = 0.002  # m/s, across the car
_LEAST_SPEED = 0.05  # m/s
_LEAST_FORCE = 0.3  # m/s²: less says nothing of the tyres
_LEAST_SLIDE = 0.8  # m/s²: even ice gives this
_SLIDE_ANGLE = 0.02  # rad more slip than the tyre curve explains
_SLIDE_TIME = 0.1  # s
_FOREIGN_ANGLE = 0.1  # rad of steering that nothing explains
_MOST_USED = 0.97  # of the grip: the tyre curve has no inverse at 1
_OUTLIER = 2.0  # standard deviations


class _Belief(NamedTuple):
    mean: Array
    covariance: Array


class _Axle(NamedTuple):
    force: float  # m/s²
    compliance: float  # rad per m/s²
    slip: float  # rad, that the force should take
    by_softness: float  # derivatives of the slip
    by_slipperiness: float
    error: float  # rad, from that of the force


class CorneringLearner:
    def __init__(self, stated: DrivenCar, model: str, friction: float) -> None:
        self._stated, self.grip = stated, Grip(friction)
        slips, saturates = float(model != "kinematic"), float(model == "refined")
        mean = _Unknowns(
            *(stated.steering_gain, stated.steering_offset, stated.steering_lag),
            *(stated.tangent_gain, 0.0, slips, slips, saturates / stated.friction**2),
        )
        deviation = np.array(_PRIOR)
        deviation[[_FRONT, _REAR]] *= slips
        deviation[_SLIPPERINESS] *= saturates
        self._prior = np.diag(deviation**2)
        self._prior[_FRONT, _REAR] = self._prior[_REAR, _FRONT] = (
            _AXLE_CORRELATION * deviation[_FRONT] * deviation[_REAR]
        )
        gain, offset = mean.gain, mean.offset
        self._lower = _Unknowns(0.4 * gain, offset - 0.12, 0, -0.5, -0.1, slips / 20, slips / 20, 0)
        self._upper = _Unknowns(2 * gain, offset + 0.12, mean.lag + 0.5, 3, 0.1, 12, 12, 150)
        self._belief = _Belief(np.array(mean), self._prior)
        self._checkpoints = Checkpoints((self._belief, friction))
        self._slid_for = 0.0

    @property
    def sliding(self) -> bool:
        return self._slid_for > _SLIDE_TIME

    @property
    def responding(self) -> bool:
        return not self._checkpoints.in_doubt

    def applied_to(self, car: DrivenCar) -> DrivenCar:
        belief = self._belief if self.responding else self._checkpoints.safe[0]
        known, stated = _Unknowns(*belief.mean.tolist()), self._stated
        return car._replace(
            front_stiffness=stated.front_stiffness / (known.front_softness or 1.0),
            rear_stiffness=stated.rear_stiffness / (known.rear_softness or 1.0),
            friction=max(known.slipperiness, 1e-16) ** -0.5,
            steering_gain=known.gain,
            steering_offset=known.offset,
            steering_lag=known.lag,
            tangent_gain=known.tangent_gain,
            crab=known.crab,
        )

    def rest(self, elapsed: float) -> None:
        self._slid_for = 0.0
        if not self.responding:
            self._checkpoints.offer((self._belief, self.grip.friction), elapsed)

    def learn(self, motion: Motion, elapsed: float, estimation_time: float) -> None:
        car, seen = self._stated, motion.signals
        speed = seen.speed
        if speed < _LEAST_SPEED or abs(seen.u) < speed / 2:
            self.rest(elapsed)
            return
        known = _Unknowns(*self._belief.mean.tolist())
        force_noise = 2 * motion.v_noise / motion.smoothing_time + speed * motion.yaw_rate_noise
        front, rear = self._axles(motion, known, force_noise)
        sign, wheel = seen.u / speed, (seen.command - known.lag * seen.turning) / speed
        tangent = known.gain * wheel + known.offset * sign
        tangent += known.tangent_gain * seen.excess / speed
        surprises = (
            car.wheelbase * seen.yaw_rate / speed - tangent + front.slip - rear.slip,
            (seen.v - car.rear_length * seen.yaw_rate) / speed - known.crab * sign + rear.slip,
        )
        turn_noise = math.hypot(car.wheelbase * motion.yaw_rate_noise, _SPEED_ERROR) / speed
        drift_noise = math.hypot(motion.v_noise, _SPEED_ERROR) / speed + turn_noise / 2
        errors = (
            math.hypot(
                _MODEL_ERROR, turn_noise, _STEERING_ERROR * tangent, front.error - rear.error
            )
            + _SLIP_ERROR * abs(front.slip) / 2,
            math.hypot(_MODEL_ERROR, drift_noise, _SLIP_ERROR * rear.slip, rear.error),
        )

        # What is lost in the noise is not learned from: it would bias the parameter.
        slopes, least = np.zeros((2, len(known))), 2 * _MODEL_ERROR + 3 * turn_noise
        slopes[0, _OFFSET] = slopes[1, _CRAB] = sign
        if abs(tangent) > least:
            slopes[0, _GAIN], slopes[0, _TANGENT] = wheel, seen.excess / speed
        if abs(seen.turning) / speed * 3 * motion.smoothing_time > least:
            slopes[0, _LAG] = -known.gain * seen.turning / speed
        cornering = max(abs(front.force), abs(rear.force)) > _LEAST_FORCE + 3 * force_noise
        if cornering:
            slopes[0, _FRONT:] = (
                -front.by_softness,
                rear.by_softness,
                rear.by_slipperiness - front.by_slipperiness,
            )
            slopes[1, _REAR:] = -rear.by_softness, -rear.by_slipperiness

        spread = slopes @ self._belief.covariance @ slopes.T
        (turn_doubt, shared), (_, rear_doubt) = spread.tolist()
        front_doubt = turn_doubt + 2 * shared + rear_doubt
        slides = [
            sliding_friction(axle.force, (axle.slip + extra) / axle.compliance)
            for axle, extra, doubt in (
                (front, -sum(surprises), front_doubt + errors[0] ** 2 + errors[1] ** 2),
                (rear, -surprises[1], rear_doubt + errors[1] ** 2),
            )
            if axle.compliance
            and abs(axle.force) > _LEAST_SLIDE + 3 * force_noise
            and extra * math.copysign(1.0, axle.force) > _SLIDE_ANGLE + 2 * math.sqrt(doubt)
        ]
        if slides:
            self._slide(min(slides), motion.u_rate, elapsed)
            return
        self._slid_for = max(min(self._slid_for, 4 * _SLIDE_TIME) - elapsed, 0.0)
        if abs(surprises[0]) > _FOREIGN_ANGLE + 3 * math.sqrt(turn_doubt + errors[0] ** 2):
            self._fall_back()
            return
        self._correct(slopes, surprises, errors, elapsed)
        # Offsets wander at the rate that lets them follow a change in `estimation_time`.
        wander = self._prior * (elapsed * cornering / (_FORGETTING * estimation_time))
        wander[_OFFSET, _OFFSET] = wander[_CRAB, _CRAB] = (
            _MODEL_ERROR**2 * _ERROR_TIME * elapsed / estimation_time**2
        )
        room = self._belief.covariance.diagonal() < self._prior.diagonal()
        self._belief = _Belief(
            self._belief.mean, self._belief.covariance + wander * room * room[:, None]
        )
        if cornering:
            curve = max(known.slipperiness, 1e-16) ** -0.5
            self.grip.hold(seen.centripetal + motion.v_rate, motion.u_rate, curve, elapsed)
        self._checkpoints.offer((self._belief, self.grip.friction), elapsed)

    def _axles(self, motion: Motion, known: _Unknowns, noise: float) -> tuple[_Axle, _Axle]:
        car, seen = self._stated, motion.signals
        lateral = seen.centripetal + motion.v_rate
        twist = car.yaw_inertia / car.mass * motion.yaw_acceleration
        cos = max(math.cos(known.gain * seen.wheel + known.offset), 0.3)
        per_length = car.mass / car.wheelbase
        return (
            _axle(
                (lateral + twist / car.rear_length) / cos,
                per_length * car.rear_length / car.front_stiffness,
                *(known.front_softness, known.slipperiness, noise),
            ),
            _axle(
                lateral - twist / car.front_length,
                per_length * car.front_length / car.rear_stiffness,
                *(known.rear_softness, known.slipperiness, noise),
            ),
        )

    def _correct(
        self, slopes: Array, surprises: tuple[float, ...], errors: tuple[float, ...], elapsed: float
    ) -> None:
        start, covariance = self._belief
        mean = start
        for slope, surprise, error in zip(slopes, surprises, errors, strict=True):
            reach = covariance @ slope
            doubt, surprise = float(slope @ reach), surprise - float(slope @ (mean - start))
            # Huber's weight: an outlier counts, but no more than one at the threshold.
            outlying = max(abs(surprise) / (_OUTLIER * math.sqrt(doubt + error**2)), 1.0)
            total = doubt + error**2 * outlying * max(_ERROR_TIME / elapsed, 1.0)
            mean = mean + reach * (surprise / total)
            covariance = covariance - reach[:, None] * (reach / total)
        for index, (value, low, high) in enumerate(
            zip(mean.tolist(), self._lower, self._upper, strict=True)
        ):
            if not low <= value <= high:
                if index in (_GAIN, _OFFSET):
                    self._fall_back()
                    return
                # The nearest point on the bound, in the covariance's own measure.
                beyond = mean[index] - min(max(mean[index], low), high)
                mean = mean - covariance[index] * (beyond / covariance[index, index])
                mean = np.clip(mean, self._lower, self._upper)
        self._belief = _Belief(mean, covariance)

    def _slide(self, friction: float, along: float, elapsed: float) -> None:
        self._slid_for += elapsed
        if self.sliding:
            friction = math.hypot(friction, along / GRAVITY)
            self.grip.slide(friction)
            if self._prior[_SLIPPERINESS, _SLIPPERINESS]:
                mean, covariance = (values.copy() for values in self._belief)
                mean[_SLIPPERINESS] = friction**-2
                covariance[_SLIPPERINESS] = covariance[:, _SLIPPERINESS] = 0.0
                covariance[_SLIPPERINESS, _SLIPPERINESS] = (0.2 * friction**-2) ** 2
                self._belief = _Belief(mean, covariance)

    def _fall_back(self) -> None:
        self._belief, self.grip.friction = self._checkpoints.fall_back()


def _axle(force: float, stated: float, softness: float, slipperiness: float, noise: float) -> _Axle:
    """`stated` is the axle's compliance in the vehicle file."""
    load = (force / GRAVITY) ** 2
    used = min(max(math.sqrt(load * slipperiness), 1e-3), _MOST_USED)
    stretch, steepness = math.atanh(used) / used, 1 / (1 - used * used)
    compliance = stated * softness
    return _Axle(
        force,
        compliance,
        slip=compliance * force * stretch,
        by_softness=stated * force * stretch,
        by_slipperiness=compliance * force * load * (steepness - stretch) / (2 * used * used),
        error=compliance * steepness * (noise + _FORCE_ERROR * abs(force)),
    )
