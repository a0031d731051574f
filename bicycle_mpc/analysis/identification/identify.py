"""Fits one part of a log, judges each value, and tests the result on the other part."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bicycle_mpc.analysis.identification.fit import STRETCH, Fit, fit
from bicycle_mpc.analysis.identification.log import MOVING_SPEED, Log, rms
from bicycle_mpc.analysis.identification.prediction import (
    Predictor,
    stretch_starts,
    unbroken_spans,
)
from bicycle_mpc.analysis.identification.unknowns import PRIORS, Chassis, Unknowns
from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle

HORIZON = 1.0  # s of each prediction in the test
_LEAST_DRIVING = 6.0  # s
_CLEARLY_BETTER = 0.8  # share of the kinematic model's error
_LINEAR_FRICTION = 3.0  # no tyre grips like this: the log shows no saturation at all
_SHOWN_GRIP = 0.5  # share of the friction that the log must use to determine it
_MUCH_FASTER = 1.5

_CORNERS = "drive steady corners both ways at two or more speeds, above 2 m/s² sideways"
_STEPS = "make quick steering steps or a 0.5 to 2 Hz slalom"
# The half-width of the 95 % interval up to which a value counts as determined (a share of the
# value for the first four), and the manoeuvre that narrows it.
_DEMANDS = {
    "front_stiffness": (0.2, f"{_CORNERS}, with lateral speed or pose in the log"),
    "rear_stiffness": (0.2, f"{_CORNERS}, with lateral speed or pose in the log"),
    "yaw_inertia": (0.2, f"{_STEPS} at speed, with lateral speed or pose in the log"),
    "friction": (0.2, "speed up on a circle until the car runs wide, where that is safe"),
    "steering_offset": (0.005, "drive straight and through gentle curves both ways"),
    "delay": (0.03, f"{_STEPS} at low speed, logged at 50 Hz or more"),
    "steering_lag": (0.03, f"{_STEPS} at low speed, logged at 50 Hz or more"),
}


class Estimate(NamedTuple):
    name: str  # a field of Vehicle
    value: float
    low: float  # the 95 % interval
    high: float
    doubt: str  # why the log does not determine it; empty when it does
    manoeuvre: str  # what would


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


@dataclass(frozen=True)
class Identification:
    log: Log
    vehicle: Vehicle
    estimates: tuple[Estimate, ...]
    split: float  # s into the log: fitted before, tested after
    yaw_rate: Comparison
    lateral_speed: Comparison | None
    notes: tuple[str, ...]

    @property
    def failure(self) -> str:
        """Why the vehicle should not be used; empty when it can be."""
        _, measured, predicted, kinematic = self.yaw_rate
        better = np.std(predicted - measured) < _CLEARLY_BETTER * np.std(kinematic - measured)
        if not better and all(e.doubt for e in self.estimates if e.name != "steering_offset"):
            return "The log determines none of the car's dynamics."
        if not self.yaw_rate.error <= 1.05 * self.yaw_rate.kinematic_error:
            return "The fitted car predicts the rest of the log worse than the kinematic model."
        return ""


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
    estimates = tuple(_estimate(name, found, chassis, sideways) for name in _DEMANDS)
    vehicle = Vehicle(
        mass=chassis.mass,
        front_length=chassis.front_length,
        rear_length=chassis.rear_length,
        **{estimate.name: estimate.value for estimate in estimates},
    )
    # What is tested is the vehicle file as written, which knows nothing of the gyro's bias.
    tested = found.best._replace(friction=1 / vehicle.friction, gyro_bias=0.0)
    yaw_rate, *lateral = _compare(log, chassis, tested, np.maximum(spans, split))
    notes = (_combinations(found), *log.notes, *_notes(log, chassis, found, spans, yaw_rate))
    return Identification(
        log, vehicle, estimates, split, yaw_rate, lateral[0] if lateral else None, notes
    )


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
    if not (np.ptp(measured) and all(np.ptp(expected) for expected in delayed)):
        return
    correlations = [np.corrcoef(expected, measured)[0, 1] for expected in delayed]
    gain = np.std(measured) / np.std(delayed[0])
    if max(correlations[:-1]) < 0 and min(correlations) < -0.7 and max(correlations) < 0.7:
        raise InputError(
            "the car turns against its steering; left must be positive in both. "
            "If the steering is positive to the right, pass a negative --steering-ratio"
        )
    if max(correlations) > 0.7 and not 0.15 < gain < 5:
        advice = "--unit yaw_rate=deg/s" if gain > 1 else "--unit steering=deg or --steering-ratio"
        raise InputError(
            f"the yaw rate is {gain:.2g} times what the speed, steering and lengths give; "
            f"check their units (such as {advice})"
        )


def _estimate(name: str, found: Fit, chassis: Chassis, sideways: float) -> Estimate:
    best, prior = getattr(found.best, name), getattr(PRIORS, name)
    margin = 2 * found.error(**{name: 1.0})
    ceiling = prior.high
    if name in ("delay", "steering_lag"):  # hard to tell apart, but neither exceeds their sum
        ceiling = min(ceiling, sum(_response_time(found)))
        margin = min(margin, max(best, ceiling - best))
    ends = (max(best - margin, prior.low), best, min(best + margin, ceiling))
    low, value, high = sorted(
        float(chassis.physical(found.best._replace(**{name: end}))[name]) for end in ends
    )
    tolerance, manoeuvre = _DEMANDS[name]
    doubt = (
        "the log says too little"
        if margin > tolerance * (best if name == "friction" else 1)
        else ""
    )
    near = 0.02 * prior.spread
    if best > prior.high - near or (prior.low and best < prior.low + near):
        doubt = "it ran to a physical bound (check the mass, lengths and units)"
    if name == "friction":
        if sideways < _SHOWN_GRIP * value * GRAVITY:
            doubt = f"the log reaches only {sideways:.1f} m/s² sideways"
        value, high = (math.inf if end > _LINEAR_FRICTION else end for end in (value, high))
    decimals = 4 if name in ("steering_offset", "delay", "steering_lag") else None
    low, value, high = (
        float(f"{end:.4g}") if decimals is None else round(end, decimals) + 0.0
        for end in (low, value, high)
    )
    return Estimate(name, value, low, high, doubt, manoeuvre)


def _response_time(found: Fit) -> tuple[float, float]:
    """Delay plus lag, and the half-width of its 95 % interval."""
    return found.best.delay + found.best.steering_lag, 2 * found.error(delay=1, steering_lag=1)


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
    best = found.best
    front, rear = (
        math.exp(-value) / GRAVITY for value in (best.front_stiffness, best.rear_stiffness)
    )
    margin = 2 * found.error(front_stiffness=-front, rear_stiffness=rear)
    response, response_margin = _response_time(found)
    return (
        f"The understeer gradient is {front - rear:.5f} ± {margin:.5f} rad per m/s². Delay and lag "
        f"add up to {response:.3f} ± {response_margin:.3f} s."
    )
