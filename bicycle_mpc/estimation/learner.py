"""Everything that is learned of one car, and the vehicle that it leaves to plan with."""

import dataclasses
import math
from typing import NamedTuple

from bicycle_mpc.estimation.cornering import CorneringLearner
from bicycle_mpc.estimation.drive import DriveLearner
from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.estimation.odometry import Odometry, Steering
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle
from bicycle_mpc.settings import Settings

_SHORTEST_INTERVAL = 0.039  # s: quicker samples are learned from together, to bound the cost
_LEAST_SHARE = 0.1  # of the stated limits, so that there is always something to plan with
_NOTICEABLE = 0.08  # share: planning afresh takes time
_NOTICEABLE_LAG = 0.05  # s


class Interval(NamedTuple):
    """From one measurement to the next."""

    elapsed: float
    before: State  # mended
    after: State  # as measured
    modelled: State  # what the model makes of `before`
    explained: float  # m/s of its change of speed that come from resistance and cornering
    demand: Demand  # the mean; its speed is 0 if the car was told to stop at any time
    wheels: tuple[float, float]  # the lagged steering command at each end

    def then(self, later: "Interval") -> "Interval":
        elapsed = self.elapsed + later.elapsed
        share, first, second = later.elapsed / elapsed, self.demand, later.demand
        demand = Demand(
            first.acceleration + share * (second.acceleration - first.acceleration),
            first.steering + share * (second.steering - first.steering),
            second.speed if first.speed * second.speed > 0 else 0.0,
        )
        explained, wheels = self.explained + later.explained, (self.wheels[0], later.wheels[1])
        return Interval(
            elapsed, self.before, later.after, later.modelled, explained, demand, wheels
        )


class Learner:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self._stated: DrivenCar | None = None
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: Settings) -> None:
        """What is learned is kept, unless the stated car changes or learning is turned off."""
        self._vehicle, self._settings = vehicle, settings
        self.active = settings.problem != "paper" and math.isfinite(settings.estimation_time)
        stated = DrivenCar.stated(vehicle, settings.model)
        if stated != self._stated or not self.active:
            self.car = self._stated = stated
            self._odometry = Odometry(vehicle.wheelbase)
            self._cornering = CorneringLearner(stated, settings.model, vehicle.friction)
            self._drive = DriveLearner(stated)
            self._slope: float | None = None
            self._pending: Interval | None = None
            self._steep_at: tuple[float, State] | None = None
        self._usable = vehicle

    @property
    def sliding(self) -> bool:
        return self._cornering.sliding

    @property
    def responding(self) -> bool:
        return self._cornering.responding and self._drive.responding

    @property
    def speed_noise(self) -> float:
        return self._drive.speed_noise

    @property
    def position_noise(self) -> float:
        return self._odometry.position_noise

    @property
    def estimates(self) -> Estimates:
        car, slope = self.car, self._slope
        return Estimates(
            front_stiffness=car.front_stiffness,
            rear_stiffness=car.rear_stiffness,
            friction=self._cornering.friction,
            steering_gain=car.steering_gain,
            steering_offset=min(max(car.steering_offset, -0.2), 0.2),
            steering_lag=min(car.steering_lag, 2.0),
            drive_gain=car.drive_gain,
            brake_gain=car.brake_gain,
            drive_lag=car.drive_lag,
            slope=math.asin(min(max(-self._drive.pull / GRAVITY, -1), 1)) + 0.0
            if slope is None
            else slope,
            sliding=self.sliding,
            responding=self.responding,
        )

    def take_slope(self, slope: float | None) -> None:
        """A measured slope moves the pull at once. What it does not explain is still learned."""
        if slope != self._slope and slope is not None:
            before = self._drive.pull if self._slope is None else -GRAVITY * math.sin(self._slope)
            self._drive.shift_pull(-GRAVITY * math.sin(slope) - before)
            self.car = self._drive.applied_to(self.car)
        self._slope = slope

    def interrupt(self, acting: Demand) -> None:
        """The next measurement cannot be compared with the last."""
        if self.active:
            self._pending = None
            self._odometry.restart()
            self._cornering.rest(math.inf)
            self._drive.restart(acting.acceleration if acting.speed else -self._drive.pull)

    def forget_place(self) -> None:
        self._steep_at, self._drive.rolled_back = None, 0.0

    def learn(self, interval: Interval) -> tuple[State, float | None]:
        """The state at the interval's end, mended, and the force then if it was worked out."""
        if self._pending:
            interval = self._pending.then(interval)
        elapsed, before, after, modelled, explained, demand, wheels = interval
        mended = self._odometry.mended(after, modelled)
        self._pending = interval if elapsed < _SHORTEST_INTERVAL else None
        if self._pending:
            return mended, None
        time, steering = self._settings.estimation_time, Steering(demand.steering, *wheels)
        motion = self._odometry.smoothed(before, after, modelled, steering, elapsed)
        if motion:
            self._odometry.weigh(motion, self.car.crab, elapsed)
        # A car that is told to stop may be in other hands.
        if motion and demand.speed:
            self._cornering.learn(motion, elapsed, time)
        else:
            self._cornering.rest(elapsed)
        # The model does not tell what a sliding car loses to its tyres.
        driven = demand.speed and not self.sliding
        direction = math.copysign(1.0, demand.speed) if driven else 0.0
        speeds = before.u, after.u
        self._drive.learn(speeds, explained, demand.acceleration, direction, elapsed, time)
        self.car = self._drive.applied_to(self._cornering.applied_to(self.car))
        return mended, self._drive.force

    def too_steep(self, state: State) -> float:
        """The direction in which the car cannot get on, or 0. It takes a roll back to be sure."""
        direction = self._drive.rolled_back
        if self._slope is not None and abs(state.u) < self.speed_noise * 3:
            direction = math.copysign(1.0, self._slope) * (self._spare(self._slope) < 0)
        if not direction or self._spare(direction) > 0:
            self._steep_at = None
            return 0.0
        if self._steep_at is None:
            self._steep_at = direction, state
        _, place = self._steep_at
        if math.hypot(state.x - place.x, state.y - place.y) > self._vehicle.length:
            self.forget_place()
            return 0.0
        return direction

    def usable_vehicle(self, direction: float) -> Vehicle:
        stated, usable, car = self._vehicle, self._usable, self.car
        if self._settings.problem == "paper":
            return stated
        friction = self._cornering.friction
        grip, pull = friction * GRAVITY, direction * self._drive.pull
        drive = min(car.drive_gain * stated.max_acceleration, self._settings.friction_share * grip)
        braking = min(car.brake_gain * stated.max_braking, grip)
        drive = _within(drive + pull, stated.max_acceleration)
        braking = _within(braking - pull, stated.max_braking)
        if (
            abs(drive / usable.max_acceleration - 1) > _NOTICEABLE
            or abs(braking / usable.max_braking - 1) > _NOTICEABLE
            or not 1 - _NOTICEABLE / 2
            < min(friction, 2) / min(usable.friction, 2)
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

    def _spare(self, direction: float) -> float:
        """The acceleration that full drive leaves on this slope."""
        pull = math.copysign(1.0, direction) * self._drive.pull
        return self.car.drive_gain * self._vehicle.max_acceleration + pull


def _within(value: float, stated: float) -> float:
    return min(max(value, _LEAST_SHARE * stated), stated)
