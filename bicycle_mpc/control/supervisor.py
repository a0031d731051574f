"""The safety state machine: decides whether the controller may drive. docs/ros.md has its table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from types import MappingProxyType
from typing import NamedTuple

from bicycle_mpc.control.command import Status
from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.models.algebra import FLOATS, rotate, wrap_angle
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle

RECOVERY_TIME = 0.5  # s of good input before driving resumes, so a flickering feed cannot stutter
_LEAST_POSE_JUMP = 0.3  # m: localisers of small cars correct by this much in normal use
_MAX_YAW_ACCELERATION = 10.0  # rad/s²


@dataclass(frozen=True, kw_only=True)
class SafetyLimits(Declared):
    """When the supervisor stops the car."""

    odometry_timeout: float = declare(
        "Age at which odometry is stale", 0.3, unit="s", positive=True, maximum=5
    )
    obstacle_timeout: float = declare(
        "Age at which an obstacle or sensor feed is stale; inf suits obstacles that are sent once",
        1.0,
        unit="s",
        positive=True,
        infinite=True,
    )
    require_obstacles: bool = declare("Wait for the first obstacle message before driving", False)
    solver_timeout: float = declare(
        "Longest run of failed solves", 1.0, unit="s", positive=True, maximum=10
    )
    max_pose_jump: float | None = declare(
        "Largest unexplained step in position; unset is a quarter of the car's length, or 0.3 m",
        None,
        unit="m",
        positive=True,
        infinite=True,
    )
    max_yaw_jump: float = declare(
        "Largest unexplained step in heading", 0.5, unit="rad", positive=True, maximum=math.pi
    )
    max_deviation: float | None = declare(
        "Largest distance from the route; unset is the car's turning circle plus its length",
        None,
        unit="m",
        positive=True,
        infinite=True,
    )


class Mode(str, Enum):
    DISABLED = "disabled"
    STANDBY = "standby"  # the stack has not handed the car over
    WAITING = "waiting"  # an input has not come yet
    ACTIVE = "active"  # the only mode in which the car is driven
    SUSPENDED = "suspended"  # an input is faulty; driving resumes when it recovers
    HALTED = "halted"  # driving resumes on `enable`, or when the stack hands over anew


class Inputs(NamedTuple):
    """Ages are in s, and None for an input that has never come."""

    odometry_age: float | None
    obstacle_age: float | None
    obstacle_problem: str  # why some obstacle cannot be placed, or ""
    has_task: bool
    sensor_ages: Mapping[str, float | None] = MappingProxyType({})  # of those that are required
    standby: str = ""  # why the car is not ours to drive, or ""


class Supervisor:
    def __init__(self, vehicle: Vehicle, limits: SafetyLimits, enabled: bool = True) -> None:
        self.vehicle = vehicle
        self.limits = limits
        self.mode = Mode.DISABLED
        self.cause = "call the enable service to drive"
        self._last_fault = -math.inf
        self._failing_since: float | None = None
        if enabled:
            self.enable()

    def enable(self) -> None:
        if self.mode in (Mode.DISABLED, Mode.HALTED):
            self._enter(Mode.WAITING, "waiting for odometry")

    def disable(self) -> None:
        self._enter(Mode.DISABLED, "call the enable service to drive")

    def halt(self, cause: str) -> None:
        if self.mode is not Mode.DISABLED:
            self._enter(Mode.HALTED, cause)

    def check_inputs(self, time: float, inputs: Inputs) -> None:
        if self.mode is Mode.DISABLED or (self.mode is Mode.HALTED and not inputs.standby):
            return
        self._last_fault = min(self._last_fault, time)  # the clock may have jumped back
        if inputs.standby:
            self._enter(Mode.STANDBY, inputs.standby)
        elif missing := self._missing(inputs):
            self._enter(Mode.WAITING, f"waiting for {' and '.join(missing)}")
        elif fault := self._fault(inputs):
            self._last_fault = time
            self._enter(Mode.SUSPENDED, fault)
        elif self.mode is not Mode.SUSPENDED or time - self._last_fault >= RECOVERY_TIME:
            self.mode, self.cause = Mode.ACTIVE, ""

    def check_motion(self, before: State, after: State, seconds: float) -> bool:
        """Halt if the pose has jumped between two measurements, and say whether it has."""
        vx0, vy0 = rotate(before.u, before.v, before.yaw, FLOATS)
        vx1, vy1 = rotate(after.u, after.v, after.yaw, FLOATS)
        distance = math.hypot(
            after.x - before.x - seconds * (vx0 + vx1) / 2,
            after.y - before.y - seconds * (vy0 + vy1) / 2,
        )
        turned = seconds * (before.yaw_rate + after.yaw_rate) / 2
        angle = abs(wrap_angle(after.yaw - before.yaw - turned))
        # Accelerating hard one way and then the other, unseen, explains a t² / 4.
        unseen = seconds**2 / 4
        limit = self.limits.max_pose_jump or max(self.vehicle.length / 4, _LEAST_POSE_JUMP)
        jumped = (
            distance > limit + GRAVITY * unseen
            or angle > self.limits.max_yaw_jump + _MAX_YAW_ACCELERATION * unseen
        )
        if jumped and self.mode in (Mode.ACTIVE, Mode.SUSPENDED):
            self._enter(Mode.HALTED, f"the pose jumped by {distance:.2f} m and {angle:.2f} rad")
        return jumped

    def check_solve(self, time: float, status: Status, deviation: float) -> None:
        if self.mode is not Mode.ACTIVE:
            return
        if status not in (Status.FALLBACK, Status.FAILED):
            self._failing_since = None
        elif self._failing_since is None or time < self._failing_since:
            self._failing_since = time
        elif time - self._failing_since >= self.limits.solver_timeout:
            self._enter(Mode.HALTED, f"the solver failed for {self.limits.solver_timeout:g} s")
        turning_circle = 2 * self.vehicle.wheelbase / math.tan(self.vehicle.max_steering)
        limit = self.limits.max_deviation or turning_circle + self.vehicle.length
        if deviation > limit:
            cause = f"the car is {deviation:.1f} m off the route; max_deviation is {limit:.1f} m"
            self._enter(Mode.HALTED, cause)

    def _missing(self, inputs: Inputs) -> list[str]:
        present = {
            "odometry": inputs.odometry_age is not None,
            "a path or goal": inputs.has_task,
            "obstacles": inputs.obstacle_age is not None or not self.limits.require_obstacles,
            **{name: age is not None for name, age in inputs.sensor_ages.items()},
        }
        return [name for name, is_present in present.items() if not is_present]

    def _fault(self, inputs: Inputs) -> str:
        if (inputs.odometry_age or 0.0) > self.limits.odometry_timeout:
            return f"odometry is stale (older than {self.limits.odometry_timeout:g} s)"
        if inputs.obstacle_problem:
            return f"an obstacle cannot be placed: {inputs.obstacle_problem}"
        for name, age in {"obstacle": inputs.obstacle_age, **inputs.sensor_ages}.items():
            if (age or 0.0) > self.limits.obstacle_timeout:
                return f"the {name} feed is stale (older than {self.limits.obstacle_timeout:g} s)"
        return ""

    def _enter(self, mode: Mode, cause: str) -> None:
        self.mode, self.cause = mode, cause
        self._failing_since = None
