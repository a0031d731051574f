"""Chooses each command: the controller's while the supervisor allows it, and otherwise a stop."""

import math
from collections.abc import Callable

from bicycle_mpc.control.command import Command, Status
from bicycle_mpc.control.controller import Controller
from bicycle_mpc.control.supervisor import Mode, Supervisor
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.stability import understeer_gradient
from bicycle_mpc.models.state import State, U
from bicycle_mpc.ros.nodes.controller.speed_ramp import SLOWEST_LOOP, STANDING_SPEED, SpeedRamp
from bicycle_mpc.world.obstacle import Obstacle

_READABLE_SPEED = 0.1  # car lengths a second, from which the yaw rate shows the steering
_STOPPING_ALLOWANCE = 1.0  # s on top of a stop at full braking
_LONGEST_PERIOD = 0.2  # s


class Driver:
    def __init__(
        self, controller: Controller, supervisor: Supervisor, on_error: Callable[[str], None]
    ) -> None:
        self._controller = controller
        self._supervisor = supervisor
        self._on_error = on_error
        self._solving = False
        self._release_time = math.inf
        self._ramp = SpeedRamp(0.0)
        self._time = -math.inf
        self._speed_sent = math.inf  # unsigned
        self.speed_lead: float | None = None  # s; None where the vehicle reads the acceleration
        self.top_speed = 0.0  # m/s: the highest limit anywhere on the task
        self.command: Command | None = None  # the last one; None while the car is not ours
        self.moving = 0.0  # m/s, when that command acts

    def relocalise(self) -> None:
        """Plan afresh at the next command."""
        self._solving = False

    def release(self) -> Demand | None:
        """Let go of the car. Returns the stop to leave it with, if it was ours."""
        command, self.command = self.command, None
        if command is None:
            return None
        braking = self._controller.vehicle.max_braking
        moving = abs(self.moving) >= STANDING_SPEED
        return Demand(-math.copysign(braking, self.moving) * moving + 0.0, command.steering, 0.0)

    def drive(
        self,
        time: float,
        state: State,
        age: float,
        obstacles: list[Obstacle],
        slope: float | None = None,
    ) -> Demand | None:
        """What to send now, if anything, given `state` as it was `age` s ago."""
        if self._supervisor.mode not in (Mode.DISABLED, Mode.STANDBY):
            self._release_time = math.inf
        elif self.command is None or self._has_stopped(time):
            return self.release()

        active = self._supervisor.mode is Mode.ACTIVE
        if self.command is None or (active and not self._solving):
            self._take_over(time, state, age)
        command = self._solve(time, state, age, obstacles, slope) if active else None
        self._solving = self._supervisor.mode is Mode.ACTIVE
        self.command = command = command or self._controller.brake(time, state, age, slope)
        self.moving = float(command.prediction[0, U])

        demand = Demand(float(command.acceleration), float(command.steering), float(command.speed))
        period, self._time = min(max(time - self._time, 0.0), _LONGEST_PERIOD), time
        car, speed = self._controller.vehicle, demand.speed
        limit = self._speed_limit(command, state) if self._solving else car.max_speed
        if self.speed_lead is not None:
            speed = self._ramp.advance(demand, self.moving, period, self.speed_lead, car, limit)
            if abs(state.u) < STANDING_SPEED:
                speed = self._ramp.hold_back(speed, self.speed_lead, car)
            elif self._ramp.is_at(limit) and demand.acceleration * speed > 0:
                self._controller.amend(0.0)  # or the acceleration that never comes is learned
        self._speed_sent = min(abs(speed), limit)
        return demand._replace(speed=math.copysign(self._speed_sent, speed))

    def mirror(self, state: State) -> Demand:
        """The command that would leave the car moving as it is."""
        self.moving = state.u if abs(state.u) >= STANDING_SPEED else 0.0
        return Demand(0.0, self._read_steering(state), self.moving)

    def _speed_limit(self, command: Command, state: State) -> float:
        controller = self._controller
        # Where a race line's limit rises, a speed loop keeps up only if it is told in advance.
        step = min(round(SLOWEST_LOOP / controller.settings.dt), len(command.prediction) - 1)
        rising = min(abs(command.prediction.item(step, U)), self.top_speed)
        # A car that is over a limit which has just dropped is brought down to it as planned.
        slowing = min(self._speed_sent, abs(state.u))
        return max(controller.speed_limit, min(rising, controller.vehicle.max_speed), slowing)

    def _has_stopped(self, time: float) -> bool:
        """A car that someone else drives never stops, so the attempt has a time limit."""
        car = self._controller.vehicle
        needed = abs(self.moving) / car.max_braking + car.delay + _STOPPING_ALLOWANCE
        self._release_time = min(self._release_time, time + needed)
        return abs(self.moving) < STANDING_SPEED or time >= self._release_time

    def _read_steering(self, state: State) -> float:
        car = self._controller.vehicle
        if abs(state.u) < _READABLE_SPEED * car.length:
            return self.command.steering if self.command else 0.0
        wheels = math.atan(car.wheelbase * state.yaw_rate / state.u)
        wheels += understeer_gradient(car) * abs(state.u) * state.yaw_rate
        return min(max(wheels - car.steering_offset, -car.max_steering), car.max_steering)

    def _take_over(self, time: float, state: State, age: float) -> None:
        self._controller.reset(self._read_steering(state))
        self._speed_sent = math.inf
        # Ramping down from a stale speed could set a standing car in motion.
        fresh = age <= self._supervisor.limits.odometry_timeout
        self._ramp, self._time = SpeedRamp(state.u if fresh else 0.0), time

    def _solve(
        self, time: float, state: State, age: float, obstacles: list[Obstacle], slope: float | None
    ) -> Command | None:
        try:
            command = self._controller.update(time, state, obstacles, age, slope)
            if not math.isfinite(command.acceleration + command.steering + command.speed):
                raise ArithmeticError("the command is not finite")
        except Exception as error:  # whatever went wrong, a moving car needs its brakes
            self._on_error(f"the controller failed: {error!r}")
            self._supervisor.check_solve(time, Status.FAILED, 0.0)
            self._controller.reset(*self._last_actuators())
            return None
        self._supervisor.check_solve(time, command.status, self._controller.deviation)
        if self._supervisor.mode is Mode.ACTIVE:
            return command
        self._controller.reset(*self._last_actuators())  # that command is never sent
        return None

    def _last_actuators(self) -> tuple[float, float]:
        return (self.command.steering, self.command.acceleration) if self.command else (0.0, 0.0)
