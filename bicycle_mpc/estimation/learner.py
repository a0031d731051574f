"""Everything that is learned of one car, and the vehicle that it leaves to plan with."""

import dataclasses
import math

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.estimation.learning_kernel import Findings, Memory, learning_function
from bicycle_mpc.estimation.records import as_numbers, views
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle
from bicycle_mpc.native.kernel import Kernel, writer
from bicycle_mpc.settings import Settings

_LEAST_SHARE = 0.1  # of the stated limits, so that there is always something to plan with
_NOTICEABLE = 0.08  # share: planning afresh takes time
_NOTICEABLE_LAG = 0.05  # s
_STANDING_SPEED = 0.02  # m/s
_LINEAR_FRICTION = 2.0  # more than this is as good as the stated


class Learner:
    """Shares `arrays` with the replay: it reads `replayed`, and writes `car`."""

    def __init__(self, vehicle: Vehicle, settings: Settings, arrays: dict[str, Array]) -> None:
        self._arrays = arrays
        self._kernel: Kernel | None = None
        self._stated: DrivenCar | None = None
        self.active = False
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: Settings) -> None:
        """What is learned is kept, unless the stated car changes or learning is turned off."""
        self._vehicle = self._usable = vehicle
        self._settings, stated = settings, DrivenCar.stated(vehicle, settings.model)
        active = settings.problem != "paper" and math.isfinite(settings.estimation_time)
        if (stated, active) == (self._stated, self.active):
            return
        self.car = self._stated = stated
        self.active, self.findings = active, Findings(stated.friction)
        self._slope: float | None = None
        self._steep_at: State | None = None
        self._after_gap = True
        arrays = self._arrays
        arrays["car"][:] = stated
        if active:
            function = learning_function(settings.model)
            self._kernel = self._kernel or Kernel(function, settings.compile, arrays)
            self._write_seen, self._write_sample = writer(arrays["seen"]), writer(arrays["sample"])
            memory = Memory.first(stated, settings.model)
            arrays["stated"][:], arrays["memory"][:] = stated, as_numbers(memory)
            self._memory = views(memory, arrays["memory"])

    @property
    def friction(self) -> float:
        friction = self.findings.friction
        return friction if friction < _LINEAR_FRICTION else self._vehicle.friction

    @property
    def estimates(self) -> Estimates:
        car, findings, slope = self.car, self.findings, self._slope
        if slope is None:
            slope = math.asin(min(max(-findings.pull / GRAVITY, -1.0), 1.0)) + 0.0
        return Estimates(
            front_stiffness=car.front_stiffness,
            rear_stiffness=car.rear_stiffness,
            friction=self.friction,
            steering_gain=car.steering_gain,
            steering_offset=car.steering_offset,
            steering_lag=car.steering_lag,
            drive_gain=car.drive_gain,
            brake_gain=car.brake_gain,
            drive_lag=car.drive_lag,
            slope=slope,
            sliding=bool(findings.sliding),
            responding=bool(findings.responding),
        )

    def take_slope(self, slope: float | None) -> None:
        """A measured slope moves the pull at once. What it does not explain is still learned."""
        if slope is not None and slope != self._slope:
            pull = self.findings.pull
            before = pull if self._slope is None else -GRAVITY * math.sin(self._slope)
            change = -GRAVITY * math.sin(slope) - before
            self.findings = self.findings._replace(pull=pull + change)
            self._arrays["car"][:] = self.car = self.car._replace(pull=self.car.pull + change)
            if self.active:
                drive = self._memory.drive
                for each in (drive, drive.filters.mean, drive.safe.older, drive.safe.newer):
                    each.pull[:] += change
                drive.measured_pull[:] = -GRAVITY * math.sin(slope)
        elif slope is None and self._slope and self.active:
            self._memory.drive.measured_pull[:] = 0.0
        self._slope = slope

    def interrupt(self) -> None:
        """The next measurement cannot be compared with the last."""
        if not self._after_gap:
            self._after_gap = True
            self.findings = self.findings._replace(sliding=0.0, responding=1.0)

    def forget_place(self) -> None:
        self._steep_at, self.findings = None, self.findings._replace(rolled_back=0.0)
        if self.active:
            self._memory.drive.rolled_back[:] = 0.0

    def learn(self, seen: list[float], measured: State) -> list[float]:
        """`seen` has just been replayed up to `measured`. Gives that as a `Replay`, mended."""
        assert self._kernel is not None
        arrays = self._arrays
        self._write_seen(*seen)
        self._write_sample(*measured, self._after_gap, self._settings.estimation_time)
        self._kernel.run()
        arrays["memory"][:], self._after_gap = arrays["remembered"], False
        self.car = DrivenCar._make(arrays["car"].tolist())
        self.findings = Findings._make(arrays["findings"].tolist())
        return arrays["mended"].tolist()

    def too_steep(self, state: State) -> float:
        """The direction in which the car cannot get on, or 0.

        Unless the slope is measured, it takes a roll back to be sure: a car that merely slows down
        may have been braked by someone.
        """
        found, car, stated = self.findings, self.car, self._vehicle
        measured = self._slope and abs(state.u) < 3 * found.speed_noise + _STANDING_SPEED
        direction = math.copysign(
            1.0, self._slope if measured and self._slope else found.rolled_back
        )
        # The part of the drive that has not been tried is given the benefit of the doubt.
        tried = abs(found.rolled_back)
        untried = stated.max_acceleration - tried / car.drive_gain
        most = tried + untried * max(car.drive_gain, stated.drive_gain)
        if not (measured or tried) or most + direction * found.pull > -3 * found.speed_noise:
            self._steep_at = None
            return 0.0
        place = self._steep_at = self._steep_at or state
        if math.hypot(state.x - place.x, state.y - place.y) > self._vehicle.length:
            self.forget_place()
            return 0.0
        return direction

    def usable_vehicle(self, direction: float) -> Vehicle:
        stated, usable, car = self._vehicle, self._usable, self.car
        if self._settings.problem == "paper":
            return stated
        friction = self.friction
        grip, pull = friction * GRAVITY, direction * self.findings.pull
        drive = min(car.drive_gain * stated.max_acceleration, self._settings.friction_share * grip)
        braking = min(car.brake_gain * stated.max_braking, grip)
        drive = _within(drive + pull, stated.max_acceleration)
        braking = _within(braking - pull, stated.max_braking)
        if (
            abs(drive / usable.max_acceleration - 1) > _NOTICEABLE
            or abs(braking / usable.max_braking - 1) > _NOTICEABLE
            or not 1 - _NOTICEABLE / 2
            < min(friction, _LINEAR_FRICTION) / min(usable.friction, _LINEAR_FRICTION)
            < 1 + _NOTICEABLE / 2
            or abs(car.drive_lag - usable.drive_lag) > _NOTICEABLE_LAG + _NOTICEABLE * car.drive_lag
        ):
            self._usable = dataclasses.replace(
                stated,
                max_acceleration=drive,
                max_braking=braking,
                friction=friction,
                drive_lag=car.drive_lag,
            )
        return self._usable


def _within(value: float, stated: float) -> float:
    return min(max(value, _LEAST_SHARE * stated), stated)
