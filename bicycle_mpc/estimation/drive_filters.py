"""Kalman filters for the drive, the brakes and the slope.

    du/dt = drive gain * lagged drive + brake gain * lagged braking + pull + what the model explains

For a given lag this is linear. So one filter runs for each of a few lags, and they are weighed by
how well each has predicted the speed. Every value here is a vector with one entry a lag.
"""

from typing import Any, NamedTuple

import casadi
import numpy as np
from casadi import dot, fmax

from bicycle_mpc.estimation.records import choose, clip, every
from bicycle_mpc.estimation.replay import lagged
from bicycle_mpc.models.driven import DrivenCar

PULL_DOUBT = 0.7  # m/s²
_LAGS = (0.0, 0.05, 0.1, 0.17, 0.27, 0.4, 0.55, 0.75, 1.0, 1.35, 1.9, 2.7)  # s, after the stated
_COUNT = len(_LAGS) + 1
_STATED_LAG_ODDS = 4.0  # logarithms
_LONGEST_ODDS = 25.0  # so that a lag that was ruled out can come back
_GAIN_DOUBT, _GAIN_CORRELATION = 0.2, 0.6  # a payload weakens drive and brakes alike
_FORGETTING = 100.0  # estimation times
_PULL_WANDER = 0.2  # m/s² in a second, times the estimation time
_PULL_CHANGE = 3.0  # likewise, once the speed shows that it has changed
_BIAS_TIME, _USUAL_TIME = 0.15, 5.0  # s


class Row(NamedTuple):
    speed: Any
    pull: Any
    drive: Any  # gains
    brake: Any


class Conclusion(NamedTuple):
    pull: Any
    drive: Any
    brake: Any
    lag: Any
    odds: Any


class Filters(NamedTuple):
    mean: Row
    covariance: Row  # of rows
    odds: Any  # logarithms, the best at 0
    lags: Any
    driving: Any  # the lagged commands
    braking: Any
    bias: Any  # recent mean of the surprise, in standard deviations
    usual_bias: Any = 0.0  # squared, and one for all

    @classmethod
    def first(cls, stated: DrivenCar) -> "Filters":
        ones = np.ones(_COUNT)
        mean = Row(0 * ones, 0 * ones, stated.drive_gain * ones, stated.brake_gain * ones)
        odds = np.append(0.0, -_STATED_LAG_ODDS * ones[1:])
        lags = np.array([stated.drive_lag, *_LAGS])
        return cls(mean, _prior(stated, ones), odds, lags, 0 * ones, 0 * ones, 0 * ones)

    @property
    def weights(self) -> Any:
        weights = casadi.exp(2 * self.odds)  # sharpened, so that many unlikely lags do not add up
        return weights / casadi.sum1(weights)

    def conclusion(self) -> tuple[Conclusion, Any]:
        """With the force of the drive and the brakes."""
        weights, (_, pull, drive, brake) = self.weights, self.mean
        force = dot(weights, drive * self.driving + brake * self.braking)
        means = [dot(weights, values) for values in (pull, drive, brake, self.lags)]
        return Conclusion._make([*means, self.odds]), force

    def back_to(self, earlier: Conclusion, stated: DrivenCar) -> "Filters":
        ones = casadi.SX.ones(_COUNT)
        mean = Row(self.mean.speed, earlier.pull * ones, earlier.drive * ones, earlier.brake * ones)
        return self._replace(mean=mean, covariance=_prior(stated, ones), odds=earlier.odds)

    def settled_at(self, command: Any) -> "Filters":
        return self._replace(driving=command + 0 * self.lags, braking=0 * self.lags)

    def doubting_pull(self, variance: Any) -> "Filters":
        row = self.covariance.pull
        row = row._replace(pull=row.pull + variance * (row.pull < PULL_DOUBT**2))
        return self._replace(covariance=self.covariance._replace(pull=row))

    def started_from(self, speed: Any, variance: Any) -> "Filters":
        zero = 0 * self.lags
        rest = (row._replace(speed=zero) for row in self.covariance[1:])
        covariance = Row(Row(variance + zero, zero, zero, zero), *rest)
        mean = self.mean._replace(speed=speed + zero)
        return self._replace(mean=mean, covariance=covariance, bias=zero)

    def pressed(self, command: Any, direction: Any, elapsed: Any) -> tuple["Filters", Row]:
        """Also gives the speed gained meanwhile, per unit of each unknown."""
        drives = command * direction > 0
        drive, driving = lagged(self.driving, drives * command, elapsed, self.lags)
        brake, braking = lagged(self.braking, (1 - drives) * command, elapsed, self.lags)
        effect = Row(1.0, elapsed, elapsed * drive, elapsed * brake)
        return self._replace(driving=driving, braking=braking), effect

    def corrected(
        self, speed: Any, variance: Any, effect: Row, elapsed: Any, stated: DrivenCar, time: Any
    ) -> "Filters":
        """`speed` is the measured one, less what the model explains of its change."""
        mean = self.mean._replace(speed=_sum(effect, self.mean))
        surprise = speed - mean.speed
        filters = self._aged(surprise / casadi.sqrt(variance), elapsed, stated, time)
        shared = [_sum(effect, row) for row in filters.covariance]
        reach = Row(_sum(effect, Row(*shared)), *shared[1:])
        predicted = [
            reach,
            *(row._replace(speed=reach[at]) for at, row in enumerate(filters.covariance) if at),
        ]
        total = reach.speed + variance
        gain = [value / total for value in reach]
        upper = {
            (row, column): predicted[row][column] - gain[row] * reach[column]
            for row in range(len(reach))
            for column in range(row, len(reach))
        }
        indices = range(len(reach))
        covariance = Row(*(Row(*(upper[min(a, b), max(a, b)] for b in indices)) for a in indices))
        mean = Row(*(value + share * surprise for value, share in zip(mean, gain, strict=True)))
        # Student's t: one odd sample must not decide between the lags.
        odds = self.odds - casadi.log((1 + surprise**2 / (4 * total)) ** 5 * total) / 2
        odds -= casadi.mmax(odds)
        # A lag that is ruled out has bent its gains to fit. It must not come back with those.
        out, best = odds < -_LONGEST_ODDS, odds == 0
        drive, brake = (
            choose(out, dot(best, values) / casadi.sum1(best), values) for values in mean[2:]
        )
        mean = mean._replace(drive=drive, brake=brake)
        return filters._replace(mean=mean, covariance=covariance, odds=fmax(odds, -_LONGEST_ODDS))

    def _aged(self, surprise: Any, elapsed: Any, stated: DrivenCar, time: Any) -> "Filters":
        """A surprise that lasts, whatever the lag, is a change of slope."""
        rate = elapsed / (_BIAS_TIME + elapsed)
        bias = self.bias + rate * (surprise - self.bias)
        least = casadi.mmin(choose(self.odds > -_STATED_LAG_ODDS - 2, bias**2, 1e9))
        unusual = 9 * (self.usual_bias + rate / 2)
        changed = clip(least / unusual - 1, 0.0, 1.0)
        usual = self.usual_bias
        usual += (casadi.fmin(least, unusual) - usual) * elapsed / _USUAL_TIME
        prior, now = _prior(stated, 1.0), self.covariance
        room = every(now.drive.drive < prior.drive.drive, now.brake.brake < prior.brake.brake)
        share = room * (elapsed / (_FORGETTING * time))
        drive, brake = (
            row._replace(
                drive=row.drive + share * first.drive, brake=row.brake + share * first.brake
            )
            for row, first in zip(now[2:], prior[2:], strict=True)
        )
        wander = (_PULL_WANDER**2 + changed * _PULL_CHANGE**2) * elapsed / time**2
        covariance = Row(now.speed, now.pull._replace(pull=now.pull.pull + wander), drive, brake)
        return self._replace(covariance=covariance, bias=bias, usual_bias=usual)


def _prior(stated: DrivenCar, ones: Any) -> Row:
    drive, brake = _GAIN_DOUBT * stated.drive_gain * ones, _GAIN_DOUBT * stated.brake_gain * ones
    zero, shared = 0 * ones, _GAIN_CORRELATION * drive * brake
    return Row(
        Row(ones, zero, zero, zero),
        Row(zero, PULL_DOUBT**2 * ones, zero, zero),
        Row(zero, zero, drive * drive, shared),
        Row(zero, zero, shared, brake * brake),
    )


def _sum(weights: Row, values: Row) -> Any:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
