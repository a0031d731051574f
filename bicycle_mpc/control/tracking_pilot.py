"""Drives with the default problem: plans a reference, then poses the problem of tracking it."""

import math
from functools import partial

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Status
from bicycle_mpc.control.pilot import Attempt, Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import Control, State, U
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.mpc.obstacle_slots import fill_slots
from bicycle_mpc.mpc.solvers.problem import Instance, Plan
from bicycle_mpc.mpc.symbols import vehicle_values
from bicycle_mpc.mpc.tracking_problem import Actuation, Rates, tracking_problem
from bicycle_mpc.mpc.tracking_values import feed_forward, shared_values, stage_values
from bicycle_mpc.planning.navigator import Navigator
from bicycle_mpc.planning.planner import Planner
from bicycle_mpc.planning.segment import Leg
from bicycle_mpc.planning.speed_profile import Motion, Pace
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.contact import has_hit, touches, within_control
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Discs
from bicycle_mpc.world.route import Route

_POOR_MERIT = 50.0  # a stage
_DRIFT_TIME = 1.0  # s of a standing obstacle's drift that is added to its radius
_PATIENCE = 1.5  # s
_RATE_BOUND = np.ones(len(Rates._fields))


class TrackingPilot:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self.problem = tracking_problem(settings)
        self._times = settings.dt * np.arange(1, settings.horizon + 1)
        self._planner = Planner(Limits(vehicle, settings), float(self._times[-1]))
        self._navigator: Navigator | None = None
        self._yielding = self._holding = self._blocked = self._crashed = False
        self.deviation = self._stalled_for = self._wanted_speed = 0.0
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: Settings) -> None:
        self._settings, self._vehicle_values = settings, vehicle_values(vehicle)
        self._limits = self._planner.limits = Limits(vehicle, settings)
        if self._navigator:
            self._navigator.configure(self._limits)

    def start(self, task: Route | Goal) -> None:
        before, self._navigator = self._navigator, Navigator(task, self._limits)
        resumed = before is not None and self._navigator.resume(before)
        self._holding, self._blocked = self._holding and resumed, False
        self.deviation = self._stalled_for = 0.0

    def relocalise(self) -> None:
        self._planner.forget()
        self._yielding = self._blocked = False
        self.deviation = self._stalled_for = 0.0

    def formulate(self, situation: Situation) -> Attempt | Status:
        navigator, limits, state = self._navigator, self._limits, situation.state
        if navigator is None:
            return Status.IDLE
        stalled = navigator.has_leg and self._stalled_for > _PATIENCE
        stalled_at_end = stalled and navigator.remaining < limits.vehicle.length / 8
        if stalled and not stalled_at_end:
            navigator.give_up_leg()
            self._stalled_for = 0.0
        navigator.track(state)
        ending = Status.ARRIVED if navigator.at_the_end else Status.BLOCKED
        if not navigator.has_leg:
            return ending
        if navigator.stranded:
            self.deviation = navigator.deviation
            return Status.BLOCKED
        if stalled_at_end or self._rests_within(navigator.remaining, state.u):
            self._holding = True
            if navigator.on_last_leg:
                self.deviation = navigator.deviation
                return ending
            if abs(state.u) > limits.rest_speed:
                return Status.DRIVING
            navigator.next_leg(state)
            self._holding, self._stalled_for = False, 0.0
            return Status.DRIVING
        discs = Discs.of(situation.obstacles).settled(limits.still_speed, _DRIFT_TIME)
        self._crashed &= abs(state.u) > limits.rest_speed  # such a stop is carried through
        self._crashed |= len(discs.x) > 0 and has_hit(state, discs, limits, navigator.leg.direction)
        if self._crashed:
            return Status.BLOCKED
        if self._blocked:
            navigator.go_round(situation.time, state, discs)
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
        pace = self._planner.plan(situation.time, navigator, motion, sideslip, discs)
        self.deviation = max(self._planner.stray, navigator.join_distance)
        self._yielding, self._blocked = pace.yields, pace.blocked
        self._holding = pace.yields and self._rests_within(pace.stop, speed)
        if self._holding:
            return Status.BLOCKED
        return self._attempt(situation, leg, pace, motion, discs)

    def first_move(self, plan: Plan, situation: Situation) -> Control:
        """The plan's commands one period on, so that rate limits hold at any update rate."""
        dt, limits = self._settings.dt, self._limits
        # A plan to stand, against a reference that moves, is a local optimum.
        fastest = (self._direction * plan.states[:, U]).max()
        stalls = fastest < min(self._wanted_speed, limits.crawl_speed) / 4
        self._stalled_for = self._stalled_for + situation.period if stalls else 0.0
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
            return distance <= limits.hold_distance
        return distance <= limits.goal_tolerance / 2 and abs(speed) < limits.crawl_speed / 2

    def _attempt(
        self, situation: Situation, leg: Leg, pace: Pace, motion: Motion, discs: Discs
    ) -> Attempt:
        state, limits, car = situation.state, self._limits, self._limits.vehicle
        stage = stage_values(state, leg, self._planner.detour, pace, motion, self._settings, limits)
        self._direction = leg.direction
        self._wanted_speed = 0.0 if pace.yields else float(stage.speed.max())
        near = discs.select(pace.nearby)
        near = near._replace(x=near.x - state.x, y=near.y - state.y)
        if len(near.x):
            near = near.select(within_control(state.yaw, near, limits, leg.direction))
        slots = fill_slots(stage, self._times, near, limits, leg.direction)
        shared = shared_values(situation, leg.direction, self._settings, limits)

        def is_safe(plan: Plan) -> bool:
            return not (len(near.x) and touches(plan.states, self._times, near, limits))

        steering = min(max(situation.last.steering, -car.max_steering), car.max_steering)
        self._actuation = Actuation(motion.acceleration * leg.direction, steering, situation.wheel)
        speed = max(state.u * leg.direction, 0.0) * leg.direction
        start = state._replace(x=0.0, y=0.0, u=speed)
        instance = Instance(
            start=(*start, *self._actuation),
            stages=np.column_stack([*stage, slots]),
            shared=np.array([*self._vehicle_values, *shared]),
            lower=-_RATE_BOUND,
            upper=_RATE_BOUND,
        )
        slowing = pace.blocked and pace.stop <= motion.speed**2 / limits.braking + car.length / 2
        return Attempt(
            instance,
            Status.BLOCKED if slowing else Status.DRIVING,
            is_safe,
            leg.direction,
            partial(feed_forward, stage, shared, start, self._actuation, limits),
            _POOR_MERIT * len(self._times),
        )
