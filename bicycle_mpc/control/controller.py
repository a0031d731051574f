"""The controller: state and obstacles in, one command out."""

import math
import warnings
from collections.abc import Iterable
from time import perf_counter
from typing import Any

import numpy as np

from bicycle_mpc.arrays import finite_array
from bicycle_mpc.control.command import Command, Status
from bicycle_mpc.control.drive_command import DriveCommand
from bicycle_mpc.control.follower import Follower
from bicycle_mpc.control.inputs import checked_slope, checked_state, checked_time, obstacles_after
from bicycle_mpc.control.modes import Action, Mode, as_reported
from bicycle_mpc.control.paper_follower import PaperFollower
from bicycle_mpc.control.progress_checker import ProgressChecker
from bicycle_mpc.control.stop_command import StopCommand
from bicycle_mpc.control.stopping import stopping_prediction
from bicycle_mpc.declarations import declarations
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.estimation.forecast import Forecast
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.stability import instability_warning
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.mpc.formulation import Formulation
from bicycle_mpc.mpc.optimiser import Optimiser, Solved
from bicycle_mpc.native.compiling import is_building
from bicycle_mpc.planning.segment import Placement
from bicycle_mpc.planning.splitting import PreparedRoute, prepare_route
from bicycle_mpc.settings import Settings, limited_vehicle
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.route import Route
from bicycle_mpc.world.sensing.grid import Grid
from bicycle_mpc.world.sensing.perception import Perception
from bicycle_mpc.world.sensing.scan import Scan
from bicycle_mpc.world.surroundings import Surroundings

_FIRST_PERIOD = 0.02  # s, assumed until two updates show the real one
_LONGEST_PERIOD = 0.125  # s: a late update may not move the actuators further than this allows


class Controller:
    """Model predictive control of one car. Not for use from two threads at once."""

    def __init__(self, vehicle: Vehicle, settings: Settings | None = None) -> None:
        self._unlimited_vehicle = vehicle
        self._settings = settings = settings or Settings()
        self._vehicle = limited_vehicle(vehicle, settings)
        self._limits = Limits(self._vehicle, settings)  # follows the estimates
        self._progress = ProgressChecker()
        self._perception = Perception(self._limits, settings)
        self._surroundings = Surroundings(self._limits, self._perception)
        self._follower = (
            PaperFollower(self._limits, settings)
            if settings.problem == "paper"
            else Follower(self._surroundings, self._limits, settings)
        )
        self._formulation: Formulation = self._follower.formulation
        self._optimiser = Optimiser(self._formulation, settings)
        self._forecast = Forecast(self.vehicle, settings)
        self._times = settings.dt * np.arange(settings.horizon + 1)
        self._driving = DriveCommand(self._formulation, settings.dt)
        self._task: Route | Goal | None = None
        self._time: float | None = None
        self._stopping = StopCommand(self._formulation, self._times)
        self._warn_if_unstable(self.vehicle.max_speed)

    @property
    def vehicle(self) -> Vehicle:
        """The vehicle, with the settings' limits and actuator response applied."""
        return self._vehicle

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def deviation(self) -> float:
        """How far off its route the car was at the last update, in m, planned offsets aside."""
        return 0.0 if self._task is None else self._follower.deviation

    @property
    def estimates(self) -> Estimates:
        """What has been learned of the car and the ground so far."""
        return self._forecast.estimates

    @property
    def speed_limit(self) -> float:
        """The limit in force where the car was at the last update, in m/s."""
        return (
            0.0 if self._task is None else min(self._follower.speed_limit, self._vehicle.max_speed)
        )

    @property
    def compiled(self) -> bool:
        """Whether updates run compiled code yet. It changes their speed, not their results."""
        return self._optimiser.rollout.compiled and not is_building()

    @property
    def surroundings(self) -> Surroundings:
        """What the car believes to be around it, for drawing."""
        return self._surroundings

    def prepare(self, route: Route) -> PreparedRoute:
        """The slow part of `follow`, which takes its result. It may run on another thread."""
        if not isinstance(route, Route):
            raise InputError(f"follow takes a Route, not a {type(route).__name__}")
        slowest = float(np.min(route.speed))
        if slowest < 0 and "paper" in (self._settings.model, self._settings.problem):
            raise InputError("the route reverses, which the paper's model and problem cannot do")
        if slowest < 0:
            self._warn_if_unstable(max(slowest, -self.vehicle.max_speed))
        return prepare_route(route, self._limits)

    def follow(self, route: Route | PreparedRoute) -> None:
        """Drive along `route`. Giving the same route again changes nothing."""
        given = route.route if isinstance(route, PreparedRoute) else route
        if not isinstance(given, Route) or given != self._task:
            self._follower.start(route if isinstance(route, PreparedRoute) else self.prepare(route))
            self._task = given

    def go_to(self, goal: Any, speed: float, heading: float | None = None) -> None:
        """Stop with the centre of gravity on the point `goal`, at `heading` if that is given.

        Giving the same again changes nothing.
        """
        point = finite_array("goal", goal, ("x", "y"))
        if point.ndim != 1:
            raise InputError(f"goal must be one [x, y], but has shape {point.shape}")
        if heading is not None:
            self._refuse_for_the_paper("a heading")
        x, y = point.tolist()
        with located("goal"):
            task = Goal(x, y, speed, heading)
        if task != self._task:
            self._follower.start(task)
            self._task = task

    def move_task(self, x: float, y: float, yaw: float) -> None:
        """Turn the route or goal by `yaw` about the origin, then shift it. Progress is kept."""
        x, y, yaw = finite_array("motion", (x, y, yaw), ("x", "y", "yaw")).tolist()
        self._follower.move(Placement(complex(x, y), yaw))

    def add_scan(self, time: float, scan: Scan) -> None:
        """Take in a scan that was made at `time`. What it shows is remembered."""
        self._refuse_for_the_paper("scans")
        self._perception.add_scan(checked_time(time), scan)

    def set_map(self, grid: Grid | None) -> None:
        """Keep clear of this map's occupied cells. None removes the map."""
        if grid is not None:
            self._refuse_for_the_paper("a map")
        self._perception.set_map(grid)

    def cancel(self) -> None:
        """Drop the route or goal. Updates then brake and hold."""
        self._task = None

    def configure(self, settings: Settings) -> None:
        """Change weights and limits while driving: all of them, or on an InputError none."""
        for declared in declarations(Settings):
            name = declared.name
            if not declared.live and getattr(settings, name) != getattr(self._settings, name):
                raise InputError(f"{name}: cannot change on a running controller")
        self._vehicle = limited_vehicle(self._unlimited_vehicle, settings)
        self._settings = settings
        self._forecast.configure(self._vehicle, settings)
        self._plan_with(self._forecast.usable_vehicle(self._follower.direction))

    def reset(self, steering: float = 0.0, acceleration: float = 0.0) -> None:
        """Take over from these actuator values. The task is kept; history and position are not."""
        steering = float(finite_array("steering", steering))
        acceleration = float(finite_array("acceleration", acceleration))
        self._forecast.reset(self._within_limits(acceleration, steering, 0.0))
        self._optimiser.forget()
        self._follower.relocalise()
        self._progress.reset()
        self._time = self._stopping.last_plan = None

    def update(
        self,
        time: float,
        state: Any,
        obstacles: Iterable[Obstacle] = (),
        age: float = 0.0,
        slope: float | None = None,
    ) -> Command:
        """The command at `time`, for the obstacles then and a `state` measured `age` s earlier.

        `slope` is in rad, nose up positive. None leaves it to be estimated.
        """
        started = perf_counter()
        time, state, slope = checked_time(time), checked_state(state, age), checked_slope(slope)
        obstacles = obstacles_after(obstacles, self._vehicle.delay)
        situation = self._situation(time, state, age, obstacles, slope, trusted=True)
        self._surroundings.observe(time + self._vehicle.delay, obstacles)
        attempt = None if self._task is None else self._follower.decide(situation)
        mode = self._reported_mode(situation, state)
        reason = mode.reason and (
            (mode.status is Status.BLOCKED and self._follower.reason) or mode.reason
        )
        if attempt is None:
            self._optimiser.forget()
            return self._stop(situation, mode, reason, started)
        settings = self._settings
        plan, solved = self._optimiser.plan(
            time, attempt, settings.max_iterations, started + settings.time_budget
        )
        self._follower.review(plan, situation)
        if plan is None:
            return self._stop(situation, Mode.NO_PLAN, Mode.NO_PLAN.reason, started)
        self._stopping.last_plan = time, plan
        demand = self._within_limits(*self._driving.demand(situation, plan, attempt.direction))
        prediction = self._driving.prediction(situation.state, plan)
        self._forecast.sent(time, demand)
        if solved is Solved.LAST:
            mode, reason = Mode.LAST_PLAN, Mode.LAST_PLAN.reason
        return Command(*demand, mode.status, prediction, perf_counter() - started, reason)

    def brake(
        self, time: float, state: Any, age: float = 0.0, slope: float | None = None
    ) -> Command:
        """A controlled stop that uses only the speed in `state`. The task is kept."""
        started = perf_counter()
        time, state = checked_time(time), checked_state(state, age)
        self._optimiser.forget()
        self._progress.reset()
        situation = self._situation(time, state, age, [], checked_slope(slope), trusted=False)
        return self._stop(situation, Mode.IDLE, "the car was told to brake", started)

    def amend(self, acceleration: float) -> None:
        """The last command went out with this acceleration instead, so learn from that."""
        acceleration = float(finite_array("acceleration", acceleration))
        if self._time is not None:
            sent = self._forecast.last_demand._replace(acceleration=acceleration)
            self._forecast.sent(self._time, sent)

    def _refuse_for_the_paper(self, what: str) -> None:
        if self._settings.problem == "paper":
            raise InputError(f"the paper's problem cannot heed {what}: use `problem: tracking`")

    def _warn_if_unstable(self, speed: float) -> None:
        model, dt = self._settings.model, self._settings.dt
        if warning := instability_warning(self._unlimited_vehicle, model, dt, speed):
            warnings.warn(warning, RuntimeWarning, stacklevel=3)

    def _situation(
        self,
        time: float,
        state: State,
        age: float,
        obstacles: list[Obstacle],
        slope: float | None,
        trusted: bool,
    ) -> Situation:
        forecast = self._forecast
        if self._time is not None and time < self._time:
            self.reset(forecast.last_demand.steering, forecast.last_demand.acceleration)
            self._perception.forget()
        self._perception.locate(time - age, state)
        period = _FIRST_PERIOD if self._time is None else min(time - self._time, _LONGEST_PERIOD)
        self._time = time
        situation = forecast.situation(time, state, age, obstacles, period, trusted, slope)
        usable = forecast.usable_vehicle(self._follower.direction)
        if usable is not self._limits.vehicle:
            self._plan_with(usable)
        return situation

    def _plan_with(self, vehicle: Vehicle) -> None:
        self._limits = Limits(vehicle, self._settings)
        self._perception.configure(self._limits, self._settings)
        self._surroundings.configure(self._limits)
        self._follower.configure(self._limits, self._settings)

    def _reported_mode(self, situation: Situation, measured: State) -> Mode:
        follower = self._follower
        mode = Mode.IDLE if self._task is None else follower.mode
        if mode.status is not Status.DRIVING or mode is Mode.STEERING:
            self._progress.reset()
            return mode
        least = min(follower.speed_limit or math.inf, self._limits.crawl_speed)
        stuck = self._progress.is_stuck(situation.time, measured, follower.direction, least)
        return as_reported(mode, stuck, situation.sliding, situation.responding)

    def _stop(self, situation: Situation, mode: Mode, reason: str, started: float) -> Command:
        steering = self._follower.first_steering if mode.action is Action.STEER else None
        control = self._stopping.control(situation, self._limits, steering)
        prediction = stopping_prediction(situation.state, self._vehicle.max_braking, self._times)
        demand = self._within_limits(*control, 0.0)
        self._forecast.sent(situation.time, demand)
        return Command(*demand, mode.status, prediction, perf_counter() - started, reason)

    def _within_limits(self, acceleration: float, steering: float, speed: float) -> Demand:
        car = self._vehicle
        strongest = max(car.max_acceleration, car.max_braking)
        return Demand(
            min(max(acceleration, -strongest), strongest),
            min(max(steering, -car.max_steering), car.max_steering),
            min(max(speed, -car.max_speed), car.max_speed),
        )
