"""Drives with the paper's problem: a point steered along the line from the car to the goal."""

import math
from collections.abc import Sequence

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Status
from bicycle_mpc.control.pilot import Attempt, Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.mpc.paper_problem import (
    OBSTACLE_SLOTS,
    Shared,
    Slot,
    Stage,
    holds_moves,
    paper_problem,
)
from bicycle_mpc.mpc.solvers.problem import Instance, Plan
from bicycle_mpc.mpc.symbols import vehicle_values
from bicycle_mpc.planning.navigator import Navigator
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.route import Route

_EMPTY_SLOTS = [*Slot(x=1e3, y=0.0, radius=0.0, vx=0.0, vy=0.0)] * OBSTACLE_SLOTS
_ALLOWED_INTRUSION = 0.05  # m: the plant is not the model, so a car may rest just inside
_ALLOWED_CREEP = 0.002  # m
_ANY_INTRUSION = 100.0  # m
_ARRIVAL_SPEED = 0.5  # m/s


class PaperPilot:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self.problem = paper_problem(settings)
        self.deviation = 0.0
        self._held = Control(0.0, 0.0) if holds_moves(settings) else ()
        self._stages = np.zeros((settings.horizon, len(Stage._fields)))
        self._stage = Stage(*self._stages.T)  # views of its columns
        self._stage.time[:] = settings.dt * np.arange(1, settings.horizon + 1)
        self._stage.free[: self.problem.moves] = 1.0
        self._guide: Goal | Navigator | None = None
        self._arrived = False
        self._least: list[float] = []  # m, the gap to each slot's obstacle that a plan must keep
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: Settings) -> None:
        self._limits = Limits(vehicle, settings)
        shared = Shared(
            dt=settings.dt,
            position_weight=settings.position_weight,
            acceleration_weight=settings.acceleration_weight,
            steering_weight=settings.steering_weight,
            max_speed=vehicle.max_speed,
            max_lateral_speed=settings.max_lateral_speed,
            max_yaw_rate=settings.max_yaw_rate,
            steering_offset=vehicle.steering_offset,
        )
        self._shared = np.array([*vehicle_values(vehicle), *shared, *_EMPTY_SLOTS])
        self._slots = self._shared[-len(_EMPTY_SLOTS) :]
        self._stage.allowance[:] = -self._limits.margin
        # No input moves a first-order model's first position. Were an intrusion there to set the
        # slack, the whole plan could intrude as far.
        if settings.model != "refined":
            self._stage.allowance[0] = _ANY_INTRUSION
        self._lower = np.array(Control(-vehicle.max_braking, -vehicle.max_steering))
        self._upper = np.array(Control(vehicle.max_acceleration, vehicle.max_steering))
        if isinstance(self._guide, Navigator):
            self._guide.configure(self._limits)

    def start(self, task: Route | Goal) -> None:
        self._guide = task if isinstance(task, Goal) else Navigator(task, self._limits)
        self.deviation, self._arrived = 0.0, False

    def relocalise(self) -> None:
        self._arrived = False

    def formulate(self, situation: Situation) -> Attempt | Status:
        state, guide = situation.state, self._guide
        if guide is None:
            return Status.IDLE
        if isinstance(guide, Goal):
            remaining = self._aim_at(guide, state)
        else:
            remaining = self._aim_along(guide, state)
            if guide.stranded:
                return Status.BLOCKED
        tolerance = self._limits.goal_tolerance
        self._arrived = (
            remaining <= 2 * tolerance
            if self._arrived
            # A held move cannot plan a stop within the horizon, so the brakes make it.
            else remaining <= tolerance and (abs(state.u) < _ARRIVAL_SPEED or bool(self._held))
        )
        if self._arrived:
            return Status.ARRIVED
        self._fill_slots(situation.obstacles, state)
        start = (0.0, 0.0, state.yaw, max(state.u, 0.0), state.v, state.yaw_rate, *self._held)
        instance = Instance(start, self._stages, self._shared, self._lower, self._upper)
        return Attempt(instance, Status.DRIVING, self._is_safe, 1.0, self._coasting)

    def first_move(self, plan: Plan, situation: Situation) -> Control:
        return Control(*plan.inputs[0].tolist())

    def steering(self, plan: Plan) -> Array:
        return Control(
            *(plan.states[:, -len(self._held) :] if self._held else plan.inputs).T
        ).steering

    def _coasting(self) -> Array:
        return np.zeros((self.problem.horizon, len(Control._fields)))

    def _is_safe(self, plan: Plan) -> bool:
        for slot, least in enumerate(self._least):
            if min(plan.constraints[:, slot].tolist()) < least:
                return False
        return True

    def _fill_slots(self, obstacles: Sequence[Obstacle], state: State) -> None:
        def gap(obstacle: Obstacle) -> float:
            return math.hypot(obstacle.x - state.x, obstacle.y - state.y) - obstacle.radius

        if len(obstacles) > OBSTACLE_SLOTS:
            obstacles = sorted(obstacles, key=gap)[:OBSTACLE_SLOTS]
        values: list[float] = []
        self._least = []
        for each in obstacles:
            values += Slot(each.x - state.x, each.y - state.y, each.radius, each.vx, each.vy)
            # A car that starts inside an obstacle may stay or leave, but not go deeper.
            self._least.append(
                min(gap(each) - _ALLOWED_CREEP, -_ALLOWED_INTRUSION) - self._limits.margin
            )
        self._slots[:] = values + _EMPTY_SLOTS[len(values) :]

    def _aim_at(self, goal: Goal, state: State) -> float:
        """Sets the reference, and gives the distance left."""
        dx, dy, stage = goal.x - state.x, goal.y - state.y, self._stage
        distance = math.hypot(dx, dy)
        share = np.minimum(stage.time * (goal.speed / max(distance, 1e-9)), 1.0)
        np.multiply(share, dx, stage.reference_x)
        np.multiply(share, dy, stage.reference_y)
        return distance

    def _aim_along(self, navigator: Navigator, state: State) -> float:
        navigator.track(state)
        if not navigator.has_leg:
            return 0.0
        if navigator.remaining <= self._limits.goal_tolerance and not navigator.on_last_leg:
            navigator.next_leg(state)
        self.deviation = navigator.deviation
        leg, stations, stage = navigator.leg, [navigator.station], self._stage
        for step in np.diff(stage.time, prepend=0.0):
            here = leg.sample(np.array([stations[-1]]))
            stations.append(stations[-1] + step * float(here.speed_limit[0]))
        ahead = leg.sample(np.array(stations[1:]))
        stage.reference_x[:], stage.reference_y[:] = ahead.x - state.x, ahead.y - state.y
        return navigator.remaining if navigator.on_last_leg else math.inf
