"""Learns the steering and the tyres: a Kalman filter on the unknowns of the slip equations."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.checkpoints import Checkpoints
from bicycle_mpc.estimation.grip import Grip, Slide, find_slide
from bicycle_mpc.estimation.odometry import Motion
from bicycle_mpc.estimation.slip_equations import (
    CRAB,
    FRONT,
    GAIN,
    MODEL_ERROR,
    OFFSET,
    REAR,
    SLIPPERINESS,
    Equations,
    Unknowns,
    slip_equations,
)
from bicycle_mpc.models.driven import DrivenCar

_PRIOR = Unknowns(0.15, 0.015, 0.06, 0.7, 0.005, 1.0, 1.0, 0.7)  # standard deviations
_AXLE_CORRELATION = 0.95  # what is wrong with one axle's stiffness is mostly wrong with both
_FORGETTING = 100.0  # estimation times of cornering, in which the doubt grows back to the prior
_ERROR_TIME = 0.2  # s for which an error of the equations stays alike
_LEAST_SPEED = 0.05  # m/s
_OUTLIER = 2.0  # standard deviations
_FOREIGN_ANGLE = 0.1  # rad of steering that nothing explains
_SLIDE_TIME = 0.09  # s before a slide is believed
_SLIDE_ONSET = 15  # samples before that, which are unlearned
_CALM_TIME = 0.7  # s without sliding that end a slide


class _Belief(NamedTuple):
    mean: Array
    covariance: Array
    grip: Grip


class CorneringLearner:
    def __init__(self, stated: DrivenCar, model: str, friction: float) -> None:
        self._stated = stated
        # What the prediction model lacks is not learned, so that the rest makes up for it.
        slips, saturates = float(model != "kinematic"), float(model == "refined")
        gain, offset, lag = stated.steering_gain, stated.steering_offset, stated.steering_lag
        slipperiness = saturates / stated.friction**2
        mean = Unknowns(gain, offset, lag, stated.tangent_gain, 0.0, slips, slips, slipperiness)
        deviation = np.array(_PRIOR)
        deviation[FRONT:] *= slips, slips, saturates
        self._prior = np.diag(deviation**2)
        shared = _AXLE_CORRELATION * deviation[FRONT] * deviation[REAR]
        self._prior[FRONT, REAR] = self._prior[REAR, FRONT] = shared
        self._lower = Unknowns(0.4 * gain, offset - 0.12, 0, -0.5, -0.1, slips / 15, slips / 15, 0)
        self._upper = Unknowns(2 * gain, offset + 0.12, lag + 0.5, 3, 0.1, 12, 12, 200)
        self._belief = _Belief(np.array(mean), self._prior, Grip(friction, friction))
        self._checkpoints = Checkpoints(self._belief)
        self._lately = deque([self._belief], _SLIDE_ONSET)
        self._slid_for = self._calm_in = 0.0

    @property
    def sliding(self) -> bool:
        return self._calm_in > 0

    @property
    def responding(self) -> bool:
        return not self._checkpoints.in_doubt

    @property
    def friction(self) -> float:
        return self._belief.grip.friction

    def applied_to(self, car: DrivenCar) -> DrivenCar:
        belief = self._belief if self.responding else self._checkpoints.safe
        known, stated = Unknowns(*belief.mean.tolist()), self._stated
        return car._replace(
            front_stiffness=stated.front_stiffness / (known.front_softness or 1.0),
            rear_stiffness=stated.rear_stiffness / (known.rear_softness or 1.0),
            friction=known.friction,
            steering_gain=known.gain,
            steering_offset=known.offset,
            steering_lag=known.lag,
            tangent_gain=known.tangent_gain,
            crab=known.crab,
            shared_grip=float(self.sliding),
        )

    def rest(self, elapsed: float) -> None:
        self._slid_for, self._calm_in = 0.0, self._calm_in - elapsed
        if not self.responding:
            self._checkpoints.offer(self._belief, elapsed)

    def learn(self, motion: Motion, elapsed: float, estimation_time: float) -> None:
        seen = motion.signals
        if seen.speed < _LEAST_SPEED or abs(seen.u) < seen.speed / 2:
            self.rest(elapsed)
            return
        known = Unknowns(*self._belief.mean.tolist())
        equations = slip_equations(self._stated, known, motion)
        surprise, doubt, slides = self._judged(self._belief, equations, motion.u_rate)
        # A slide that comes on slowly is half learned away by the time that it would stand out.
        if equations.cornering and not slides:
            _, _, slides = self._judged(self._lately[0], equations, motion.u_rate)
        if slides:
            self._slide(min(slides), elapsed)
        elif self.sliding:
            self.rest(elapsed)
        elif abs(surprise) > _FOREIGN_ANGLE + 2 * doubt:
            self._fall_back()
        else:
            self._slid_for = 0.0
            mean, covariance = self._corrected(equations, elapsed)
            if any(not self._lower[at] <= mean[at] <= self._upper[at] for at in (GAIN, OFFSET)):
                self._fall_back()
                return
            grip = self._belief.grip.after_holding(
                motion.lateral_acceleration, motion.u_rate, known.friction, elapsed
            )
            aged = self._aged(covariance, equations.cornering, elapsed, estimation_time)
            self._belief = _Belief(self._bounded(mean, covariance), aged, grip)
            self._lately.append(self._belief)
            self._checkpoints.offer(self._belief, elapsed)

    def _judged(
        self, belief: _Belief, equations: Equations, along: float
    ) -> tuple[float, float, list[Slide]]:
        """By `belief`: the turn's surprise, its standard deviation, and the axles that slide."""
        (turn, drift), (turn_error, drift_error), slopes, front, rear, noise, _ = equations
        if belief is not self._belief:
            turn_learned, drift_learned = (slopes @ (self._belief.mean - belief.mean)).tolist()
            turn, drift = turn + turn_learned, drift + drift_learned
        (turn_doubt, shared), (_, drift_doubt) = (slopes @ belief.covariance @ slopes.T).tolist()
        # Errors are drawn afresh many times a second, so rarer ones have to be allowed for.
        turn_doubt += (2 * turn_error) ** 2
        drift_doubt += (2 * drift_error) ** 2
        front_doubt = turn_doubt + 2 * shared + drift_doubt
        slides = (
            find_slide(front, -turn - drift, math.sqrt(front_doubt), along, noise),
            find_slide(rear, -drift, math.sqrt(drift_doubt), along, noise),
        )
        return turn, math.sqrt(turn_doubt), [slide for slide in slides if slide]

    def _corrected(self, equations: Equations, elapsed: float) -> tuple[Array, Array]:
        start, covariance, _ = self._belief
        mean = start
        for slope, surprise, error in zip(
            equations.slopes, equations.surprises, equations.errors, strict=True
        ):
            reach = covariance @ slope
            doubt, surprise = float(slope @ reach), surprise - float(slope @ (mean - start))
            # Cauchy's weight: the further out an outlier is, the less it counts.
            outlying = 1 + surprise**2 / (_OUTLIER**2 * (doubt + error**2))
            total = doubt + error**2 * outlying * max(_ERROR_TIME / elapsed, 1.0)
            mean = mean + reach * (surprise / total)
            covariance = covariance - reach[:, None] * (reach / total)
        return mean, covariance

    def _bounded(self, mean: Array, covariance: Array) -> Array:
        """The nearest point within the bounds, in the covariance's own measure."""
        bounds = zip(mean.tolist(), self._lower, self._upper, strict=True)
        broken = [
            index for index, (value, low, high) in enumerate(bounds) if not low <= value <= high
        ]
        for index in broken:
            beyond = mean[index] - min(max(mean[index], self._lower[index]), self._upper[index])
            mean = mean - covariance[index] * (beyond / covariance[index, index])
        return np.clip(mean, self._lower, self._upper) if broken else mean

    def _aged(self, covariance: Array, cornering: bool, elapsed: float, time: float) -> Array:
        """Doubt grows back, but never past the prior. The offsets follow a change in `time`."""
        wander = self._prior * (elapsed * cornering / (_FORGETTING * time))
        wander[OFFSET, OFFSET] = wander[CRAB, CRAB] = (
            MODEL_ERROR**2 * _ERROR_TIME * elapsed / time**2
        )
        room = covariance.diagonal() < self._prior.diagonal()
        return covariance + wander * (room & room[:, None])

    def _slide(self, slide: Slide, elapsed: float) -> None:
        self._slid_for += elapsed
        if self._slid_for < _SLIDE_TIME and not self.sliding:
            return
        self._calm_in = _CALM_TIME
        mean, covariance = (values.copy() for values in self._lately[0][:2])
        grip = self._belief.grip.after_sliding(slide, elapsed)
        if self._prior[SLIPPERINESS, SLIPPERINESS]:
            mean[SLIPPERINESS] = min(grip.peak**-2, self._upper.slipperiness)
            covariance[SLIPPERINESS] = covariance[:, SLIPPERINESS] = 0.0
            covariance[SLIPPERINESS, SLIPPERINESS] = (mean[SLIPPERINESS] / 5) ** 2
        self._belief = _Belief(mean, covariance, grip)
        self._lately = deque([self._belief], _SLIDE_ONSET)

    def _fall_back(self) -> None:
        self._belief = self._checkpoints.fall_back()
        self._lately = deque([self._belief], _SLIDE_ONSET)
