"""The controller: state and obstacles in, one command out."""

import math
import numbers
import reprlib
import warnings
from collections.abc import Iterable
from time import perf_counter
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.control.command import Command, Status
from bicycle_mpc.control.follower import Follower
from bicycle_mpc.control.modes import Mode
from bicycle_mpc.control.paper_follower import PaperFollower
from bicycle_mpc.control.stopping import braking_acceleration, stopping_prediction
from bicycle_mpc.declarations import declarations
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.estimation.forecast import Forecast
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.stability import instability_warning
from bicycle_mpc.models.state import State, U, X, Y
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.mpc.formulation import Formulation
from bicycle_mpc.mpc.optimiser import Optimiser, Solved
from bicycle_mpc.mpc.solvers.problem import Plan
from bicycle_mpc.settings import Settings, limited_vehicle
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.route import MAX_COORDINATE, Route

_FIRST_PERIOD = 0.02  # s, assumed until two updates show the real one
_LONGEST_PERIOD = 0.125  # s: a late update may not move the actuators further than this allows
_LEAST_SPEED = 1e-4  # m/s: a plan slower than this is a plan to stand
_LATEST_TIME = 1e11  # s: a larger time is in another unit
_TOP_VELOCITY = 1e3  # m/s or rad/s
_REAL = (float, numbers.Real)  # the first is much quicker to test


class Controller:
    """Model predictive control of one car. Not for use from two threads at once."""

    def __init__(self, vehicle: Vehicle, settings: Settings | None = None) -> None:
        self._unlimited_vehicle = vehicle
        self._settings = settings = settings or Settings()
        self._limits = Limits(limited_vehicle(vehicle, settings), settings)
        follower = PaperFollower if settings.problem == "paper" else Follower
        self._follower: Follower | PaperFollower = follower(self._limits, settings)
        self._formulation: Formulation = self._follower.formulation
        self._optimiser = Optimiser(self._formulation.problem, settings)
        self._forecast = Forecast(self.vehicle, settings)
        self._times = settings.dt * np.arange(settings.horizon + 1)
        self._origin = np.zeros(len(State._fields))
        self._task: Route | Goal | None = None
        self._time: float | None = None
        self._last_plan: tuple[float, Plan] | None = None
        self._warn_if_unstable(self.vehicle.max_speed)

    @property
    def vehicle(self) -> Vehicle:
        """The vehicle, with the settings' limits and actuator response applied."""
        return self._limits.vehicle

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def deviation(self) -> float:
        """How far off its route the car was at the last update, in m, planned offsets aside."""
        return 0.0 if self._task is None else self._follower.deviation

    @property
    def compiled(self) -> bool:
        """Whether updates run compiled code yet. It changes their speed, not their results."""
        self._optimiser.rollout.adopt_compiled_code()
        return self._optimiser.rollout.compiled

    def follow(self, route: Route) -> None:
        """Drive along `route`. Giving the same route again changes nothing."""
        if not isinstance(route, Route):
            raise InputError(f"follow takes a Route, not a {type(route).__name__}")
        slowest = float(np.min(route.speed))
        if slowest < 0 and "paper" in (self._settings.model, self._settings.problem):
            raise InputError("the route reverses, which the paper's model and problem cannot do")
        if slowest < 0 and route != self._task:
            self._warn_if_unstable(max(slowest, -self.vehicle.max_speed))
        self._start(route)

    def go_to(self, goal: Any, speed: float) -> None:
        """Drive to the point `goal` and stop there. Giving the same again changes nothing."""
        point = finite_array("goal", goal, ("x", "y"))
        if point.ndim != 1:
            raise InputError(f"goal must be one [x, y], but has shape {point.shape}")
        x, y = point.tolist()
        with located("goal"):
            self._start(Goal(x, y, speed))

    def cancel(self) -> None:
        """Drop the route or goal. Updates then brake and hold."""
        self._task = None

    def configure(self, settings: Settings) -> None:
        """Change weights and limits while driving: all of them, or on an InputError none."""
        for declared in declarations(Settings):
            name = declared.name
            if not declared.live and getattr(settings, name) != getattr(self._settings, name):
                raise InputError(f"{name}: cannot change on a running controller")
        vehicle = limited_vehicle(self._unlimited_vehicle, settings)
        self._settings, self._limits = settings, Limits(vehicle, settings)
        self._follower.configure(self._limits, settings)
        self._forecast.configure(vehicle, settings)

    def reset(self, steering: float = 0.0, acceleration: float = 0.0) -> None:
        """Take over from these actuator values. The task is kept; history and position are not."""
        steering = float(finite_array("steering", steering))
        acceleration = float(finite_array("acceleration", acceleration))
        self._forecast.reset(self._within_limits(acceleration, steering, 0.0))
        self._optimiser.forget()
        self._follower.relocalise()
        self._time = self._last_plan = None

    def update(
        self, time: float, state: Any, obstacles: Iterable[Obstacle] = (), age: float = 0.0
    ) -> Command:
        """The command at `time`, for the obstacles then and a `state` measured `age` s earlier."""
        started = perf_counter()
        time, state = _checked(time, state, age)
        situation = self._situation(
            time, state, age, _ahead(obstacles, self.vehicle.delay), trusted=True
        )
        attempt = None if self._task is None else self._follower.decide(situation)
        mode = Mode.IDLE if self._task is None else self._follower.mode
        if attempt is None:
            self._optimiser.forget()
            return self._stop(situation, mode.status, mode.reason, started)
        settings = self._settings
        plan, solved = self._optimiser.plan(
            time, attempt, settings.max_iterations, started + settings.time_budget
        )
        if plan is None:
            return self._stop(situation, Status.FAILED, "the solver found no safe plan", started)
        status = mode.status if solved is Solved.NEW else Status.FALLBACK
        self._follower.review(plan, situation)
        self._last_plan = time, plan
        prediction = np.empty((len(self._times), len(state)))
        prediction[0] = state = situation.state
        self._origin[X], self._origin[Y] = state.x, state.y  # plans are relative to the car
        np.add(plan.states[:, : len(state)], self._origin, prediction[1:])
        speed = min(prediction.item(1, U) * attempt.direction, self.vehicle.max_speed)
        speed = speed * attempt.direction if speed > _LEAST_SPEED else 0.0
        demand = self._within_limits(*self._formulation.first_move(plan, situation), speed)
        return self._send(time, demand, status, mode.reason, prediction, started)

    def brake(self, time: float, state: Any, age: float = 0.0) -> Command:
        """A controlled stop that uses only the speed in `state`. The task is kept."""
        started = perf_counter()
        time, state = _checked(time, state, age)
        self._optimiser.forget()
        situation = self._situation(time, state, age, [], trusted=False)
        return self._stop(situation, Status.IDLE, "the car was told to brake", started)

    def _warn_if_unstable(self, speed: float) -> None:
        model, dt = self._settings.model, self._settings.dt
        if warning := instability_warning(self._unlimited_vehicle, model, dt, speed):
            warnings.warn(warning, RuntimeWarning, stacklevel=3)

    def _start(self, task: Route | Goal) -> None:
        if task != self._task:
            self._follower.start(task)
            self._task = task

    def _situation(
        self, time: float, state: State, age: float, obstacles: list[Obstacle], trusted: bool
    ) -> Situation:
        forecast = self._forecast
        if self._time is not None and time < self._time:
            self.reset(forecast.last_demand.steering, forecast.last_demand.acceleration)
        period = _FIRST_PERIOD if self._time is None else min(time - self._time, _LONGEST_PERIOD)
        self._time = time
        state, wheel = forecast.observe(time, state, age, trusted)
        errors = forecast.steering_offset, forecast.acceleration_error
        return Situation(time, state, obstacles, forecast.last_demand, wheel, period, *errors)

    def _stop(self, situation: Situation, status: Status, reason: str, started: float) -> Command:
        state, last, period = situation.state, situation.last, situation.period
        acceleration = braking_acceleration(self._limits, state.u, last.acceleration, period)
        steering = last.steering
        if self._last_plan is not None and abs(state.u) > self._limits.rest_speed:
            # Keep to the last plan's line. At a lower speed, the same place comes later.
            planned_at, plan = self._last_plan
            age = situation.time - planned_at
            planned_speed = abs(np.interp(age, self._times[1:], plan.states[:, U]))
            lost = period * max(1 - abs(state.u) / max(planned_speed, _LEAST_SPEED), 0.0)
            self._last_plan = planned_at + lost, plan
            wanted = np.interp(age - lost, self._times[:-1], self._formulation.steering(plan))
            reach = self.vehicle.max_steering_rate * period
            steering += min(max(float(wanted) - steering, -reach), reach)
        else:
            self._last_plan = None
        prediction = stopping_prediction(state, self.vehicle.max_braking, self._times)
        demand = self._within_limits(acceleration, steering, 0.0)
        return self._send(situation.time, demand, status, reason, prediction, started)

    def _within_limits(self, acceleration: float, steering: float, speed: float) -> Demand:
        car = self.vehicle
        strongest = max(car.max_acceleration, car.max_braking)
        return Demand(
            min(max(acceleration, -strongest), strongest),
            min(max(steering, -car.max_steering), car.max_steering),
            speed,
        )

    def _send(
        self,
        time: float,
        demand: Demand,
        status: Status,
        reason: str,
        prediction: Array,
        started: float,
    ) -> Command:
        self._forecast.sent(time, demand)
        return Command(*demand, status, prediction, perf_counter() - started, reason)


def _ahead(obstacles: Iterable[Obstacle], delay: float) -> list[Obstacle]:
    moved = []
    for each in obstacles:
        if not isinstance(each, Obstacle):
            raise InputError(f"obstacles must each be an Obstacle, not {reprlib.repr(each)}")
        moved.append(each.after(delay) if delay and (each.vx or each.vy) else each)
    return moved


def _checked(time: float, state: Any, age: float) -> tuple[float, State]:
    if not (isinstance(time, _REAL) and abs(float(time)) < _LATEST_TIME):
        raise InputError(f"time must be a finite number of seconds, not {time!r}")
    if not (isinstance(age, _REAL) and 0 <= float(age) < _LATEST_TIME):
        raise InputError(f"age must be zero or more seconds, not {age!r}")
    try:
        x, y, yaw, u, v, yaw_rate = checked = State(*np.asarray(state, float).tolist())
        if math.hypot(x, y, yaw) <= MAX_COORDINATE and math.hypot(u, v, yaw_rate) <= _TOP_VELOCITY:
            return float(time), checked
    except (TypeError, ValueError, OverflowError):
        pass
    # The slow way, which can name the cause.
    values = finite_array("state", state, State._fields)
    if values.ndim != 1:
        raise InputError(f"state must be one row, but has shape {values.shape}")
    for name, value in zip(State._fields, values.tolist(), strict=True):
        limit = MAX_COORDINATE if name in ("x", "y", "yaw") else _TOP_VELOCITY
        if abs(value) > limit:
            raise InputError(f"state {name} must be within ±{limit:g}, not {value:g}")
    return float(time), State(*values.tolist())
