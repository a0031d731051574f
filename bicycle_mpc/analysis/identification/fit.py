"""Finds the most probable unknowns by multi-step prediction error, and how sure they are."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bicycle_mpc.analysis.identification.cost import Cost, Mask
from bicycle_mpc.analysis.identification.log import Log
from bicycle_mpc.analysis.identification.prediction import Predictor, stretch_starts
from bicycle_mpc.analysis.identification.unknowns import (
    PLAIN_VALUES,
    SPREAD,
    TYPICAL,
    Chassis,
    Unknowns,
)
from bicycle_mpc.arrays import Array

# Noise in a stretch's first state dies away in the run-in. Scored, it would favour a quick car.
_RUN_IN = 0.5  # s
_SCORED = 1.5  # s
STRETCH = _RUN_IN + _SCORED
_MOST_STRETCHES = 400  # bounds the time that a long log takes
_MOST_ROUNDS = 4
_SIGNIFICANT = 2.5  # standard deviations from a plain value
_LEAST_ERROR = 0.01  # prior spreads: what that error does to a value, however long the log
_MODEL_ERROR = 0.02  # share of a signal below which a clean log shows our error, not the car
_LEAST_INERTIA_ERROR = 0.012  # a share: the model's step acts as a little less inertia
_LEAST_TIMING = 0.003  # s
_LEAST_GAIN = 0.05  # as a log: any nearer to 1 is left to the stiffness
_BEYOND_DOUBT = 4.0  # standard deviations
_GLANCE = 0.1  # s over which the steering's quickest change is judged
_GAIN, _HOLD = map(Unknowns._fields.index, ("steering_gain", "hold"))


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
    with_gain, doubt = free | _only(_GAIN), np.zeros(len(values))
    if _gain_score(values + cost.step(values, with_gain), cost.covariance(values, with_gain)) > 1:
        other, other_cost = _settled(predictor, values, with_gain, report)
        score = _gain_score(other, other_cost.covariance(other, with_gain))
        if score > _BEYOND_DOUBT:
            values, cost, free = other, other_cost, with_gain
        elif score > _SIGNIFICANT:
            doubt = other - values

    best = cost.minimum(*_simplified(values, cost.covariance(values, free), free), report)
    if _is_clearly_better(predictor, values, best, allowance=len(PLAIN_VALUES)):
        best = values  # a bound stood in the way of what the other unknowns had to make up
    free[_HOLD] = not log.every_command
    covariance = Cost(predictor, values, _MODEL_ERROR).covariance(values, free)
    covariance += np.diag(_least_errors(log) ** 2)
    covariance += np.outer(best - values, best - values) + np.outer(doubt, doubt) / 4
    return Fit(Unknowns(*best.tolist()), covariance)


def _only(index: int) -> Mask:
    return np.arange(len(SPREAD)) == index


def _is_clearly_better(predictor: Predictor, one: Array, other: Array, allowance: int = 1) -> bool:
    """By more than noise and the model's own error could make it, or else by half its error."""
    cost = Cost(predictor, one, _MODEL_ERROR)
    if cost.total(other) - cost.total(one) > allowance * _SIGNIFICANT**2:
        return True
    return Cost(predictor, other).yaw_noise > 2 * Cost(predictor, one).yaw_noise


def _settled(
    predictor: Predictor, values: Array, free: Mask, report: Callable[[], None]
) -> tuple[Array, Cost]:
    cost = Cost(predictor, values)
    for _ in range(_MOST_ROUNDS):
        values = cost.minimum(values, free, report)
        before, cost = cost, Cost(predictor, values)
        if np.allclose(cost.weights, before.weights, rtol=0.25):
            break
    return values, cost


def _gain_score(values: Array, covariance: Array) -> float:
    """How many standard deviations the steering's gain is from 1, if it is far enough to matter."""
    size = abs(values[_GAIN])
    return size / np.sqrt(covariance[_GAIN, _GAIN]) if size > _LEAST_GAIN else 0.0


def _least_errors(log: Log) -> Array:
    """What the model's steps and the log's sampling do to each value, however long the log."""
    least = Unknowns(*_LEAST_ERROR * SPREAD)._replace(yaw_inertia=_LEAST_INERTIA_ERROR)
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
    changes = np.abs(log.steering.at(log.steering.time + _GLANCE) - log.steering.values)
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
