"""Carries out a task with the default problem: find the car, choose the mode, plan, pose."""

from bicycle_mpc.control.modes import (
    Action,
    Hindrance,
    Mode,
    Progress,
    after_planning,
    before_planning,
)
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import U
from bicycle_mpc.mpc.formulation import Attempt
from bicycle_mpc.mpc.solvers.problem import Plan
from bicycle_mpc.mpc.tracking_formulation import TrackingFormulation
from bicycle_mpc.planning.navigator import Navigator
from bicycle_mpc.planning.planner import Planner
from bicycle_mpc.planning.reference import Reference
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.contact import has_hit
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Discs
from bicycle_mpc.world.route import Route

_DRIFT_TIME = 1.0  # s of a standing obstacle's drift that is added to its radius
_PATIENCE = 1.5  # s


class Follower:
    def __init__(self, limits: Limits, settings: Settings) -> None:
        self.formulation = TrackingFormulation(limits, settings)
        self.mode = Mode.IDLE
        self.deviation = 0.0  # m off the route
        self._limits = limits
        self._planner = Planner(limits, settings.dt * settings.horizon)
        self._navigator: Navigator | None = None
        self._reference: Reference | None = None
        self._stalled_for = 0.0

    @property
    def direction(self) -> float:
        navigator = self._navigator
        return navigator.segment.direction if navigator and navigator.has_segment else 1.0

    @property
    def speed_limit(self) -> float:
        return self._navigator.speed_limit if self._navigator else 0.0

    def configure(self, limits: Limits, settings: Settings) -> None:
        self._limits = self._planner.limits = limits
        self.formulation.configure(limits, settings)
        if self._navigator:
            self._navigator.configure(limits)

    def start(self, task: Route | Goal) -> None:
        before, self._navigator = self._navigator, Navigator(task, self._limits)
        if not (before and self._navigator.resume(before)) and self.mode is not Mode.CONTACT:
            self.mode = Mode.TRACKING
        self.deviation = self._stalled_for = 0.0

    def relocalise(self) -> None:
        self._planner.forget()
        self._reference = None
        self.deviation = self._stalled_for = 0.0

    def decide(self, situation: Situation) -> Attempt | None:
        """Sets the mode. Gives the problem to solve, or None if the car is to stop."""
        navigator, limits, state = self._navigator, self._limits, situation.state
        assert navigator is not None
        stalled = navigator.has_segment and self._stalled_for > _PATIENCE
        if stalled and navigator.remaining >= limits.vehicle.length / 8:
            navigator.give_up_segment()
            stalled, self._stalled_for = False, 0.0
        navigator.track(state)
        if not navigator.has_segment:
            self.mode = Mode.ARRIVED if navigator.at_the_end else Mode.NO_PATH
            return None
        discs = Discs.of(situation.obstacles).settled(limits.still_speed, _DRIFT_TIME)
        direction = navigator.segment.direction
        progress = Progress(
            has_path=not navigator.stranded,
            remaining=navigator.remaining,
            speed=state.u * direction,
            last_segment=navigator.on_last_segment,
            at_goal=navigator.at_the_end,
            stalled=stalled,
            contact=len(discs.x) > 0 and has_hit(state, discs, limits, direction),
            can_climb=situation.can_climb(direction),
        )
        before, self.mode = self.mode, before_planning(self.mode, progress, limits)
        if self.mode is Mode.AT_CUSP and abs(state.u) <= limits.rest_speed:
            navigator.next_segment(state)
            self.mode, self._stalled_for = Mode.TRACKING, 0.0
            return None
        if self.mode.action is Action.STOP:
            if self.mode.status is not Mode.TRACKING.status and self.mode is not Mode.CONTACT:
                self.deviation = navigator.deviation
            return None

        last = self._reference and self._reference.profile
        if last and last.blocked:
            navigator.go_round(situation.time, state, discs)
        reference = self._planner.plan(situation, navigator, discs, bool(last and last.yields))
        self._reference, profile = reference, reference.profile
        self.deviation = max(self._planner.stray, navigator.connector_distance)
        stop = Hindrance(profile.stop, profile.blocked) if profile.yields else None
        self.mode = after_planning(before, reference.motion.speed, stop, limits)
        if self.mode.action is Action.STOP:
            return None
        return self.formulation.pose(situation, reference, discs)

    def review(self, plan: Plan, situation: Situation) -> None:
        """A plan to stand, against a reference that moves, is a local optimum."""
        assert self._reference is not None
        wanted = 0.0 if self._reference.profile.yields else self.formulation.reference_speed
        fastest = (self._reference.segment.direction * plan.states[:, U]).max()
        stalls = fastest < min(wanted, self._limits.crawl_speed) / 4
        self._stalled_for = self._stalled_for + situation.period if stalls else 0.0
