"""In the place of Nav2's controller server: one `follow_path` goal at a time, to its end."""

import math
from functools import partial
from typing import Any

import numpy as np

from bicycle_mpc.control.command import Command, Status
from bicycle_mpc.control.supervisor import Mode, Supervisor
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import (
    optional_messages,
    planar_motion,
    planar_pose,
    reference_offset,
    shifted,
)
from bicycle_mpc.ros.messages.nav2 import Failure, read_speed_limit
from bicycle_mpc.ros.messages.routes import Poses
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.ego import Ego
from bicycle_mpc.ros.nodes.controller.follow_path_server import FollowPathServer, PathGoal
from bicycle_mpc.ros.nodes.controller.path_progress import PathProgress
from bicycle_mpc.ros.nodes.controller.task_sources import TaskSource
from bicycle_mpc.ros.nodes.controller.tasks import Tasks
from bicycle_mpc.ros.nodes.controller.transforms import TransformError, inverse

_INPUT_PATIENCE = 3.0  # s for which the car stands, waiting for an input, before the goal fails
_FEEDBACK_PERIOD = 0.045  # s
_NEAR = 0.25  # car lengths
_LARGEST_PROGRESS = 0.5  # m, Nav2's required_movement_radius


class Nav2(TaskSource):
    """With no goal the car is Nav2's, whose recoveries use the same command topic."""

    def __init__(self, node: StoppableNode, tasks: Tasks, supervisor: Supervisor, ego: Ego) -> None:
        super().__init__(node, tasks)
        self._supervisor, self._ego = supervisor, ego
        self._near = _NEAR * supervisor.vehicle.length
        self._offset = reference_offset(supervisor.vehicle, tasks.reference_point)
        self._goal: PathGoal | None = None
        self._progress: PathProgress | None = None  # None until the goal's path is being driven
        self._driving = False  # this goal's path, or that of one which it replaced
        self._ready_at = self._moved_at = self._reported_at = -math.inf
        self._moved_to = 0j
        self._reason = ""
        tasks.frames.listen()
        kind = optional_messages("nav2_msgs", "route_format nav2").SpeedLimit
        for profile in (qos.latched, qos.reliable):
            qos.subscribe(node, kind, "speed_limit", self._hear_limit, profile())
        self._server = FollowPathServer(node, self._near)

    @property
    def standby(self) -> str:
        return "" if self._driving else "waiting for a follow_path goal"

    def update(self, now: float) -> None:
        goals = self._server.goals
        while goals and (path := goals[0].path) is not None:
            self._replace(goals.popleft(), path, now)
        if self._goal and self._goal.is_cancelled:
            self._end()
        elif self._goal and (failure := self._failure(now)):
            self._end(*failure)

    def commanded(self, now: float, state: State, command: Command | None) -> None:
        if not (self._goal and command and self._supervisor.mode is Mode.ACTIVE):
            return
        self._ready_at, self._reason = now, command.reason
        place = complex(state.x, state.y)
        if abs(place - self._moved_to) >= min(self._near, _LARGEST_PROGRESS):
            self._moved_to, self._moved_at = place, now
        if self._progress is None:
            return
        if command.status is Status.ARRIVED:
            self._end()
        elif now - self._reported_at >= _FEEDBACK_PERIOD:
            self._reported_at = now
            self._goal.report(self._progress.locate(now, *self._on_path(state), state.u))

    def hint(self) -> str:
        if self._node.count_publishers(f"{self._server.name}/_action/status") > 1:
            return f"another node serves {self._server.name} too: remap follow_path"
        return ""

    def cancel(self) -> None:
        self._end_all("the cancel service was called")

    def shift_clock(self, seconds: float) -> None:
        self._end(Failure.TF_ERROR, "the clock jumped back")
        self._reported_at = -math.inf

    def close(self) -> None:
        self._end_all("the controller is shutting down")
        self._server.close()
        super().close()

    def _end_all(self, cause: str) -> None:
        """Those just accepted too, or a replan would drive on."""
        while self._server.goals:
            self._server.goals.popleft().finish(Failure.INVALID_CONTROLLER, cause)
        self._end(Failure.INVALID_CONTROLLER, cause)

    def _replace(self, goal: PathGoal, path: Poses | InputError, now: float) -> None:
        """The old path is driven until the new is ready. As in Nav2, patience is not renewed."""
        if self._goal:
            self._goal.finish(None, "a newer goal replaced it")
        else:
            self._ready_at = self._moved_at = now
        self._goal, self._progress = goal, None
        if isinstance(path, InputError):
            self._end(Failure.INVALID_PATH, f"the path is refused: {path}")
        else:
            answer = partial(self._answer, path, goal.progress)
            self._tasks.request(path, False, now, answer)

    def _answer(self, path: Poses, progress: PathProgress | None, error: InputError | None) -> None:
        if isinstance(error, TransformError):
            self._end(Failure.TF_ERROR, str(error))
        elif error:
            self._end(Failure.INVALID_PATH, f"the path is refused: {error}")
        elif self._tasks.current is not None:
            self._driving, self._progress = True, progress
        elif self._ego.state and self._is_at(path, self._ego.state):
            self._end()  # planners answer a goal at the start with one pose
        else:
            self._end(Failure.INVALID_PATH, "the path is one point, and the car is not there")

    def _is_at(self, path: Poses, state: State) -> bool:
        return bool(np.abs(path.planar()[0] - self._on_path(state)[0]).max() <= self._near)

    def _on_path(self, state: State) -> tuple[complex, float]:
        """The reference point's place and heading in the path's frame."""
        at = shifted(state, self._offset)
        x, y, yaw = planar_pose(inverse(self._tasks.placement) @ planar_motion(at.x, at.y, at.yaw))
        return complex(x, y), float(yaw)

    def _failure(self, now: float) -> tuple[Failure, str] | None:
        mode, cause = self._supervisor.mode, self._supervisor.cause
        if mode is Mode.DISABLED:  # with a code after which no recovery moves the car
            return Failure.INVALID_CONTROLLER, f"the controller is disabled: {cause}"
        if mode is Mode.HALTED and self._driving:
            return Failure.NO_VALID_CONTROL, cause
        if self._driving and self._tasks.lost_frame:
            return Failure.TF_ERROR, self._tasks.lost_frame
        if now - self._ready_at > _INPUT_PATIENCE:
            if now - self._ego.time > self._supervisor.limits.odometry_timeout:
                why = self._node.refusals.get("odom", "odometry is missing or stale")
                return Failure.TF_ERROR, f"the car's pose is not known: {why}"
            if self._driving:
                return Failure.CONTROLLER_TIMED_OUT, cause
        if now - self._moved_at > (patience := self._tasks.options.progress_timeout):
            cause = ": ".join(filter(None, [f"no progress for {patience:g} s", self._reason]))
            return Failure.FAILED_TO_MAKE_PROGRESS, cause
        return None

    def _end(self, failure: Failure | None = None, cause: str = "") -> None:
        if self._goal:
            self._goal.finish(failure, cause)
            if failure:
                self._node.warn(f"follow_path {failure}", f"follow_path aborted: {cause}")
        self._goal, self._progress, self._driving = None, None, False
        self._tasks.cancel()

    def _hear_limit(self, message: Any) -> None:
        with self._node.refusing("speed_limit"):
            self._tasks.speed_limit = read_speed_limit(message)
