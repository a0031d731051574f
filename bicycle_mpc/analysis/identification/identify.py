"""Fits one part of a log, judges each value, and tests the result on the other part."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bicycle_mpc.analysis.identification.drive_lag import fit_drive
from bicycle_mpc.analysis.identification.estimates import (
    Estimate,
    drive_estimate,
    implausibility,
    lateral_estimates,
    response_time,
    understeer,
)
from bicycle_mpc.analysis.identification.fit import STRETCH, Fit, fit
from bicycle_mpc.analysis.identification.log import MOVING_SPEED, Log, rms
from bicycle_mpc.analysis.identification.prediction import (
    Predictor,
    stretch_starts,
    unbroken_spans,
)
from bicycle_mpc.analysis.identification.unknowns import Chassis, Unknowns
from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.vehicle import Vehicle

HORIZON = 1.0  # s of each prediction in the test
_LEAST_DRIVING = 6.0  # s
_CLEARLY_BETTER = 0.8  # share of the kinematic model's error
_EXPLAINED = 0.85  # share of the yaw rate that may be left as error
_KNOWN_UNDERSTEER = 0.003  # rad per m/s²: half of what is known of any car beforehand
_MUCH_FASTER = 1.5
_SMOOTHING = 0.2  # s: passes the steering's effect, and little of a gyro's noise
_CHECK_UNITS = (
    "Check the lengths, the units and --steering-ratio, whose sign must make left positive."
)


class Comparison(NamedTuple):
    """One signal in the part of the log that was not fitted."""

    time: Array
    measured: Array
    predicted: Array
    kinematic: Array

    @property
    def error(self) -> float:
        return rms(self.predicted - self.measured)

    @property
    def kinematic_error(self) -> float:
        return rms(self.kinematic - self.measured)

    @property
    def is_explained(self) -> bool:
        """Whether the prediction beats none at all, glitches and most noise aside."""
        measured = ndimage.median_filter(self.measured, 5)
        return rms(self.predicted - measured) < _EXPLAINED * rms(measured)


@dataclass(frozen=True)
class Identification:
    log: Log
    vehicle: Vehicle
    estimates: tuple[Estimate, ...]
    split: float  # s into the log: fitted before, tested after
    yaw_rate: Comparison
    lateral_speed: Comparison | None
    notes: tuple[str, ...]
    failure: str  # why the vehicle should not be used; empty when it can be


def identify(
    log: Log, chassis: Chassis, fit_share: float, progress: Callable[[str], None]
) -> Identification:
    spans = unbroken_spans(log)
    split = _split(log, spans, fit_share)
    _check_steering(log, chassis)
    found = fit(log, chassis, np.minimum(spans, split), progress)

    progress("predicting the rest of the log")
    fitted_time = log.yaw_rate.time[log.yaw_rate.time <= split]
    sideways = np.percentile(np.abs(log.yaw_rate.at(fitted_time) * log.speed.at(fitted_time)), 99)
    estimates = lateral_estimates(found, chassis, sideways)
    notes = [_combinations(found), *log.notes]
    if log.acceleration is not None:
        response = fit_drive(log, np.minimum(spans, split), found.best.delay)
        estimates.append(drive_estimate(response))
        if response and not estimates[-1].doubt:
            notes.append(
                f"The drive gives {response.gain:.2f} times the commanded acceleration, after a "
                f"dead time of {max(response.delay, 0):.2f} s."
            )
    vehicle = Vehicle(
        mass=chassis.mass,
        front_length=chassis.front_length,
        rear_length=chassis.rear_length,
        **{estimate.name: estimate.value for estimate in estimates},
    )
    # What is tested is the vehicle file as written, which knows nothing of the gyro's bias.
    tested = found.best._replace(friction=1 / vehicle.friction, gyro_bias=0.0)
    yaw_rate, *lateral = _compare(log, chassis, tested, np.maximum(spans, split))
    notes += _notes(log, chassis, found, spans, yaw_rate)
    # One part may be all straights, so the steering need explain only the other.
    explained = yaw_rate.is_explained or (
        _compare(log, chassis, tested, np.minimum(spans, split))[0].is_explained
    )
    failure = _failure(found, estimates, yaw_rate, explained)
    return Identification(
        log,
        vehicle,
        tuple(estimates),
        split,
        yaw_rate,
        lateral[0] if lateral else None,
        tuple(notes),
        failure,
    )


def _failure(found: Fit, estimates: list[Estimate], test: Comparison, explained: bool) -> str:
    if cause := implausibility(found):
        return f"The fit is implausible: {cause}. {_CHECK_UNITS}"
    if not explained:
        return f"The steering explains next to none of the yaw rate. {_CHECK_UNITS}"
    _, measured, predicted, kinematic = test
    better = np.std(predicted - measured) < _CLEARLY_BETTER * np.std(kinematic - measured)
    shown = {each.name for each in estimates if not each.doubt} - {"steering_offset", "drive_lag"}
    if not (better or shown or understeer(found)[1] < _KNOWN_UNDERSTEER):
        return "The log determines none of the car's dynamics."
    if not test.error <= 1.05 * test.kinematic_error:
        return "The fitted car predicts the rest of the log worse than the kinematic model."
    return ""


def _split(log: Log, spans: Array, share: float) -> float:
    """The time that divides the log, or its driving if the car stood for much of one part."""
    starts = stretch_starts(spans, STRETCH, STRETCH)
    if len(starts) * STRETCH < _LEAST_DRIVING:
        raise InputError(
            f"has only {len(starts) * STRETCH:g} s in which speed, yaw rate and steering all run "
            f"without a gap; the fit needs {_LEAST_DRIVING:g} s, and is better with a minute"
        )
    driving = starts[np.abs(log.speed.at(starts + STRETCH / 2)) > MOVING_SPEED]
    if len(driving) * STRETCH < _LEAST_DRIVING:
        raise InputError(
            f"the car moves for only {len(driving) * STRETCH:g} s; the fit needs "
            f"{_LEAST_DRIVING:g} s of driving and turning, and is better with a minute"
        )
    split = starts[int(share * len(starts))]
    if share / 2 < np.mean(driving < split) < (1 + share) / 2:
        return float(split)
    return float(driving[max(1, int(share * len(driving)))])


def _kinematic_yaw_rate(log: Log, chassis: Chassis, time: Array) -> Array:
    return log.speed.at(time) * np.tan(log.steering.at(time)) / chassis.wheelbase


def _check_steering(log: Log, chassis: Chassis) -> None:
    """Refuse a wrong sign or unit, which no choice of tyres could explain."""
    time, measured = log.yaw_rate
    measured = np.clip(measured, *np.percentile(measured, [1, 99]))
    delayed = [_kinematic_yaw_rate(log, chassis, time - delay) for delay in (0.0, 0.15, 0.3, 0.6)]
    window = max(1, round(_SMOOTHING / log.yaw_rate.step))
    measured, *delayed = (ndimage.uniform_filter1d(each, window) for each in (measured, *delayed))
    if not (np.ptp(measured) and all(np.ptp(expected) for expected in delayed)):
        return
    correlations = [np.corrcoef(expected, measured)[0, 1] for expected in delayed]
    gain = np.std(measured) / np.std(delayed[0])
    if max(correlations[:-1]) < 0 and min(correlations) < -0.7 and max(correlations) < 0.7:
        raise InputError(
            "the car turns against its steering; left must be positive in both. "
            "If the steering is positive to the right, pass a negative --steering-ratio"
            + (", such as -16 for a steering wheel's angle" if gain < 0.15 else "")
        )
    if max(correlations) > 0.7 and not 0.15 < gain < 5:
        advice = "--unit yaw_rate=deg/s" if gain > 1 else "--unit steering=deg or --steering-ratio"
        raise InputError(
            f"the yaw rate is {gain:.2g} times what the speed, steering and lengths give; "
            f"check their units (such as {advice})"
        )


def _compare(log: Log, chassis: Chassis, unknowns: Unknowns, spans: Array) -> list[Comparison]:
    predictor = Predictor(log, chassis, stretch_starts(spans, HORIZON, HORIZON), HORIZON)
    predictions = predictor.predict(np.array([unknowns]))
    # The kinematic model's rear axle does not slip.
    arms = (1.0, chassis.rear_length + unknowns.sensor_ahead * chassis.wheelbase)
    return [
        Comparison(time, values, predicted[0], arm * _kinematic_yaw_rate(log, chassis, time))
        for (time, values, *_), predicted, arm in zip(
            predictor.samples, predictions, arms, strict=False
        )
        if len(time)
    ]


def _notes(log: Log, chassis: Chassis, found: Fit, spans: Array, test: Comparison) -> list[str]:
    notes = []
    if len(spans) > 1:
        notes.append(f"Gaps in the log, across which nothing is predicted: {len(spans) - 1}.")
    speeds, fitted = np.abs(log.speed.values), log.speed.time < test.time[0]
    if speeds.max() > _MUCH_FASTER * speeds[fitted].max():
        notes.append(
            f"The fitted part reaches {speeds[fitted].max():.1f} m/s and the rest "
            f"{speeds.max():.1f} m/s. Tyres show more at speed: try a larger --fit-share."
        )
    if test.kinematic_error < 0.005 * np.std(test.measured):
        notes.append(
            "The yaw rate equals the kinematic model's. If the odometry computes it from the "
            "steering, it says nothing about the tyres: log a gyro or a localiser instead."
        )
    if not log.commanded:
        notes.append(
            "Delay and lag run from the log's steering to its yaw rate. If that steering is "
            "measured, not commanded, the actuator's own delay is missing from them."
        )
    best = found.best
    sensors = [f"a gyro bias of {best.gyro_bias:.4f} rad/s"] if best.gyro_bias else []
    for value, effect in (
        (best.sensor_ahead * chassis.wheelbase, "{:.2f} m ahead of the centre of gravity"),
        (best.sensor_yaw, "{:.4f} rad askew"),
        (best.sensor_lead, "{:.2f} s before the yaw rate"),
    ):
        sensors += [f"lateral speed read {effect.format(value)}"] if value else []
    if sensors:
        notes.append(f"The fit allowed for {'; '.join(sensors)}.")
    return notes


def _combinations(found: Fit) -> str:
    """What a log can determine even when it cannot tell the single values apart."""
    gradient, margin = understeer(found)
    response, response_margin = response_time(found)
    return (
        f"The understeer gradient is {gradient:.5f} ± {margin:.5f} rad per m/s². Delay and lag "
        f"add up to {response:.3f} ± {response_margin:.3f} s."
    )
