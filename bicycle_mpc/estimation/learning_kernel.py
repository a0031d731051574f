"""One step of all learning, as one CasADi function."""

from functools import cache
from typing import Any, NamedTuple

import casadi

from bicycle_mpc.estimation.cornering import Cornering
from bicycle_mpc.estimation.drive import Drive
from bicycle_mpc.estimation.odometry import Odometry
from bicycle_mpc.estimation.records import as_symbols, choose, no, some, symbols_like
from bicycle_mpc.estimation.replay import Interval, Replay
from bicycle_mpc.models.driven import DrivenCar


class Memory(NamedTuple):
    odometry: Odometry
    cornering: Cornering
    drive: Drive

    @classmethod
    def first(cls, stated: DrivenCar, model: str) -> "Memory":
        return cls(Odometry(), Cornering.first(stated, model), Drive.first(stated))


class Findings(NamedTuple):
    """What is learned, besides the car's model."""

    friction: Any  # to plan with
    pull: Any = 0.0  # m/s²
    speed_noise: Any = 0.0
    position_noise: Any = 0.0
    sliding: Any = 0.0
    responding: Any = 1.0
    rolled_back: Any = 0.0  # m/s² of drive, signed, against which the car last rolled back


@cache
def learning_function(model: str) -> casadi.Function:
    """A sample is the measured state, whether there was a gap before `seen`, and the setting
    `estimation_time`. `seen` is the last `mended`, and `replayed` is the replay from it.
    """
    any_car = DrivenCar(*[1.0] * len(DrivenCar._fields))
    before, stated = symbols_like(Memory.first(any_car, model)), symbols_like(any_car)
    interval = symbols_like(Interval(Replay(), Replay(), Replay().state))
    after_gap, time = casadi.SX.sym("after_gap"), casadi.SX.sym("estimation_time")
    odometry, cornering, drive = before
    command = interval.start.force / stated.drive_gain
    restarted = Memory(odometry.restarted(), cornering.restarted(), drive.restarted(command))
    odometry, cornering, drive = choose(after_gap, restarted, before)

    mended = odometry.mended(interval.measured, interval.end.state)
    odometry, motion = odometry.after(interval, cornering.applied_to(stated))
    driven = interval.direction != 0
    cornering = cornering.after(motion, driven, interval.elapsed, stated, time, model)
    sliding, foreign = cornering.calm_in > 0, cornering.trusted_in > 0
    car = cornering.applied_to(stated)
    drive, car = drive.after(interval, no(sliding), foreign, car, stated, time)
    findings = Findings(
        friction=cornering.belief.grip.friction,
        pull=drive.pull,
        speed_noise=drive.noise.deviation,
        position_noise=odometry.position.deviation,
        sliding=sliding,
        responding=no(some(foreign, drive.contrary, drive.fading)),
        rolled_back=drive.rolled_back,
    )
    sample = casadi.vertcat(*interval.measured, after_gap, time)
    inputs = {"memory": before, "stated": stated, "seen": interval.start, "replayed": interval.end}
    outputs = {
        "remembered": Memory(odometry, cornering, drive),
        "car": car,
        "mended": Replay(mended, drive.force, interval.end.wheel),
        "findings": findings,
    }
    return casadi.Function(
        "learn",
        [*map(as_symbols, inputs.values()), sample],
        [*map(as_symbols, outputs.values())],
        [*inputs, "sample"],
        [*outputs],
    )
