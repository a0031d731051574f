"""Predicts many short stretches of a log at once, from its speed and steering."""

import dataclasses
import math
from functools import cached_property
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate

from bicycle_mpc.analysis.identification.log import Log, Series
from bicycle_mpc.analysis.identification.unknowns import Chassis, Unknowns
from bicycle_mpc.arrays import Array
from bicycle_mpc.models.algebra import ARRAYS
from bicycle_mpc.models.refined import refined_step
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.vehicle import Vehicle

_SHORTEST_GAP = 0.15  # s without a sample that is no longer bridged
_COMMAND_TIMEOUT = 2.0  # s for which a command is taken to hold
_ACTUATOR_RUN_IN = 1.5  # s of steering before a stretch, for the lag to settle


def unbroken_spans(log: Log) -> Array:
    """Rows of (start, end) in which no signal that the model needs has a gap."""
    signals = ((log.speed, False), (log.yaw_rate, False), (log.steering, log.commanded))
    gaps = []
    for series, held in signals:
        steps = np.diff(series.time)
        usual = min(np.percentile(steps, 95), 4 * series.step)
        longest = max(_COMMAND_TIMEOUT if held else _SHORTEST_GAP, 2.1 * usual)
        gaps += [(-math.inf, series.time[0]), (series.time[-1], math.inf)]
        gaps += [(series.time[i], series.time[i + 1]) for i in np.flatnonzero(steps > longest)]
    spans, covered = [], -math.inf
    for start, end in sorted(gaps):
        if start > covered:
            spans.append((covered, start))
        covered = max(covered, end)
    return np.reshape(spans, (-1, 2))


def stretch_starts(spans: Array, length: float, stride: float) -> Array:
    """When each stretch starts, if they lie `stride` apart and inside the spans."""
    starts = [np.arange(start, end - length + 1e-9, stride) for start, end in spans]
    return np.concatenate([np.empty(0), *starts])


class Samples(NamedTuple):
    """The measurements of one signal that fall inside the stretches."""

    time: Array
    values: Array
    stretch: NDArray[np.intp]
    position: Array  # in model steps from the stretch's start


class Predictor:
    """Runs the controller's model over stretches that each start from the measured yaw rate.

    The first `run_in` seconds of each are predicted but not compared with the log.
    """

    def __init__(
        self, log: Log, chassis: Chassis, starts: Array, length: float, run_in: float = 0.0
    ) -> None:
        self._log, self._chassis, self._starts = log, chassis, starts
        self._dt = 0.02 if chassis.wheelbase > 1 else 0.01  # a small car answers faster
        self._lead = round(_ACTUATOR_RUN_IN / self._dt)
        self._times = (
            starts + self._dt * np.arange(-self._lead, round(length / self._dt) + 1)[:, None]
        )
        self._speed = log.speed.at(self._times[self._lead :].T).T.copy()
        self.samples = [
            self._inside(series, run_in, length)
            for series in (log.yaw_rate, log.lateral_speed)
            if series is not None
        ]
        self._integrals = Integrals(log.steering)

    def _inside(self, series: Series, run_in: float, length: float) -> Samples:
        # The margin keeps a sample that lies on a boundary, up to rounding, in one stretch.
        stretch = np.searchsorted(self._starts + run_in + 1e-5, series.time) - 1
        elapsed = series.time - self._starts[stretch]
        kept = (stretch >= 0) & (elapsed <= length + 1e-5)
        position = np.minimum(elapsed[kept], length - 1e-9) / self._dt
        return Samples(series.time[kept], series.values[kept], stretch[kept], position)

    def predict(self, candidates: Array) -> list[Array]:
        """For each of `samples`, what the sensor would read: one row per row of unknowns."""
        unknowns = Unknowns(*candidates.T[:, :, None])
        chassis, dt = self._chassis, self._dt
        fields = dataclasses.asdict(chassis) | chassis.physical(unknowns)
        # The speed comes from the log, so what resists it does not matter.
        car = SimpleNamespace(**fields, wheelbase=chassis.wheelbase, rolling_resistance=0, drag=0)
        wheel = self._wheel_angles(candidates)

        yaw_rate = np.empty((len(self._speed), len(candidates), len(self._starts)))
        lateral = np.empty_like(yaw_rate)
        yaw_rate[0] = self._log.yaw_rate.at(self._starts) - unknowns.gyro_bias
        # As in a steady turn: lateral speed is often missing, and noisy when it is not.
        rear_force = chassis.mass * self._speed[0] * yaw_rate[0] * car.front_length / car.wheelbase
        rear_slip = np.abs(self._speed[0]) * rear_force / car.rear_stiffness
        lateral[0] = car.rear_length * yaw_rate[0] - rear_slip
        for k, acceleration in enumerate(np.diff(self._speed, axis=0) / dt):
            state = State(0.0, 0.0, 0.0, self._speed[k], lateral[k], yaw_rate[k])
            control = Control(acceleration, wheel[k])
            state = refined_step(cast(Vehicle, car), state, control, dt, ARRAYS)
            lateral[k + 1], yaw_rate[k + 1] = state.v, state.yaw_rate

        lateral += unknowns.sensor_ahead * chassis.wheelbase * yaw_rate
        lateral += unknowns.sensor_yaw * self._speed[:, None]
        lateral += unknowns.sensor_lead * np.gradient(lateral, dt, axis=0)
        readings = (yaw_rate + unknowns.gyro_bias, lateral)
        return [_at(samples, read) for samples, read in zip(self.samples, readings, strict=False)]

    def _wheel_angles(self, candidates: Array) -> Array:
        """The mean wheel angle in each step, by step, candidate and stretch."""
        unknowns = Unknowns(*candidates.T)
        actuators = (
            unknowns.delay,
            unknowns.hold,
            unknowns.steering_lag,
            unknowns.max_steering_rate,
        )
        # Most candidates share one actuator.
        distinct, which = np.unique(np.column_stack(actuators), axis=0, return_inverse=True)
        commands = {
            (delay, hold): np.diff(self._integrals.at(self._times.T - delay, hold)).T / self._dt
            for delay, hold in set(map(tuple, distinct[:, :2]))
        }
        command = np.stack([commands[delay, hold] for delay, hold in distinct[:, :2]], axis=1)
        angles = _followed(command, distinct[:, 2:3], distinct[:, 3:], self._dt)
        gain, offset = np.exp(unknowns.steering_gain)[:, None], unknowns.steering_offset[:, None]
        return gain * angles[self._lead :, which.ravel()] + offset


def _followed(command: Array, lag: Array, slowness: Array, dt: float) -> Array:
    """The mean in each step of a first-order lag whose rate is at most 1 / `slowness`.

    Exact for a command that is constant in each step: a ramp at the limit, then a decay.
    """
    lag, rate = np.maximum(lag, 1e-9), 1 / np.maximum(slowness, 1e-9)
    means, angle = np.empty_like(command), command[0]
    for k, target in enumerate(command):
        error = target - angle
        ramp = np.minimum(np.maximum(np.abs(error) * slowness - lag, 0), dt)
        left = error - np.copysign(ramp * rate, error)
        closed = left * -np.expm1((ramp - dt) / lag)
        means[k] = target - ((error + left) / 2 * ramp + closed * lag) / dt
        angle = target - left + closed
    return means


class Integrals:
    """A command's integral over time, which makes its mean in a step smooth in the delay."""

    def __init__(self, command: Series) -> None:
        self._time, self._values = command
        self._held = np.append(0, np.cumsum(self._values[:-1] * np.diff(self._time)))

    def held(self, time: Array) -> Array:
        last = np.maximum(np.searchsorted(self._time, time) - 1, 0)
        return self._held[last] + self._values[last] * (time - self._time[last])

    def at(self, time: Array, hold: float) -> Array:
        if hold == 1:
            return self.held(time)
        inside = np.clip(time, self._time[0], self._time[-1])
        beyond = np.where(time < inside, self._values[0], self._values[-1]) * (time - inside)
        return hold * self.held(time) + (1 - hold) * (self._smooth(inside) + beyond)

    @cached_property
    def _smooth(self) -> interpolate.PPoly:
        # Straight lines between sparse samples would shave the peaks, which reads as less inertia.
        return interpolate.Akima1DInterpolator(self._time, self._values).antiderivative()


def _at(samples: Samples, predicted: Array) -> Array:
    step = samples.position.astype(int)
    before, after = predicted[step, :, samples.stretch], predicted[step + 1, :, samples.stretch]
    return (before + (samples.position - step)[:, None] * (after - before)).T
