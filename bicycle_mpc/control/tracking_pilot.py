"""Drives with the default problem: plans a reference, then poses the problem of tracking it."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.actuators import lag_factors
from bicycle_mpc.control.command import Status
from bicycle_mpc.control.goal import Goal
from bicycle_mpc.control.obstacle_slots import fill_slots
from bicycle_mpc.control.pilot import Attempt, Situation
from bicycle_mpc.control.planning.detour import trace
from bicycle_mpc.control.planning.leg import Leg
from bicycle_mpc.control.planning.limits import Limits
from bicycle_mpc.control.planning.navigator import Navigator
from bicycle_mpc.control.planning.pacing import Motion, Pace, timetable
from bicycle_mpc.control.planning.planner import Planner
from bicycle_mpc.control.route import Route
from bicycle_mpc.control.settings import Settings
from bicycle_mpc.control.solvers.problem import Instance, Plan
from bicycle_mpc.control.symbols import vehicle_values
from bicycle_mpc.control.tracking_problem import (
    OBSTACLE_SLOTS,
    Actuation,
    Rates,
    Shared,
    Stage,
    tracking_problem,
)
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle

# Errors that cost one unit a step at unit weights. Lengths scale with the car, speeds by Froude.
_LATERAL_ERROR = 0.04  # car widths
_HEADING_ERROR = 0.08  # rad
_LAG_ERROR = 0.1  # car lengths
_SPEED_ERROR = 0.5  # crawl speeds
_JERK_SHARE = 0.25
_STEERING_RATE_SHARE = 0.4
_LATERAL_JERK = 8.0  # m/s³ for a car 4 m long
_FINAL_AIM = 2.0  # stands in for the cost beyond the horizon
_SPEED_NOISE = 0.1  # crawl speeds: this much over the limit is left to the cost to correct
_RATE_BOUND = np.ones(len(Rates._fields))


class TrackingPilot:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self.problem = tracking_problem(settings)
        self._times = settings.dt * np.arange(1, settings.horizon + 1)
        self._planner = Planner(Limits(vehicle, settings), float(self._times[-1]))
        self._navigator: Navigator | None = None
        self._yielding = self._holding = False
        self.deviation = 0.0
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: Settings) -> None:
        self._settings, self._vehicle_values = settings, vehicle_values(vehicle)
        self._limits = self._planner.limits = Limits(vehicle, settings)
        if self._navigator:
            self._navigator.configure(self._limits)

    def start(self, task: Route | Goal) -> None:
        self._navigator = Navigator(task, self._limits)
        self._holding, self.deviation = False, 0.0

    def relocalise(self) -> None:
        self._planner.forget()
        self._yielding, self.deviation = False, 0.0

    def formulate(self, situation: Situation) -> Attempt | Status:
        navigator, limits, state = self._navigator, self._limits, situation.state
        if navigator is None:
            return Status.IDLE
        navigator.track(state)
        if not navigator.has_leg:
            return Status.ARRIVED
        if self._rests_within(navigator.remaining, state.u):
            self._holding = True
            if navigator.on_last_leg:
                return Status.ARRIVED
            if abs(state.u) > limits.rest_speed:
                return Status.DRIVING
            navigator.next_leg(state)
            self._holding = False
        leg, car = navigator.leg, limits.vehicle
        if state.u * leg.direction < -limits.crawl_speed / 4:
            return Status.DRIVING  # still rolling the other way: stop first

        speed = max(state.u * leg.direction, 0.0)
        acceleration = min(
            max(situation.last.acceleration * leg.direction, -car.max_braking), car.max_acceleration
        )
        wheel = situation.wheel + situation.steering_offset
        sideslip = math.atan(wheel * car.rear_length / car.wheelbase)
        motion = Motion(navigator.station, math.hypot(speed, state.v), acceleration, self._yielding)
        pace = self._planner.plan(situation.time, navigator, motion, sideslip, situation.discs)
        self.deviation = max(self._planner.stray, navigator.join_distance)
        self._yielding = pace.yields
        self._holding = pace.yields and self._rests_within(pace.stop, speed)
        if self._holding:
            return Status.BLOCKED
        return self._attempt(situation, leg, pace, motion)

    def first_move(self, plan: Plan, situation: Situation) -> Control:
        """The plan's commands one period on, so that rate limits hold at any update rate."""
        dt, limits = self._settings.dt, self._limits
        shares = np.clip(situation.period - (self._times - dt), 0.0, dt) @ plan.inputs
        change = Rates(*shares.tolist())
        last = self._actuation
        return Control(
            last.acceleration + change.jerk * limits.jerk,
            last.steering + change.steering * limits.vehicle.max_steering_rate,
        )

    def steering(self, plan: Plan) -> Array:
        return Actuation(*plan.states[:, len(State._fields) :].T).steering

    def _rests_within(self, distance: float, speed: float) -> bool:
        """Whether to hold. Once holding, noise in the pose does not start the car again."""
        limits = self._limits
        if self._holding:
            return distance <= 3 * limits.goal_tolerance
        return distance <= limits.goal_tolerance / 2 and abs(speed) < limits.crawl_speed / 2

    def _attempt(self, situation: Situation, leg: Leg, pace: Pace, motion: Motion) -> Attempt:
        state, limits, car = situation.state, self._limits, self._limits.vehicle
        stage = self._reference(state, leg, pace, motion.speed)
        near = situation.discs.select(pace.nearby)
        near = near._replace(x=near.x - state.x, y=near.y - state.y)
        slots, asked = fill_slots(stage, self._times, near, limits)
        shared = self._shared(situation, leg.direction)
        least = np.full((len(self._times), len(self.problem.groups)), -np.inf)
        least[:, :OBSTACLE_SLOTS] = -asked / shared.length_scale - 1e-6

        steering = min(max(situation.last.steering, -car.max_steering), car.max_steering)
        self._actuation = Actuation(motion.acceleration * leg.direction, steering, situation.wheel)
        speed = max(state.u * leg.direction, 0.0) * leg.direction
        start = state._replace(x=0.0, y=0.0, u=speed)
        instance = Instance(
            start=np.array([*start, *self._actuation]),
            stages=np.column_stack([*stage, slots]),
            shared=np.array([*self._vehicle_values, *shared]),
            lower=-_RATE_BOUND,
            upper=_RATE_BOUND,
        )
        slowing = pace.blocked and pace.stop <= motion.speed**2 / limits.braking + car.length / 2
        return Attempt(
            instance, Status.BLOCKED if slowing else Status.DRIVING, least, leg.direction
        )

    def _reference(self, state: State, leg: Leg, pace: Pace, speed: float) -> Stage:
        settings, limits, car = self._settings, self._limits, self._limits.vehicle
        distance, speeds = timetable(pace, speed, settings.dt, settings.horizon, limits)
        stations = np.interp(distance, pace.distance, pace.stations)
        path = trace(leg, self._planner.detour, stations)

        sideslip = path.sideslip
        if settings.model != "kinematic":
            # The rear tyres slip to carry their share of the bend, which turns the body inwards.
            demand = speeds**2 * path.curvature
            if settings.model == "refined" and math.isfinite(car.friction):
                grip = car.friction * GRAVITY
                demand = grip * np.arctanh(np.clip(demand / grip, -0.95, 0.95))
            load = car.mass * car.front_length / car.wheelbase
            sideslip = sideslip - demand * (load / car.rear_stiffness)
        yaw = path.heading - sideslip - (math.pi if leg.direction < 0 else 0.0)
        yaw += math.tau * round((state.yaw - yaw[0]) / math.tau)

        half_width = car.width / 2 + car.length / 2 * np.abs(sideslip)
        lateral_jerk = speeds**2 / car.wheelbase * car.max_steering_rate
        rate_weight = np.hypot(
            1 / _STEERING_RATE_SHARE, lateral_jerk / (_LATERAL_JERK * 4 / car.length)
        )
        aim_weight = np.zeros(len(speeds))
        aim_weight[-1] = (
            _FINAL_AIM * math.sqrt(settings.lateral_weight) / (_LATERAL_ERROR * car.width)
        )
        return Stage(
            x=path.x - state.x,
            y=path.y - state.y,
            heading=path.heading,
            curvature=path.curvature,
            yaw=yaw,
            speed=speeds * np.cos(sideslip),
            speed_limit=np.maximum(np.minimum(path.speed_limit, car.max_speed), speeds)
            + _SPEED_NOISE * limits.crawl_speed,
            to_stop=np.clip(pace.stop - distance, 0.0, 10 * car.length) + limits.goal_tolerance / 4,
            room_left=np.maximum(path.left - half_width, car.width / 10),
            room_right=np.maximum(path.right - half_width, car.width / 10),
            steering_rate_weight=math.sqrt(settings.steering_rate_weight) * rate_weight,
            aim_weight=aim_weight,
        )

    def _shared(self, situation: Situation, direction: float) -> Shared:
        settings, limits, car = self._settings, self._limits, self._limits.vehicle
        lag_mean, lag_end = lag_factors(settings.dt, car.steering_lag)
        speed_weight = math.sqrt(settings.speed_weight)
        return Shared(
            dt=settings.dt,
            lead=(settings.dt + min(situation.period, settings.dt)) / 2,
            lag_mean=lag_mean,
            lag_end=lag_end,
            direction=direction,
            steering_offset=situation.steering_offset,
            acceleration_error=situation.acceleration_error,
            max_jerk=limits.jerk,
            max_steering_rate=car.max_steering_rate,
            max_acceleration=car.max_acceleration,
            max_braking=car.max_braking,
            max_steering=car.max_steering,
            length_scale=car.width,
            speed_scale=4 * limits.crawl_speed,
            # Measured from the rear axle, since only that point's error settles in reverse.
            aim_distance=car.wheelbase - direction * car.rear_length,
            lateral_weight=math.sqrt(settings.lateral_weight) / (_LATERAL_ERROR * car.width),
            heading_weight=math.sqrt(settings.heading_weight) / _HEADING_ERROR,
            speed_weight=speed_weight / (_SPEED_ERROR * limits.crawl_speed),
            lag_weight=speed_weight / (_LAG_ERROR * car.length),
            jerk_weight=math.sqrt(settings.jerk_weight) / _JERK_SHARE,
        )
