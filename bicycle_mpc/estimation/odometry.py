"""How the car has really moved, going by its pose, and how far its twist can be believed.

The pose is what has to follow the path, and every odometry has one. Many report a lateral speed or
a yaw rate of 0, or one that they derive from the steering command.
"""

from typing import Any, NamedTuple

import casadi
from casadi import fabs

from bicycle_mpc.estimation.noise import NoiseGauge
from bicycle_mpc.estimation.records import choose, clip
from bicycle_mpc.estimation.replay import Interval
from bicycle_mpc.models.algebra import SYMBOLS, rotate
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.state import State

_ACCELERATION_NOISE = 0.1  # m/s² that the smoothing may leave of the position's noise
_SMOOTHING_TIMES = (0.05, 0.25)  # s, of each of the three stages
_SETTLING = 4.0  # smoothing times
_UNREPORTED = 2.0  # m/s² and rad/s² by which the pose may leave the twist without having jumped
_WEIGHING_TIME = 0.15  # s
_LEAST_ANGLE = 0.003  # rad of sideslip or steering that is worth telling apart


class Signals(NamedTuple):
    """All pass through one linear filter, so that linear equations between them still hold."""

    u: Any = 0.0
    speed: Any = 0.0  # |u|
    v: Any = 0.0
    yaw_rate: Any = 0.0
    centripetal: Any = 0.0  # u * yaw rate
    command: Any = 0.0  # u * steering command
    turning: Any = 0.0  # u * rate of the lagged command
    excess: Any = 0.0  # u * (tan - angle) of the lagged command
    wheel: Any = 0.0  # the lagged command
    reported_v: Any = 0.0
    reported_yaw_rate: Any = 0.0
    modelled_v: Any = 0.0
    modelled_yaw_rate: Any = 0.0


class Motion(NamedTuple):
    """The smoothed signals, with the rates and the noise that the slip equations need."""

    settled: Any
    signals: Signals
    u_rate: Any
    lateral_acceleration: Any
    yaw_acceleration: Any
    v_noise: Any  # standard deviations
    yaw_rate_noise: Any
    smoothing_time: Any  # s


class Odometry(NamedTuple):
    position: NoiseGauge = NoiseGauge(0.005)
    yaw: NoiseGauge = NoiseGauge(0.001)
    v_share: Any = 0.0  # of the model in the twist that is used
    yaw_rate_share: Any = 0.0
    first: Signals = Signals()  # the filter's stages
    second: Signals = Signals()
    third: Signals = Signals()
    age: Any = 0.0  # s since a gap in the samples

    def restarted(self) -> "Odometry":
        return self._replace(position=self.position.restarted(), yaw=self.yaw.restarted(), age=0.0)

    def mended(self, state: State, modelled: State) -> State:
        """`state`, with the model's twist in so far as that has agreed better with the pose."""
        return state._replace(
            v=state.v + self.v_share * (modelled.v - state.v),
            yaw_rate=state.yaw_rate + self.yaw_rate_share * (modelled.yaw_rate - state.yaw_rate),
        )

    def after(self, interval: Interval, car: DrivenCar) -> tuple["Odometry", Motion]:
        odometry, signals, start = self._measured(interval)
        odometry, motion = odometry._filtered(signals, start, interval.elapsed)
        return odometry._weighed(motion, car, interval.elapsed), motion

    def _measured(self, interval: Interval) -> tuple["Odometry", Signals, Signals]:
        """The interval's means by the pose, and by the twist, which is calmer to start from."""
        elapsed, before, state = interval.elapsed, interval.start.state, interval.measured
        modelled = interval.end.state
        after = self.mended(state, modelled)
        u = (before.u + state.u) / 2
        used_v, used_yaw_rate = (before.v + after.v) / 2, (before.yaw_rate + after.yaw_rate) / 2
        allowance, turn = _UNREPORTED * elapsed**2, used_yaw_rate * elapsed
        extra = state.yaw - before.yaw - turn
        yaw = self.yaw.after(casadi.atan2(casadi.sin(extra), casadi.cos(extra)), allowance)
        turn += yaw.step
        _, left = rotate(state.x - before.x, state.y - before.y, turn / 2 - state.yaw, SYMBOLS)
        arc = left * (1 + turn * turn / 24)
        position = self.position.after(arc - used_v * elapsed, allowance)
        first, last = interval.start.wheel, interval.end.wheel
        wheel = (first + last) / 2
        signals = Signals(
            u=u,
            speed=fabs(u),
            v=used_v + position.step / elapsed,
            yaw_rate=turn / elapsed,
            centripetal=u * turn / elapsed,
            command=u * interval.end.steering / elapsed,
            turning=u * (last - first) / elapsed,
            excess=u * (casadi.tan(wheel) - wheel),
            wheel=wheel,
            reported_v=used_v + state.v - after.v,
            reported_yaw_rate=used_yaw_rate + state.yaw_rate - after.yaw_rate,
            modelled_v=used_v + modelled.v - after.v,
            modelled_yaw_rate=used_yaw_rate + modelled.yaw_rate - after.yaw_rate,
        )
        start = signals._replace(v=used_v, yaw_rate=used_yaw_rate, centripetal=u * used_yaw_rate)
        return self._replace(position=position, yaw=yaw), signals, start

    def _filtered(
        self, signals: Signals, start: Signals, elapsed: Any
    ) -> tuple["Odometry", Motion]:
        # Three lags of T turn white noise of deviation s, sampled every h, into a first derivative
        # of variance s² h / (16 T³), and a second one of 3 s² h / (16 T⁵).
        density = self.position.deviation**2 * elapsed / 16
        time = clip((density / _ACCELERATION_NOISE**2) ** 0.2, *_SMOOTHING_TIMES)
        gain, value, stages = 1 - casadi.exp(-elapsed / time), casadi.vertcat(*signals), []
        for stage in (self.first, self.second, self.third):
            old = choose(self.age == 0, casadi.vertcat(*start), casadi.vertcat(*stage))
            value = old + gain * (value - old)
            stages.append(Signals(*casadi.vertsplit(value)))
        smooth = Signals(*casadi.vertsplit((value + old) / 2))
        rates = Signals(*casadi.vertsplit((value - old) / elapsed))
        spread, age = casadi.sqrt(elapsed / (16 * time**3)), self.age + elapsed
        motion = Motion(
            settled=age > _SETTLING * time,
            signals=smooth,
            u_rate=rates.u,
            lateral_acceleration=smooth.centripetal + rates.v,
            yaw_acceleration=rates.yaw_rate,
            v_noise=self.position.deviation * spread,
            yaw_rate_noise=self.yaw.deviation * spread,
            smoothing_time=time,
        )
        first, second, third = stages
        return self._replace(first=first, second=second, third=third, age=age), motion

    def _weighed(self, motion: Motion, car: DrivenCar, elapsed: Any) -> "Odometry":
        """Move the model's shares towards those that would have matched the pose."""
        seen, rate = motion.signals, motion.settled * elapsed / (_WEIGHING_TIME + elapsed)
        least = _LEAST_ANGLE * (seen.speed + 1.0)
        v_share = _share(
            self.v_share,
            offered=seen.modelled_v - seen.reported_v,
            needed=seen.v - car.crab * seen.u - seen.reported_v,
            least=least + 3 * motion.v_noise,
            rate=rate,
        )
        yaw_rate_share = _share(
            self.yaw_rate_share,
            offered=seen.modelled_yaw_rate - seen.reported_yaw_rate,
            needed=seen.yaw_rate - seen.reported_yaw_rate,
            least=least / car.wheelbase + 3 * motion.yaw_rate_noise,
            rate=rate,
        )
        return self._replace(v_share=v_share, yaw_rate_share=yaw_rate_share)


def _share(share: Any, offered: Any, needed: Any, least: Any, rate: Any) -> Any:
    """A normalised least-mean-squares step, which rests while model and report agree."""
    step = rate * offered * (needed - share * offered) / (offered**2 + least**2)
    return clip(share + (fabs(offered) > least) * step, 0.0, 1.0)
