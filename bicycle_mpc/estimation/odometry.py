"""How the car has really moved, going by its pose, and how far its twist can be believed.

The pose is what has to follow the path, and every odometry has one. Many report a lateral speed or
a yaw rate of 0, or one that they derive from the steering command.
"""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.estimation.noise import NoiseGauge
from bicycle_mpc.models.algebra import FLOATS, rotate, wrap_angle
from bicycle_mpc.models.state import State

_ACCELERATION_NOISE = 0.1  # m/s² that the smoothing may leave of the position's noise
_SMOOTHING_TIMES = (0.05, 0.25)  # s, of each of the three stages
_SETTLING = 4.0  # smoothing times
_SWERVE = 2.0  # m/s² and rad/s² by which the pose may leave the twist without having jumped
_WEIGHING_TIME = 0.15  # s
_LEAST_ANGLE = 0.003  # rad of sideslip or steering that is worth telling apart


class Steering(NamedTuple):
    """The steering command over an interval."""

    mean: float  # rad, as sent
    before: float  # rad, after the lag
    after: float


class Signals(NamedTuple):
    """All pass through one linear filter, so that linear equations between them still hold."""

    u: float
    speed: float  # |u|
    v: float
    yaw_rate: float
    centripetal: float  # u * yaw rate
    command: float  # u * steering command
    turning: float  # u * rate of the lagged command
    excess: float  # u * (tan - angle) of the lagged command
    wheel: float  # the lagged command
    reported_v: float
    reported_yaw_rate: float
    modelled_v: float
    modelled_yaw_rate: float


class Motion(NamedTuple):
    """The smoothed signals, with the rates and the noise that the tyre equations need."""

    signals: Signals
    u_rate: float
    lateral_acceleration: float
    yaw_acceleration: float
    v_noise: float  # standard deviations
    yaw_rate_noise: float
    smoothing_time: float  # s


class Odometry:
    def __init__(self, wheelbase: float) -> None:
        self._wheelbase = wheelbase
        self._position = NoiseGauge(guess=0.005, floor=1e-5)
        self._yaw = NoiseGauge(guess=0.001, floor=1e-6)
        self._v_share = self._yaw_rate_share = 0.0  # of the model in the twist that is used
        self.restart()

    @property
    def position_noise(self) -> float:
        return self._position.deviation

    def restart(self) -> None:
        """After a gap in the samples."""
        self._stages: list[np.ndarray] = []
        self._age = 0.0
        self._position.restart()
        self._yaw.restart()

    def mended(self, state: State, modelled: State) -> State:
        """`state`, with the model's twist in so far as that has agreed better with the pose."""
        v = state.v + self._v_share * (modelled.v - state.v)
        yaw_rate = state.yaw_rate + self._yaw_rate_share * (modelled.yaw_rate - state.yaw_rate)
        return State(state.x, state.y, state.yaw, state.u, v, yaw_rate)

    def smoothed(
        self, before: State, state: State, modelled: State, steering: Steering, elapsed: float
    ) -> Motion | None:
        """Take in one interval, from a mended state. None until the filter has settled."""
        after = self.mended(state, modelled)
        u = (before.u + state.u) / 2
        used_v, used_yaw_rate = (before.v + after.v) / 2, (before.yaw_rate + after.yaw_rate) / 2
        allowance, turn = _SWERVE * elapsed**2, used_yaw_rate * elapsed
        turn += self._yaw.without_jump(wrap_angle(state.yaw - before.yaw - turn), allowance)
        _, left = rotate(state.x - before.x, state.y - before.y, turn / 2 - state.yaw, FLOATS)
        drift = left * (1 + turn * turn / 24) - used_v * elapsed  # the arc, from its chord
        v = used_v + self._position.without_jump(drift, allowance) / elapsed
        yaw_rate, wheel = turn / elapsed, (steering.before + steering.after) / 2
        signals = Signals(
            u,
            abs(u),
            v,
            yaw_rate,
            u * yaw_rate,
            u * steering.mean,
            u * (steering.after - steering.before) / elapsed,
            u * (math.tan(wheel) - wheel),
            wheel,
            used_v + state.v - after.v,
            used_yaw_rate + state.yaw_rate - after.yaw_rate,
            used_v + modelled.v - after.v,
            used_yaw_rate + modelled.yaw_rate - after.yaw_rate,
        )
        if not self._stages:  # one difference of poses is too noisy to start from
            start = signals._replace(
                v=used_v, yaw_rate=used_yaw_rate, centripetal=u * used_yaw_rate
            )
            self._stages = [np.array(start)] * 3
        return self._filter(signals, elapsed)

    def weigh(self, motion: Motion, crab: float, elapsed: float) -> None:
        """Move the model's shares towards those that would have matched the pose."""
        seen, rate = motion.signals, elapsed / (_WEIGHING_TIME + elapsed)
        least = _LEAST_ANGLE * (seen.speed + 1.0)
        self._v_share = _share(
            self._v_share,
            seen.modelled_v - seen.reported_v,
            seen.v - crab * seen.u - seen.reported_v,
            least + 3 * motion.v_noise,
            rate,
        )
        self._yaw_rate_share = _share(
            self._yaw_rate_share,
            seen.modelled_yaw_rate - seen.reported_yaw_rate,
            seen.yaw_rate - seen.reported_yaw_rate,
            least / self._wheelbase + 3 * motion.yaw_rate_noise,
            rate,
        )

    def _filter(self, signals: Signals, elapsed: float) -> Motion | None:
        # Three lags of T turn white noise of deviation s, sampled every h, into a first derivative
        # of variance s² h / (16 T³), and a second one of 3 s² h / (16 T⁵).
        density = self._position.deviation**2 * elapsed / 16
        shortest, longest = _SMOOTHING_TIMES
        time = min(max((density / _ACCELERATION_NOISE**2) ** 0.2, shortest), longest)
        gain, value, old = -math.expm1(-elapsed / time), np.array(signals), self._stages[-1]
        for index, stage in enumerate(self._stages):
            self._stages[index] = value = stage + gain * (value - stage)
        self._age += elapsed
        if self._age < _SETTLING * time:
            return None
        rates = Signals(*((value - old) / elapsed).tolist())
        smooth = Signals(*((value + old) / 2).tolist())
        spread = math.sqrt(elapsed / (16 * time**3))
        return Motion(
            smooth,
            rates.u,
            smooth.centripetal + rates.v,
            rates.yaw_rate,
            self._position.deviation * spread,
            self._yaw.deviation * spread,
            time,
        )


def _share(share: float, offered: float, needed: float, least: float, rate: float) -> float:
    """A normalised least-mean-squares step, which rests while model and report agree."""
    if abs(offered) < least:
        return share
    share += rate * offered * (needed - share * offered) / (offered**2 + least**2)
    return min(max(share, 0.0), 1.0)
