"""Learns the steering and the tyres: a Kalman filter on the unknowns of the slip equations."""

from typing import Any, NamedTuple

import casadi
import numpy as np
from casadi import dot, fabs, fmax, fmin, sqrt

from bicycle_mpc.estimation.checkpoints import DOUBT_TIME, SAFE_SPACING, Checkpoints
from bicycle_mpc.estimation.grip import Grip, Slide, either, find_slide
from bicycle_mpc.estimation.odometry import Motion
from bicycle_mpc.estimation.records import choose, clip, every, no, some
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

_PRIOR = Unknowns(0.15, 0.015, 0.08, 0.7, 0.008, 2.5, 2.5, 0.7)  # standard deviations
_AXLE_CORRELATION = 0.99  # what is wrong with one axle's stiffness is mostly wrong with both
_MOST_IMBALANCE = 2.5  # between the factors by which the two are wrong
_FORGETTING = 100.0  # estimation times of cornering, in which the doubt grows back to the prior
_ERROR_TIME = 0.2  # s for which an error of the equations stays alike
_LEAST_SPEED = 0.05  # m/s
_OUTLIER = 2.0  # standard deviations
_FOREIGN_ANGLE, _AGREEING_ANGLE = 0.1, 0.04  # rad of steering that nothing explains
_YAW_ERROR = 0.015  # rad
_LONGEST_LAG = 0.5  # s, more than is stated
_SLIDE_TIME = 0.09  # s before a slide is believed
_ONSET_SPACING = 0.5  # s: what was learned just before that is unlearned
_CALM_TIME = 0.7  # s without sliding that end a slide


class Fit(NamedTuple):
    mean: Any
    covariance: Any

    @property
    def known(self) -> Unknowns:
        return Unknowns(*casadi.vertsplit(self.mean))


class _Belief(NamedTuple):
    fit: Fit
    grip: Grip


class Cornering(NamedTuple):
    belief: _Belief
    onset: Checkpoints  # of the fit, from before a slide
    safe: Checkpoints  # of the belief, from before the car stopped responding
    slid_for: Any = 0.0  # s
    calm_in: Any = 0.0  # s until a slide is over
    trusted_in: Any = 0.0  # s until the car counts as responding

    @classmethod
    def first(cls, stated: DrivenCar, model: str) -> "Cornering":
        slips = float(model != "kinematic")
        mean = Unknowns(
            *(stated.steering_gain, stated.steering_offset, stated.steering_lag),
            *(stated.tangent_gain, 0.0, slips, slips, (model == "refined") / stated.friction**2),
        )
        fit = Fit(np.array(mean), _prior(model))
        belief = _Belief(fit, Grip(stated.friction, stated.friction))
        return cls(belief, Checkpoints(fit, fit), Checkpoints(belief, belief))

    def restarted(self) -> "Cornering":
        return self._replace(slid_for=0.0, calm_in=0.0)

    def applied_to(self, stated: DrivenCar) -> DrivenCar:
        known = self.belief.fit.known
        front, rear = (value + (value == 0) for value in known[FRONT : REAR + 1])
        return stated._replace(
            front_stiffness=stated.front_stiffness / front,
            rear_stiffness=stated.rear_stiffness / rear,
            friction=known.friction,
            steering_gain=known.gain,
            steering_offset=known.offset,
            steering_lag=known.lag,
            tangent_gain=known.tangent_gain,
            crab=known.crab,
            shared_grip=self.calm_in > 0,
        )

    def after(
        self, motion: Motion, driven: Any, elapsed: Any, stated: DrivenCar, time: Any, model: str
    ) -> "Cornering":
        """`driven` is false for a car that was told to stop, which may be in other hands."""
        seen, (fit, grip) = motion.signals, self.belief
        rolls = every(seen.speed > _LEAST_SPEED, fabs(seen.u) > seen.speed / 2)
        telling, sliding = every(driven, motion.settled, rolls), self.calm_in > 0
        equations = slip_equations(stated, fit.known, motion)
        surprise, doubt, slide = _judged(fit, fit, equations, motion.u_rate)
        # A slide that comes on slowly is half learned away by the time that it would stand out.
        _, _, slow_slide = _judged(self.onset.older, fit, equations, motion.u_rate)
        slide = either(slide, slow_slide._replace(found=slow_slide.found * equations.cornering))
        slips = every(telling, slide.found, self.trusted_in < DOUBT_TIME / 2)
        slid_for = slips * (self.slid_for + elapsed)
        slides = every(slips, some(sliding, slid_for > _SLIDE_TIME))

        lower, upper = _bounds(stated, fit.known, model)
        corrected = _corrected(fit, equations, elapsed)
        beyond = corrected.mean - clip(corrected.mean, lower, upper)
        absurd = some(fabs(surprise) > _FOREIGN_ANGLE + 2 * doubt, beyond[GAIN], beyond[OFFSET])
        holds = every(telling, no(slips), no(sliding))
        # Once the car has not responded, it has to agree with the model to be believed again.
        doubted, odd = self.trusted_in > 0, fabs(surprise) > _AGREEING_ANGLE + 2 * doubt
        foreign = some(every(holds, absurd), every(telling, doubted, odd))
        learns = every(holds, no(absurd), no(doubted))
        learned = _Belief(
            Fit(
                _bounded(corrected, lower, upper),
                _aged(corrected.covariance, _prior(model), equations.cornering, elapsed, time),
            ),
            grip.after_holding(
                motion.lateral_acceleration, motion.u_rate, fit.known.friction, elapsed
            ),
        )
        grip = grip.after_sliding(slide, elapsed)
        slid = _Belief(self.onset.older, grip)
        if model == "refined":
            slid = _Belief(_with_friction(self.onset.older, grip.peak, upper), grip)
        belief = choose(learns, learned, choose(slides, slid, self.belief))
        belief = choose(foreign, self.safe.older, belief)

        onset = self.onset.offered(belief.fit, learns * elapsed, _ONSET_SPACING)
        safe = self.safe.offered(belief, learns * elapsed, SAFE_SPACING)
        return Cornering(
            belief,
            choose(some(slides, foreign), Checkpoints(belief.fit, belief.fit), onset),
            safe._replace(newer=choose(foreign, safe.older, safe.newer)),
            slid_for,
            choose(slides, _CALM_TIME, fmax(self.calm_in - elapsed, 0.0)),
            choose(foreign, DOUBT_TIME, fmax(self.trusted_in - elapsed, 0.0)),
        )


def _prior(model: str) -> np.ndarray:
    """What the prediction model lacks is not learned, so that the rest makes up for it."""
    deviation = np.array(_PRIOR)
    deviation[FRONT : REAR + 1] *= model != "kinematic"
    deviation[SLIPPERINESS] *= model == "refined"
    prior = np.diag(deviation**2)
    prior[FRONT, REAR] = prior[REAR, FRONT] = _AXLE_CORRELATION * deviation[FRONT] * deviation[REAR]
    return prior


def _bounds(stated: DrivenCar, known: Unknowns, model: str) -> tuple[Any, Any]:
    gain, offset, stiffest = stated.steering_gain, stated.steering_offset, 1 / 15
    stiffest *= model != "kinematic"
    front, rear = (
        fmax(other / _MOST_IMBALANCE, stiffest)
        for other in (known.rear_softness, known.front_softness)
    )
    lower = Unknowns(0.4 * gain, offset - 0.12, 0.0, -0.5, -0.1, front, rear, 0.0)
    upper = Unknowns(
        2 * gain, offset + 0.12, stated.steering_lag + _LONGEST_LAG, 3, 0.1, 12, 12, 200
    )
    return casadi.vertcat(*lower), casadi.vertcat(*upper)


def _judged(judge: Fit, fit: Fit, equations: Equations, along: Any) -> tuple[Any, Any, Slide]:
    """By `judge`: the turn's surprise, its standard deviation, and any axle that slides."""
    surprises, errors, slopes, front, rear, noise, _, turn_rate = equations
    turn, drift = (
        surprise + dot(slope, fit.mean - judge.mean)
        for surprise, slope in zip(surprises, slopes, strict=True)
    )
    # Errors are drawn afresh many times a second, so rarer ones have to be allowed for.
    turn_doubt, drift_doubt = (
        dot(slope, judge.covariance @ slope) + (2 * error) ** 2
        for slope, error in zip(slopes, errors, strict=True)
    )
    front_doubt = turn_doubt + drift_doubt + 2 * dot(slopes[0], judge.covariance @ slopes[1])
    # Slip that both axles share may be an error in the reported yaw.
    shared = clip(drift, fmin(turn + drift, 0.0), fmax(turn + drift, 0.0))
    drift -= clip(shared, -_YAW_ERROR, _YAW_ERROR)
    # A car that is still turning in may only be late.
    late = _LONGEST_LAG * fmax(-casadi.sign(turn + drift) * turn_rate, 0.0)
    slide = either(
        find_slide(front, -turn - drift, sqrt(front_doubt) + late / 2, along, noise),
        find_slide(rear, -drift, sqrt(drift_doubt), along, noise),
    )
    return turn, sqrt(turn_doubt) + late / 2, slide


def _corrected(fit: Fit, equations: Equations, elapsed: Any) -> Fit:
    mean, covariance = fit
    rows = zip(equations.slopes, equations.surprises, equations.errors, strict=True)
    for slope, surprise, error in rows:
        reach = covariance @ slope
        doubt, surprise = dot(slope, reach), surprise - dot(slope, mean - fit.mean)
        # Cauchy's weight: the further out an outlier is, the less it counts.
        outlying = 1 + surprise**2 / (_OUTLIER**2 * (doubt + error**2))
        gain = reach / (doubt + error**2 * outlying * fmax(_ERROR_TIME / elapsed, 1.0))
        mean = mean + gain * surprise
        covariance = casadi.triu2symm(casadi.triu(covariance - gain @ reach.T))
    return Fit(mean, covariance)


def _bounded(fit: Fit, lower: Any, upper: Any) -> Any:
    """The nearest point within the bounds, in the covariance's own measure."""
    mean, covariance = fit
    for index in range(len(Unknowns._fields)):
        beyond = mean[index] - clip(mean[index], lower[index], upper[index])
        mean = mean - covariance[:, index] * (beyond / (covariance[index, index] + 1e-18))
    return clip(mean, lower, upper)


def _aged(covariance: Any, prior: np.ndarray, cornering: Any, elapsed: Any, time: Any) -> Any:
    """Doubt grows back, but never past the prior. The offsets follow a change in `time`."""
    wander = casadi.sparsify(casadi.SX(prior)) * (elapsed * cornering / (_FORGETTING * time))
    wander[OFFSET, OFFSET] = wander[CRAB, CRAB] = MODEL_ERROR**2 * _ERROR_TIME * elapsed / time**2
    room = casadi.diag(casadi.diag(covariance) < prior.diagonal())
    return covariance + room @ wander @ room


def _with_friction(fit: Fit, friction: Any, upper: Any) -> Fit:
    mean, covariance = map(casadi.SX, fit)
    mean[SLIPPERINESS] = casadi.fmin(1 / friction**2, upper[SLIPPERINESS])
    covariance[SLIPPERINESS, :] = covariance[:, SLIPPERINESS] = 0.0
    covariance[SLIPPERINESS, SLIPPERINESS] = (mean[SLIPPERINESS] / 5) ** 2
    return Fit(mean, covariance)
