"""Fits the lag from an acceleration command to the speed, which the lateral fit takes as given."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

from bicycle_mpc.analysis.identification.log import Log, Series, rms
from bicycle_mpc.analysis.identification.prediction import Integrals, stretch_starts
from bicycle_mpc.analysis.identification.unknowns import VEHICLE_KEYS
from bicycle_mpc.arrays import Array
from bicycle_mpc.models.actuators import lag_factors

LONGEST_LAG = VEHICLE_KEYS["drive_lag"].maximum
_STRETCH = 4.0  # s over which the speed is predicted from an unknown start
_FEWEST_STRETCHES = 3
_STEP = 0.01  # s
_MOST_SECONDS = 1200.0  # bounds the time that a long log takes
_ROLLING = 0.2  # m/s: a braked car stays at rest, which no lag describes
_DELAY_SPREAD = 0.15  # s by which the drive's dead time may differ from the steering's
_GAINS = (0.2, 5.0)
_LEAST_NOISE = 0.01  # m/s
_LEAST_ERROR = 0.03  # of the lag: what a drive that is not quite first order does to it


class DriveResponse(NamedTuple):
    lag: float  # s
    error: float  # its standard deviation
    delay: float  # s
    gain: float  # acceleration over the commanded one


def fit_drive(log: Log, spans: Array, steering_delay: float) -> DriveResponse | None:
    """None if the speed does not follow the command.

    du/dt = gain · lagged command + slope - drag · u|u| - cornering drag · (u r)², with a gain
    each for drive and brakes. All but the lag and the dead time are found by linear regression.
    """
    assert log.acceleration is not None
    starts = stretch_starts(spans, _STRETCH, _STRETCH)
    times = starts[:, None] + np.linspace(0, _STRETCH, 41)
    starts = starts[np.abs(log.speed.at(times)).min(axis=1) > _ROLLING]
    starts = starts[starts < starts.min(initial=np.inf) + _MOST_SECONDS]
    if len(starts) < _FEWEST_STRETCHES:
        return None
    model = _Regression(log, log.acceleration, starts)
    guesses = [(lag, steering_delay) for lag in (0.02, 0.1, 0.3, 1.0, 2.5)]
    start = min(guesses, key=lambda guess: rms(model.errors(*guess)))
    noise = max(rms(model.errors(*start)), _LEAST_NOISE)

    def residuals(values: Array) -> Array:
        return np.append(
            model.errors(*values) / noise, (values[1] - steering_delay) / _DELAY_SPREAD
        )

    bounds = ((1e-3, -_DELAY_SPREAD), (LONGEST_LAG, 2.0))
    found = optimize.least_squares(residuals, start, bounds=bounds, x_scale=0.1, xtol=1e-4)
    errors, gain = model.errors(*found.x), model.gain
    if not _GAINS[0] < gain < _GAINS[1] or rms(errors) > 0.7 * model.error_without_command:
        return None
    # As the lateral fit does: the posterior, widened where the stretches disagree.
    jacobian, information = found.jac[:-1], found.jac.T @ found.jac
    covariance, variance = np.linalg.pinv(information), 0.0
    for index in range(len(starts)):
        rows = model.stretch == index
        without = np.linalg.pinv(information - jacobian[rows].T @ jacobian[rows])
        variance += (without @ jacobian[rows].T @ errors[rows] / noise)[0] ** 2
    lag, delay = found.x.tolist()
    least = np.hypot(_LEAST_ERROR * lag, max(_STEP, log.acceleration.step / 4))
    return DriveResponse(
        lag, float(np.sqrt(max(covariance[0, 0], variance) + least**2)), delay, gain
    )


class _Regression:
    def __init__(self, log: Log, command: Series, starts: Array) -> None:
        time, speed = log.speed
        stretch = np.searchsorted(starts, time, side="right") - 1
        kept = (stretch >= 0) & (time < starts[stretch] + _STRETCH)
        self._time, self.stretch = time[kept], stretch[kept]
        self._start = command.time[0]
        self._grid = np.arange(starts[0] - 3 * LONGEST_LAG, starts[-1] + _STRETCH + _STEP, _STEP)
        # Braking is against the motion, so in reverse it is the positive command.
        braking = command.values * log.speed.at(command.time) < 0
        self._commands = [
            Integrals(Series(command.time, command.values * part)) for part in (~braking, braking)
        ]
        middle = self._grid[1:] - _STEP / 2
        u, yaw_rate = log.speed.at(middle), log.yaw_rate.at(middle)
        rates = (np.ones_like(u), np.sign(u), u * np.abs(u), np.sign(u) * (u * yaw_rate) ** 2)
        self._others = [self._speed_change(rate) for rate in rates]
        self._speed = self._centred(speed[kept])
        self.error_without_command = rms(self._solved(self._others)[0])
        self.gain = 0.0  # at the last `errors`

    def errors(self, lag: float, delay: float) -> Array:
        mean_share, end_share = lag_factors(_STEP, lag)
        changes = []
        for integrals in self._commands:
            command = np.diff(integrals.held(self._grid - delay)) / _STEP
            first = command[0]
            before = first + signal.lfilter([0, 1 - end_share], [1, -end_share], command - first)
            changes.append(self._speed_change(command + (before - command) * mean_share))
        # What the drive was doing when the log began is unknown, and dies away with the lag.
        unknown_start = self._centred(np.exp(np.minimum(self._start - self._time, 0) / lag))
        errors, factors = self._solved([*changes, unknown_start, *self._others])
        self.gain = float(factors[np.argmax([rms(change) for change in changes])])
        return errors

    def _solved(self, columns: list[Array]) -> tuple[Array, Array]:
        matrix = np.column_stack(columns)
        factors = np.linalg.lstsq(matrix, self._speed, rcond=1e-9)[0]
        return matrix @ factors - self._speed, factors

    def _speed_change(self, rate: Array) -> Array:
        total = np.append(0, np.cumsum(rate) * _STEP)
        return self._centred(np.interp(self._time, self._grid, total))

    def _centred(self, values: Array) -> Array:
        means = np.bincount(self.stretch, values) / np.maximum(np.bincount(self.stretch), 1)
        return values - means[self.stretch]
