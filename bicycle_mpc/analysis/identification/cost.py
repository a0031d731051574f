"""What the fit minimises, and the covariance that its curvature gives."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from bicycle_mpc.analysis.identification.prediction import Predictor
from bicycle_mpc.analysis.identification.unknowns import HIGH, LOW, SPREAD, TYPICAL, prior_weights
from bicycle_mpc.arrays import Array

_MOST_EVALUATIONS = 15  # per round
_OUTLIER = 3.0  # standard deviations, past which an error counts linearly
_LEAST_NOISE = 2e-4  # rad/s or m/s: about the model's own discretisation error
_BLOCK = 8  # stretches in a row whose errors may share a cause, such as one corner
_PROBE = 1e-5  # for finite differences, in prior spreads

Mask = NDArray[np.bool_]


class Cost:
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
