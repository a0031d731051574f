"""Learns the drive, the brakes and the slope from the speed.

    du/dt = drive gain * lagged drive + brake gain * lagged braking + pull + what the model explains

For a given lag this is linear. So one Kalman filter runs for each of a few lags, and they are
weighed by how well each has predicted the speed.
"""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.checkpoints import Checkpoints
from bicycle_mpc.estimation.noise import NoiseGauge
from bicycle_mpc.models.driven import DrivenCar

_SPEED, _PULL, _DRIVE, _BRAKE = range(4)
_LAGS = (0.0, 0.05, 0.1, 0.17, 0.27, 0.4, 0.55, 0.75, 1.0, 1.35, 1.9, 2.7)  # s
_STATED_LAG_ODDS = 4.0  # logarithms
_LONGEST_ODDS = 25.0  # so that a lag that was ruled out can come back
_GAIN_DOUBT, _GAIN_CORRELATION = 0.2, 0.6  # a payload weakens drive and brakes alike
_GAIN_RANGE = (0.25, 3.0)  # of the stated gains
_FORGETTING = 100.0  # estimation times
_PULL_DOUBT = 0.7  # m/s²
_MOST_PULL = 5.0  # m/s²: a slope of 60 %
_PULL_WANDER = 0.2  # m/s² in a second, times the estimation time
_PULL_CHANGE = 3.0  # likewise, once the speed shows that it has changed
_SPEED_ERROR = 0.005  # m/s
_BIAS_TIME, _USUAL_TIME = 0.15, 5.0  # s
_JOLT = 4.0  # m/s² that no slope adds between two samples
_STANDING_TIME = 0.3  # s


class _Bank(NamedTuple):
    """One row a lag."""

    means: Array
    covariances: Array
    odds: Array  # logarithms, the best at 0

    def weighed(self) -> tuple[Array, list[float]]:
        weights = np.exp(2 * self.odds)  # sharpened, so that many unlikely lags do not add up
        weights /= weights.sum()
        return weights, (weights @ self.means).tolist()


class DriveLearner:
    def __init__(self, stated: DrivenCar) -> None:
        self._lags = np.array([stated.drive_lag, *_LAGS])
        self._gains = gains = stated.drive_gain, stated.brake_gain
        self._gain_prior = _GAIN_DOUBT**2 * np.outer(gains, gains)
        self._gain_prior *= [[1, _GAIN_CORRELATION], [_GAIN_CORRELATION, 1]]
        count, covariance = len(self._lags), np.diag([1.0, _PULL_DOUBT**2, 0.0, 0.0])
        covariance[_DRIVE:, _DRIVE:] = self._gain_prior
        self._bank = _Bank(
            np.tile([0.0, 0.0, *gains], (count, 1)),
            np.tile(covariance, (count, 1, 1)),
            np.append(0.0, np.full(count - 1, -_STATED_LAG_ODDS)),
        )
        self._checkpoints = Checkpoints(self._bank)
        self._noise = NoiseGauge(guess=0.01, floor=1e-4)
        self._transitions = np.tile(np.eye(4), (count, 1, 1))
        self._pedals = np.zeros((count, 2))  # the lagged drive and braking commands
        self._bias = np.zeros(count)  # recent mean of each filter's surprise, in deviations
        self._usual_bias = self._slow_speed = self._stood_for = 0.0  # the first is squared
        self._tracking = self._contrary = False
        self.rolled_back = 0.0  # the direction in which the car was last driven in vain
        self._breakaway = 0.0  # m/s² that hold back a car that should have moved off
        self.pull, self.force = 0.0, 0.0  # m/s²
        self._learned = stated.drive_gain, stated.brake_gain, stated.drive_lag

    @property
    def responding(self) -> bool:
        return not (self._checkpoints.in_doubt and self._contrary)

    @property
    def speed_noise(self) -> float:
        return self._noise.deviation

    def applied_to(self, car: DrivenCar) -> DrivenCar:
        drive, brake, lag = self._learned
        pull = self.pull - self._breakaway
        return car._replace(drive_gain=drive, brake_gain=brake, drive_lag=lag, pull=pull)

    def shift_pull(self, change: float) -> None:
        """For a slope that is measured."""
        self.pull += change
        self._bank = self._bank._replace(means=self._bank.means + change * np.eye(4)[_PULL])

    def restart(self, command: float) -> None:
        """After a gap in which `command` may have acted, or anything else."""
        self._pedals[:] = command, 0.0
        self._tracking, self._breakaway = False, 0.0
        self._noise.restart()
        self._doubt_pull(_PULL_DOUBT**2)

    def learn(
        self,
        speeds: tuple[float, float],
        explained: float,
        command: float,
        direction: float,
        elapsed: float,
        estimation_time: float,
    ) -> None:
        """One interval. `explained` is the change of speed from resistance and cornering, and
        `direction` is 0 if the car was told to stop: how it then brakes is its own affair.
        """
        before, speed = speeds
        pedals = self._press(command, direction or math.copysign(1.0, before), elapsed)
        self._watch_standstill(speed, direction, elapsed)
        moving = self._is_moving(before, speed, direction, elapsed)
        step = speed - before - (explained + (self.force + self.pull) * elapsed) * moving
        jolted = self._noise.without_jump(step, _JOLT * elapsed) != step
        if direction and moving and not jolted:
            if not self._tracking:
                self._start_from(before)
            self._filter(speed, explained, pedals, elapsed, estimation_time)
            self._tracking = True
            self.rolled_back = direction if direction * speed < 0 else 0.0
        else:
            self._tracking = False
            self._doubt_pull(_PULL_DOUBT**2 * elapsed * (moving or self._breakaway != 0))
            if not (direction or moving):  # the brakes only balance the slope
                self._pedals[:] = -self.pull / self._learned[0], 0.0
            if self._checkpoints.in_doubt:
                self._checkpoints.offer(self._bank, elapsed)
        self._conclude(command)

    def _is_moving(self, before: float, speed: float, direction: float, elapsed: float) -> bool:
        """Whether the brakes and the ground had no hold on the car, all through the interval."""
        noise, slow = self._noise.deviation, self._slow_speed
        least = _SPEED_ERROR + 2.5 * noise
        if abs(speed) > least:  # a car that rolls back from rest has not been holding
            return before * math.copysign(1.0, speed) > (
                least if speed * direction >= 0 else -least
            )
        crawls = abs(slow) > _SPEED_ERROR + 3 * noise * math.sqrt(elapsed / (2 * _STANDING_TIME))
        return crawls and abs(speed - slow) < 2.5 * noise

    def _press(self, command: float, direction: float, elapsed: float) -> Array:
        """Let each lag follow the command, and give its mean meanwhile."""
        target = (command, 0.0) if command * direction > 0 else (0.0, command)
        steps = (elapsed / (self._lags + 1e-9))[:, None]
        closed = (target - self._pedals) * -np.expm1(-steps)
        self._pedals += closed
        return target - closed / steps

    def _watch_standstill(self, speed: float, direction: float, elapsed: float) -> None:
        """Push ever harder at a car that does not move off, and forget that once it does."""
        rate = elapsed / (_STANDING_TIME + elapsed)
        self._slow_speed += rate * (speed - self._slow_speed)
        noise = self._noise.deviation
        stands = abs(self._slow_speed) < _SPEED_ERROR + 2 * noise * math.sqrt(rate / 2)
        stands &= abs(speed) < _SPEED_ERROR + 3 * noise
        self._stood_for = self._stood_for + elapsed if direction and stands else 0.0
        if self._stood_for > _STANDING_TIME:
            spare = direction * (self.force + self.pull - self._breakaway)
            self._breakaway += direction * rate * max(spare, 0.0) / 2
            most = 0.75 * max(direction * (self.force + self.pull), 0.0)
            self._breakaway = direction * min(abs(self._breakaway), most)
        else:
            self._breakaway *= max(1 - 4 * rate, 0.0) * (abs(self._breakaway) > 1e-3)

    def _doubt_pull(self, variance: float) -> None:
        if variance and self._bank.covariances[0, _PULL, _PULL] < _PULL_DOUBT**2:
            covariances = self._bank.covariances.copy()
            covariances[:, _PULL, _PULL] += variance
            self._bank = self._bank._replace(covariances=covariances)

    def _start_from(self, speed: float) -> None:
        means, covariances = self._bank.means.copy(), self._bank.covariances.copy()
        means[:, _SPEED] = speed
        covariances[:, _SPEED] = covariances[:, :, _SPEED] = 0.0
        covariances[:, _SPEED, _SPEED] = 4 * (self._noise.deviation**2 + _SPEED_ERROR**2)
        self._bank = _Bank(means, covariances, self._bank.odds)
        self._bias[:] = 0.0

    def _filter(
        self, speed: float, explained: float, pedals: Array, elapsed: float, estimation_time: float
    ) -> None:
        means, covariances, odds = self._bank
        transitions = self._transitions
        transitions[:, _SPEED, _PULL], transitions[:, _SPEED, _DRIVE:] = elapsed, pedals * elapsed
        means = (transitions @ means[:, :, None])[:, :, 0]
        means[:, _SPEED] += explained
        surprise = speed - means[:, _SPEED]
        noise = self._noise.deviation**2 + _SPEED_ERROR**2

        # A surprise that lasts, whatever the lag, is a change of slope.
        rate = elapsed / (_BIAS_TIME + elapsed)
        self._bias += rate * (surprise / math.sqrt(noise) - self._bias)
        bias, usual = (
            float((self._bias[odds > -_STATED_LAG_ODDS - 2] ** 2).min()),
            self._usual_bias + rate / 2,
        )
        changed = min(max(bias / (9 * usual) - 1, 0.0), 1.0)
        self._usual_bias += (min(bias, 9 * usual) - self._usual_bias) * elapsed / _USUAL_TIME
        wander = np.zeros((4, 4))
        wander[_PULL, _PULL] = (_PULL_WANDER**2 + changed * _PULL_CHANGE**2) / estimation_time**2
        if covariances[0, _BRAKE, _BRAKE] < self._gain_prior[1, 1] > covariances[0, _DRIVE, _DRIVE]:
            wander[_DRIVE:, _DRIVE:] = self._gain_prior / (_FORGETTING * estimation_time)
        covariances = transitions @ (covariances + wander * elapsed) @ transitions.swapaxes(1, 2)

        reach = covariances[:, _SPEED]
        total = reach[:, _SPEED] + noise
        gain = reach / total[:, None]
        means += gain * surprise[:, None]
        covariances = covariances - gain[:, :, None] * reach[:, None]
        # Student's t: one odd sample must not decide between the lags.
        odds = odds - 2.5 * np.log1p(surprise**2 / (4 * total)) - np.log(total) / 2
        self._bank = _Bank(means, covariances, np.maximum(odds - odds.max(), -_LONGEST_ODDS))
        self._checkpoints.offer(self._bank, elapsed)

    def _conclude(self, command: float) -> None:
        weights, (_, pull, drive, brake) = self._bank.weighed()
        (low, high), (stated_drive, stated_brake) = _GAIN_RANGE, self._gains
        physical = low < drive / stated_drive < high and low < brake / stated_brake < high
        if not physical or abs(pull) > _MOST_PULL:
            # A drive that has only run out of force or grip still does what it is told.
            self._contrary = (self.force + self.pull) * command < low * command**2
            self._bank, self._tracking = self._checkpoints.fall_back(), False
            self._doubt_pull(_PULL_DOUBT**2)
            weights, (_, pull, drive, brake) = self._bank.weighed()
        if not (self._checkpoints.in_doubt and physical):
            self._learned = drive, brake, float(weights @ self._lags)
        self.pull = pull
        self.force = float(weights @ (self._pedals * self._bank.means[:, _DRIVE:]).sum(axis=1))
