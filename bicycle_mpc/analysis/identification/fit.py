"""Finds the most probable unknowns by multi-step prediction error, and how sure they are."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from bicycle_mpc.analysis.identification.log import Log
from bicycle_mpc.analysis.identification.prediction import Predictor, stretch_starts
from bicycle_mpc.analysis.identification.unknowns import (
    HIGH,
    LOW,
    PLAIN_VALUES,
    SPREAD,
    TYPICAL,
    Chassis,
    Unknowns,
    prior_weights,
)
from bicycle_mpc.arrays import Array

# Noise in a stretch's first state dies away in the run-in. Scored, it would favour a quick car.
_RUN_IN = 0.5  # s
_SCORED = 1.5  # s
STRETCH = _RUN_IN + _SCORED
_MOST_STRETCHES = 400  # bounds the time that a long log takes
_MOST_ROUNDS = 4
_MOST_EVALUATIONS = 15  # per round
_OUTLIER = 3.0  # standard deviations, past which an error counts linearly
_SIGNIFICANT = 2.5  # standard deviations from a plain value
_LEAST_NOISE = 2e-4  # rad/s or m/s: about the model's own discretisation error
_LEAST_ERROR = 0.01  # prior spreads: what that error does to a value, however long the log
_BLOCK = 8  # stretches in a row whose errors may share a cause, such as one corner
_PROBE = 1e-5  # for finite differences, in prior spreads
_MODEL_ERROR = 0.02  # share of a signal below which a clean log shows our error, not the car
_LEAST_TIMING = 0.003  # s
_LEAST_GAIN = 0.05  # as a log: any nearer to 1 is left to the stiffness
_BEYOND_DOUBT = 4.0  # standard deviations
_GLANCE = 0.1  # s over which the steering's quickest change is judged
_GAIN, _HOLD = map(Unknowns._fields.index, ("steering_gain", "hold"))

Mask = NDArray[np.bool_]


class Fit(NamedTuple):
    best: Unknowns
    covariance: Array

    def error(self, **weights: float) -> float:
        """The standard deviation of a weighted sum of unknowns."""
        vector = np.array([weights.get(name, 0.0) for name in Unknowns._fields])
        return float(np.sqrt(vector @ self.covariance @ vector))


def fit(log: Log, chassis: Chassis, spans: Array, progress: Callable[[str], None]) -> Fit:
    """Fit until the signals' noise settles, then once more without the idle unknowns."""
    starts = _liveliest(log, stretch_starts(spans, STRETCH, _SCORED))
    predictor = Predictor(log, chassis, starts, STRETCH, _RUN_IN)
    steps = itertools.count(1)

    def report() -> None:
        progress(f"fitting: step {next(steps)}, of usually 20 to 60")

    free = np.ones(len(SPREAD), dtype=bool)
    free[_GAIN], free[_HOLD] = False, not log.commanded
    values, cost = _settled(predictor, _first_guess(predictor, log), free, report)

    # A command is taken to be held from row to row, unless it clearly changed between them.
    if log.commanded and not log.every_command:
        other = cost.minimum(np.where(_only(_HOLD), 0.5, values), free | _only(_HOLD), report)
        if _is_clearly_better(predictor, other, values):
            free |= _only(_HOLD)
            values, cost = _settled(predictor, other, free, report)

    # The steering is taken to be the wheels' angle, unless the log leaves no doubt that it is not.
    with_gain = free | _only(_GAIN)
    if _shows_gain(values + cost.step(values, with_gain), cost.covariance(values, with_gain), 0.5):
        other, other_cost = _settled(predictor, values, with_gain, report)
        if _shows_gain(other, other_cost.covariance(other, with_gain), 1.0):
            values, cost, free = other, other_cost, with_gain

    best = cost.minimum(*_simplified(values, cost.covariance(values, free), free), report)
    if _is_clearly_better(predictor, values, best, allowance=len(PLAIN_VALUES)):
        best = values  # a bound stood in the way of what the other unknowns had to make up
    free[_HOLD] = not log.every_command
    covariance = _Cost(predictor, values, _MODEL_ERROR).covariance(values, free)
    covariance += np.outer(best - values, best - values) + np.diag(_least_errors(log) ** 2)
    return Fit(Unknowns(*best.tolist()), covariance)


def _only(index: int) -> Mask:
    return np.arange(len(SPREAD)) == index


def _is_clearly_better(predictor: Predictor, one: Array, other: Array, allowance: int = 1) -> bool:
    """By more than noise and the model's own error could make it, or else by half its error."""
    cost = _Cost(predictor, one, _MODEL_ERROR)
    if cost.total(other) - cost.total(one) > allowance * _SIGNIFICANT**2:
        return True
    return _Cost(predictor, other).yaw_noise > 2 * _Cost(predictor, one).yaw_noise


def _settled(
    predictor: Predictor, values: Array, free: Mask, report: Callable[[], None]
) -> tuple[Array, "_Cost"]:
    cost = _Cost(predictor, values)
    for _ in range(_MOST_ROUNDS):
        values = cost.minimum(values, free, report)
        before, cost = cost, _Cost(predictor, values)
        if np.allclose(cost.weights, before.weights, rtol=0.25):
            break
    return values, cost


def _shows_gain(values: Array, covariance: Array, strictness: float) -> bool:
    demanded = max(_LEAST_GAIN, _BEYOND_DOUBT * np.sqrt(covariance[_GAIN, _GAIN]))
    return bool(abs(values[_GAIN]) > strictness * demanded)


def _least_errors(log: Log) -> Array:
    """What the model's steps and the log's sampling do to each value, however long the log."""
    least = Unknowns(*_LEAST_ERROR * SPREAD)
    # A table does not say when, between two rows, the steering changed.
    timing = 0.0 if log.every_command else log.steering.step / 3
    return np.array(
        least._replace(
            delay=np.hypot(timing, _LEAST_TIMING), steering_lag=np.hypot(timing / 2, _LEAST_TIMING)
        )
    )


def _liveliest(log: Log, starts: Array) -> Array:
    """Of too many stretches, those in which the steering changes most, and an even spread."""
    if len(starts) <= _MOST_STRETCHES:
        return starts
    times = starts[:, None] + np.linspace(0, STRETCH, 21)
    activity = np.std(log.steering.at(times), axis=1) * np.abs(log.speed.at(times)).mean(axis=1)
    spread = np.linspace(0, len(starts) - 1, _MOST_STRETCHES // 4).astype(int)
    activity[spread] = np.inf
    return np.sort(starts[np.argsort(-activity, kind="stable")[:_MOST_STRETCHES]])


def _first_guess(predictor: Predictor, log: Log) -> Array:
    """The best of a coarse grid: a long delay or soft tyres lie beyond a local search."""
    # A rate limit shows in the fit only while it binds, so the search starts with one that does.
    changes = np.abs(np.diff(log.steering.at(np.arange(*log.steering.time[[0, -1]], _GLANCE))))
    slowness = min(1.5 * _GLANCE / max(np.percentile(changes, 99.5), 1e-3), 2.0)
    hold = 1.0 if log.commanded else 0.5
    typical = Unknowns(*TYPICAL)._replace(steering_lag=0.03, max_steering_rate=slowness, hold=hold)
    grid = np.array(
        [
            typical._replace(delay=delay, front_stiffness=stiffness, rear_stiffness=stiffness + 0.2)
            for delay in (0.01, 0.1, 0.2, 0.35, 0.5, 0.7)
            for stiffness in (typical.front_stiffness, typical.front_stiffness - 1)
        ]
    )
    misses = np.abs(predictor.predict(grid)[0] - predictor.samples[0].values).mean(axis=1)
    return grid[np.argmin(misses)]


def _simplified(values: Array, covariance: Array, free: Mask) -> tuple[Array, Mask]:
    """The values with each plain one that the log allows, and which of them are still free.

    An effect that the log does not show only adds noise to the rest. They go one at a time,
    because the log may need one of two that it cannot tell apart.
    """
    start, free = values.copy(), free.copy()
    options = [(Unknowns._fields.index(name), plain) for name, plain in PLAIN_VALUES]
    while scores := [
        (abs(values[index] - plain) / np.sqrt(covariance[index, index]), index, plain)
        for index, plain in options
        if free[index]
    ]:
        score, index, plain = min(scores)
        if score > _SIGNIFICANT:
            break
        start[index], free[index] = plain, False
        gain = covariance[index] / covariance[index, index]
        values = values - gain * (values[index] - plain)
        covariance = covariance - np.outer(gain, covariance[index])
    return start, free


class _Cost:
    """Prediction errors and priors in standard deviations, with the noise seen at `values`.

    The noise is taken to be at least `least_share` of each signal.
    """

    def __init__(self, predictor: Predictor, values: Array, least_share: float = 0.0) -> None:
        self._predictor = predictor
        self._prior = prior_weights()
        size = int(np.clip(predictor.samples[0].stretch.max() // 10, 1, _BLOCK))
        self._blocks = [samples.stretch // size for samples in predictor.samples]
        pairs = zip(self._errors(values[None]), self._blocks, predictor.samples, strict=True)
        self._scales = [
            _noise_and_redundancy(errors[0], blocks, least_share * samples.values)
            for errors, blocks, samples in pairs
        ]
        self.yaw_noise = self._scales[0][0]
        self.weights = [1 / (noise * np.sqrt(redundancy)) for noise, redundancy in self._scales]

    def minimum(self, start: Array, free: Mask, report: Callable[[], None]) -> Array:
        values, jacobian = start.copy(), np.empty(0)

        def residuals(varied: Array) -> Array:
            nonlocal jacobian
            report()
            values[free] = varied
            rows, jacobian = self._linearised(values, free)  # both cost little more than one
            return rows

        values[free] = optimize.least_squares(
            residuals,
            start[free],
            lambda _: jacobian,  # always asked for at the point just evaluated
            bounds=(LOW[free], HIGH[free]),
            x_scale=SPREAD[free],
            ftol=5e-5,
            xtol=1e-5,
            max_nfev=_MOST_EVALUATIONS,
        ).x
        return values

    def total(self, values: Array) -> float:
        return float(np.sum(self._linearised(values, np.zeros(len(values), dtype=bool))[0] ** 2))

    def step(self, values: Array, free: Mask) -> Array:
        """To the minimum, if the residuals were linear and there were no bounds."""
        residuals, jacobian = self._linearised(values, free)
        step = np.zeros(len(values))
        step[free] = np.linalg.lstsq(jacobian, -residuals, rcond=None)[0]
        return step

    def covariance(self, values: Array, free: Mask) -> Array:
        """The posterior's, widened wherever a jackknife over blocks of the log is wider.

        That happens when parts of the log disagree, as they do where the model falls short.
        """
        residuals, jacobian = self._linearised(values, free)
        information = jacobian.T @ jacobian
        blocks, shifts = np.concatenate(self._blocks), []
        for block in np.unique(blocks):
            rows = np.flatnonzero(blocks == block)
            part = jacobian[rows]
            shifts.append(np.linalg.solve(information - part.T @ part, part.T @ residuals[rows]))
        posterior = np.linalg.inv(information)
        widening = np.sqrt(np.maximum(np.sum(np.square(shifts), axis=0) / np.diag(posterior), 1))
        covariance = np.zeros((len(values), len(values)))
        covariance[np.ix_(free, free)] = posterior * np.outer(widening, widening)
        return covariance

    def _linearised(self, values: Array, free: Mask) -> tuple[Array, Array]:
        probes = _PROBE * SPREAD
        candidates = np.vstack([values, values + np.diag(probes)[free]])
        data = [
            _softened(errors / noise) / np.sqrt(redundancy)
            for errors, (noise, redundancy) in zip(
                self._errors(candidates), self._scales, strict=True
            )
        ]
        rows = np.hstack([*data, (candidates - TYPICAL) @ self._prior.T])
        return rows[0], (rows[1:] - rows[0]).T / probes[free]

    def _errors(self, candidates: Array) -> list[Array]:
        pairs = zip(self._predictor.predict(candidates), self._predictor.samples, strict=True)
        return [predicted - samples.values for predicted, samples in pairs]


def _noise_and_redundancy(
    errors: Array, blocks: NDArray[np.intp], least: Array
) -> tuple[float, float]:
    """The errors' robust deviation, and how many samples say as much as one independent one."""
    if not errors.size:
        return _LEAST_NOISE, 1.0
    noise = max(
        _LEAST_NOISE, float(np.std(least)), float(np.percentile(np.abs(errors), 90)) / 1.645
    )
    sums = np.bincount(blocks, _softened(errors / noise))
    return noise, max(1.0, float(sums @ sums) / len(errors))


def _softened(errors: Array) -> Array:
    """Errors whose squares are the pseudo-Huber loss, so that a glitch cannot steer the fit."""
    return errors * np.sqrt(2 / (1 + np.sqrt(1 + (errors / _OUTLIER) ** 2)))
