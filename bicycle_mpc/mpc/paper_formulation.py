"""Poses the paper's problem, and reads the commands from its answer."""

import math
from collections.abc import Sequence

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import Control
from bicycle_mpc.mpc.formulation import Attempt
from bicycle_mpc.mpc.paper_problem import (
    OBSTACLE_SLOTS,
    Line,
    Shared,
    Slot,
    Stage,
    holds_moves,
    paper_problem,
)
from bicycle_mpc.mpc.solvers.problem import Instance, Plan
from bicycle_mpc.mpc.symbols import vehicle_values
from bicycle_mpc.native.kernel import writer
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.obstacle import Obstacle

_EMPTY_SLOTS = [*Slot(x=1e3, y=0.0, radius=0.0, vx=0.0, vy=0.0)] * OBSTACLE_SLOTS
NO_LINE = Line(0.0, 0.0, 0.0)
_ALLOWED_INTRUSION = 0.05  # m: the plant is not the model, so a car may rest just inside
_ALLOWED_CREEP = 0.002  # m
_ANY_INTRUSION = 100.0  # m


class PaperFormulation:
    def __init__(self, limits: Limits, settings: Settings) -> None:
        self.problem = paper_problem(settings)
        self._held = Control(0.0, 0.0) if holds_moves(settings) else ()
        self.instance = instance = Instance.of(self.problem)
        self.stage = Stage(*instance.stages.T)  # views of its columns
        self._write_start = writer(instance.start)
        self._write_world = writer(instance.shared[-len(NO_LINE) - len(_EMPTY_SLOTS) :])
        self._attempt = Attempt(self._is_safe, 1.0, self._coasting)
        self.stage.time[:] = settings.dt * np.arange(1, settings.horizon + 1)
        self.stage.free[: self.problem.moves] = 1.0
        self._least: list[float] = []  # m, the gap to each slot's obstacle that a plan must keep
        self.configure(limits, settings)

    def configure(self, limits: Limits, settings: Settings) -> None:
        self._limits, vehicle = limits, limits.vehicle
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
        self.instance.shared[:] = *vehicle_values(vehicle), *shared, *NO_LINE, *_EMPTY_SLOTS
        self.stage.allowance[:] = -self._limits.margin
        # No input moves a first-order model's first position. Were an intrusion there to set the
        # slack, the whole plan could intrude as far.
        if settings.model != "refined":
            self.stage.allowance[0] = _ANY_INTRUSION
        self.instance.lower[:] = Control(-vehicle.max_braking, -vehicle.max_steering)
        self.instance.upper[:] = Control(vehicle.max_acceleration, vehicle.max_steering)

    def pose(self, situation: Situation, line: Line) -> Attempt:
        """The reference is `line`, plus what has been written into `stage`."""
        x, y, yaw, u, v, yaw_rate = situation.state
        slots = self._slots(situation.obstacles, x, y)
        self._write_world(*line, *slots, *_EMPTY_SLOTS[len(slots) :])
        self._write_start(0.0, 0.0, yaw, max(u, 0.0), v, yaw_rate, *self._held)
        return self._attempt

    def first_move(self, plan: Plan, situation: Situation) -> Control:
        return Control._make(plan.inputs[0].tolist())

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

    def _slots(self, obstacles: Sequence[Obstacle], x: float, y: float) -> list[float]:
        def gap(obstacle: Obstacle) -> float:
            return math.hypot(obstacle.x - x, obstacle.y - y) - obstacle.radius

        if len(obstacles) > OBSTACLE_SLOTS:
            obstacles = sorted(obstacles, key=gap)[:OBSTACLE_SLOTS]
        values: list[float] = []
        self._least = []
        for each in obstacles:
            values += Slot(each.x - x, each.y - y, each.radius, each.vx, each.vy)
            # A car that starts inside an obstacle may stay or leave, but not go deeper.
            self._least.append(
                min(gap(each) - _ALLOWED_CREEP, -_ALLOWED_INTRUSION) - self._limits.margin
            )
        return values
