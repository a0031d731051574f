"""Carries out a task with the paper's problem: a point steered along the line to the goal."""

import math

import numpy as np

from bicycle_mpc.control.modes import Mode, without_path
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.mpc.formulation import Attempt
from bicycle_mpc.mpc.paper_formulation import NO_LINE, PaperFormulation
from bicycle_mpc.mpc.paper_problem import Line, holds_moves
from bicycle_mpc.mpc.solvers.problem import Plan
from bicycle_mpc.planning.navigator import Navigator
from bicycle_mpc.planning.segment import Placement
from bicycle_mpc.planning.splitting import PreparedRoute
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.surroundings import Surroundings

_ARRIVAL_SPEED = 0.5  # m/s


class PaperFollower:
    direction, reason, first_steering = 1.0, "", 0.0

    def __init__(self, limits: Limits, settings: Settings) -> None:
        self.formulation = PaperFormulation(limits, settings)
        self.mode = Mode.IDLE
        self.deviation = 0.0
        self._limits = limits
        self._guide: Goal | Navigator | None = None
        # A held move cannot plan a stop within the horizon, so the brakes make it.
        self._arrival_speed = math.inf if holds_moves(settings) else _ARRIVAL_SPEED

    @property
    def speed_limit(self) -> float:
        guide = self._guide
        return guide.speed if isinstance(guide, Goal) else guide.speed_limit if guide else 0.0

    def configure(self, limits: Limits, settings: Settings) -> None:
        self._limits = limits
        self.formulation.configure(limits, settings)
        if isinstance(self._guide, Navigator):
            self._guide.configure(limits)

    def start(self, task: PreparedRoute | Goal) -> None:
        open_ground = Surroundings(self._limits)  # obstacles are for the MPC alone
        self._guide = task if isinstance(task, Goal) else Navigator(task, open_ground, self._limits)
        self.deviation, self.mode = 0.0, Mode.TRACKING
        self.formulation.stage.reference_x[:] = self.formulation.stage.reference_y[:] = 0.0

    def move(self, placement: Placement) -> None:
        if isinstance(self._guide, Goal):
            self._guide = placement.of_goal(self._guide)
        elif self._guide:
            self._guide.move(placement)

    def relocalise(self) -> None:
        self.mode = Mode.TRACKING

    def decide(self, situation: Situation) -> Attempt | None:
        state, guide, tolerance = situation.state, self._guide, self._limits.goal_tolerance
        assert guide is not None
        if isinstance(guide, Goal):
            dx, dy = guide.x - state.x, guide.y - state.y
            remaining = math.hypot(dx, dy)
            line = Line(dx, dy, guide.speed / (remaining + 1e-9))
        else:
            remaining, line = self._aim_along(guide, situation), NO_LINE
        if isinstance(guide, Navigator) and guide.path is None:
            self.mode = without_path(guide.searching, guide.at_goal(state))
        elif self.mode is Mode.ARRIVED and remaining <= 2 * tolerance:
            pass
        elif remaining <= tolerance and abs(state.u) < self._arrival_speed:
            self.mode = Mode.ARRIVED
        else:
            self.mode = Mode.TRACKING
            return self.formulation.pose(situation, line)
        return None

    def review(self, plan: Plan | None, situation: Situation) -> None:
        """The paper's problem stays in local optima, as it does in the paper."""

    def _aim_along(self, navigator: Navigator, situation: Situation) -> float:
        """Sets each stage's reference, and gives the distance left."""
        state, tolerance = situation.state, self._limits.goal_tolerance
        navigator.track(situation.time, state)
        path = navigator.path
        if path and path.remaining <= tolerance and not navigator.on_last_segment:
            navigator.next_segment(state)
        path = navigator.path
        if path is None:
            return math.inf
        self.deviation = max(path.deviation, navigator.off_route)
        segment, stations, stage = path.segment, [path.station], self.formulation.stage
        for step in np.diff(stage.time, prepend=0.0):
            stations.append(stations[-1] + step * segment.at(stations[-1]).speed_limit)
        ahead = segment.sample(np.array(stations[1:]))
        stage.reference_x[:], stage.reference_y[:] = ahead.x - state.x, ahead.y - state.y
        return path.remaining if navigator.on_last_segment else math.inf
