"""Carries out a task with the default problem: find the car, choose the mode, plan, pose."""

import math

from bicycle_mpc.control.modes import (
    Action,
    Hindrance,
    Mode,
    Progress,
    after_planning,
    before_planning,
    on_a_new_task,
    without_path,
)
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import U
from bicycle_mpc.mpc.formulation import Attempt
from bicycle_mpc.mpc.solvers.problem import Plan
from bicycle_mpc.mpc.tracking_formulation import TrackingFormulation
from bicycle_mpc.planning.navigator import Navigator
from bicycle_mpc.planning.path import Path
from bicycle_mpc.planning.planner import Planner
from bicycle_mpc.planning.reference import Reference
from bicycle_mpc.planning.segment import Placement
from bicycle_mpc.planning.splitting import PreparedRoute
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.contact import has_hit
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.surroundings import Surroundings

_PATIENCE = 1.5  # s


class Follower:
    def __init__(self, surroundings: Surroundings, limits: Limits, settings: Settings) -> None:
        self.formulation = TrackingFormulation(limits, settings)
        self.mode = Mode.IDLE
        self.reason = ""  # more about the mode, where there is more to say
        self.deviation = 0.0  # m off the route
        self.first_steering = 0.0  # rad, the command with which the reference begins
        self._surroundings, self._limits = surroundings, limits
        self._planner = Planner(limits, settings.dt, settings.horizon)
        self._navigator: Navigator | None = None
        self._reference: Reference | None = None
        self._stalled_for = 0.0

    @property
    def direction(self) -> float:
        path = self._navigator and self._navigator.path
        return path.segment.direction if path else 1.0

    @property
    def speed_limit(self) -> float:
        return self._navigator.speed_limit if self._navigator else 0.0

    def configure(self, limits: Limits, settings: Settings) -> None:
        self._limits = self._planner.limits = limits
        self.formulation.configure(limits, settings)
        if self._navigator:
            self._navigator.configure(limits)

    def start(self, task: PreparedRoute | Goal) -> None:
        before, self._navigator = self._navigator, Navigator(task, self._surroundings, self._limits)
        if before:
            self._navigator.resume(before)
        resumed = self._navigator.path is not None
        self.mode, self.deviation = on_a_new_task(self.mode, resumed), 0.0
        self._stalled_for *= resumed

    def move(self, placement: Placement) -> None:
        if self._navigator:
            self._navigator.move(placement)

    def relocalise(self) -> None:
        self._planner.forget()
        self._reference = None
        self.deviation = self._stalled_for = 0.0

    def decide(self, situation: Situation) -> Attempt | None:
        """Sets the mode. Gives the problem to solve, or None if the car is to stop."""
        navigator, limits, state = self._navigator, self._limits, situation.state
        assert navigator is not None
        path = self._find_the_car(navigator, situation)
        self.reason = "" if path else navigator.failure
        if path is None:
            self.mode = without_path(navigator.searching, navigator.at_goal(state))
            self.deviation, self._reference = navigator.off_route, None
            return None
        direction = path.segment.direction
        progress = Progress(
            remaining=path.remaining,
            speed=state.u * direction,
            last_segment=navigator.on_last_segment,
            at_goal=navigator.at_goal(state),
            needs_correction=navigator.needs_correction(state, situation.position_noise),
            stalled=self._stalled_for > _PATIENCE and path.remaining < limits.vehicle.length / 8,
            contact=has_hit(state, self._surroundings, limits, direction),
            can_climb=situation.can_climb(direction),
            position_noise=situation.position_noise,
            speed_noise=situation.speed_noise,
        )
        before, self.mode = self.mode, before_planning(self.mode, progress, limits)
        if self.mode is not Mode.TRACKING:
            self.deviation = max(path.deviation, navigator.off_route)
            if self.mode is Mode.AT_CUSP and abs(state.u) <= limits.rest_speed:
                navigator.next_segment(state)
                self.mode, self._reference, self._stalled_for = Mode.STEERING, None, 0.0
                self.first_steering = situation.last.steering
            return None

        yielding = self._reference is not None and self._reference.profile.yields
        self._reference = reference = self._planner.plan(
            situation, path, self._surroundings, yielding
        )
        profile, car = reference.profile, limits.vehicle
        self.deviation = max(self._planner.stray, navigator.off_route)
        self.reason = profile.reason.value
        stop = Hindrance(profile.stop, profile.blocked, situation.position_noise)
        steering = math.tan(path.here.sideslip) * car.wheelbase / car.rear_length
        steering -= situation.steering_offset
        self.first_steering = min(max(steering, -car.max_steering), car.max_steering)
        error = self.first_steering - situation.wheel
        self.mode = after_planning(
            before, reference.motion.speed, stop if profile.yields else None, error, limits
        )
        if self.mode.action is not Action.TRACK:
            return None
        return self.formulation.pose(situation, reference)

    def _find_the_car(self, navigator: Navigator, situation: Situation) -> Path | None:
        path, profile = navigator.path, self._reference and self._reference.profile
        stalled = self._stalled_for > _PATIENCE
        if stalled and path and path.remaining >= self._limits.vehicle.length / 8:
            navigator.give_up()
            self._stalled_for = 0.0
        blocked_in = profile.stop if profile and profile.blocked else math.inf
        navigator.track(situation.time, situation.state, blocked_in)
        return navigator.path

    def review(self, plan: Plan | None, situation: Situation) -> None:
        """A plan to stand, against a reference that moves, is a local optimum. So is none."""
        assert self._reference is not None
        wanted = 0.0 if self._reference.profile.yields else self.formulation.reference_speed
        direction = self._reference.segment.direction
        speeds = (
            [direction * abs(situation.state.u)] if plan is None else plan.states[:, U].tolist()
        )
        fastest = max(speeds) if direction > 0 else -min(speeds)
        stalls = fastest < min(wanted, self._limits.crawl_speed) / 4
        # Some drives cannot do the last few millimetres.
        stalls |= self._reference.profile.stop < self._limits.goal_tolerance / 2
        self._stalled_for = self._stalled_for + situation.period if stalls else 0.0
