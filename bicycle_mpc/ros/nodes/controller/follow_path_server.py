"""The `follow_path` action, served on a thread of its own.

rclpy unpacks a goal pose by pose before anything else can happen on that thread, and a goal has to
be answered whatever the controller is doing.
"""

import threading
from collections import deque
from typing import Any

import rclpy
from rclpy.action import ActionServer, CancelResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.task import Future

from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import optional_messages
from bicycle_mpc.ros.messages.nav2 import Failure, Progress, feedback_message, result_message
from bicycle_mpc.ros.messages.routes import Poses, read_unpacked_path
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.background import give_way
from bicycle_mpc.ros.nodes.controller.path_progress import PathProgress

_RESULT_TIMEOUT = 10  # s for which a result is kept, as in Nav2; a goal comes on each replan
_POLL = 0.1  # s
_FREED_AT_ONCE = 200  # poses


class PathGoal:
    """An accepted goal. Its methods may be called from the control thread."""

    def __init__(self, action: Any, handle: Any, executor: SingleThreadedExecutor) -> None:
        self._action = action
        self._handle = handle
        self.path: Poses | InputError | None = None  # None until it has been read
        self.progress: PathProgress | None = None
        self.outcome = Future(executor=executor)
        self.outcome.add_done_callback(lambda _: None)  # which wakes the executor

    @property
    def is_cancelled(self) -> bool:
        return self._handle.is_cancel_requested

    def read(self, reach: float) -> None:
        path = _read(self._handle.request.path)
        self.progress = PathProgress(path, reach) if isinstance(path, Poses) else None
        self.path = path  # last, since the control thread goes by it

    def report(self, progress: Progress) -> None:
        self._handle.publish_feedback(feedback_message(self._action, progress))

    def finish(self, failure: Failure | None = None, cause: str = "") -> None:
        self.outcome.set_result((failure, cause))


class FollowPathServer:
    """Every goal is accepted, since only a result can carry an error code."""

    def __init__(self, owner: StoppableNode, reach: float) -> None:
        """`reach` is that of each goal's `PathProgress`."""
        self._action = optional_messages("nav2_msgs", "route_format nav2", "action").FollowPath
        self._owner, self._reach = owner, reach
        # Before Kilted, remapping does not apply to an action's name.
        self.name = owner.resolve_topic_name("follow_path")
        self.goals: deque[PathGoal] = deque()  # new ones, for the control thread to take
        name = f"{owner.get_name()}_follow_path"
        self._node = rclpy.create_node(
            name,
            cli_args=["--ros-args", "-r", f"__node:={name}"],
            namespace=owner.get_namespace(),
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[rclpy.Parameter("use_sim_time", value=False)],
        )
        self._server = ActionServer(
            self._node,
            self._action,
            self.name,
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=_RESULT_TIMEOUT,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._server.destroy()
        self._node.destroy_node()

    def _spin(self) -> None:
        while not self._closing.is_set():
            self._spin_once(_POLL)
        for _ in range(10):  # the last result is still to be sent
            self._spin_once(0.0)

    def _spin_once(self, timeout: float) -> None:
        give_way()
        try:
            self._executor.spin_once(timeout)
        except Exception as error:  # such as a client that has gone; the next must still be served
            self._owner.get_logger().warning(f"follow_path: {error!r}", throttle_duration_sec=5)

    async def _execute(self, handle: Any) -> Any:
        goal = PathGoal(self._action, handle, self._executor)
        self.goals.append(goal)  # first, so that it can be cancelled while it is read
        try:
            goal.read(self._reach)
        finally:  # or it would hold up all later goals
            goal.path = goal.path or InputError("it cannot be read")
        failure, cause = await goal.outcome
        if handle.is_cancel_requested:
            handle.canceled()
            return result_message(self._action)
        if failure or cause:
            handle.abort()
        else:
            handle.succeed()
        return result_message(self._action, failure, cause)


def _read(path: Any) -> Poses | InputError:
    try:
        return read_unpacked_path(path, give_way)
    except InputError as error:
        return error.with_traceback(None)
    finally:
        # rclpy keeps the request until its result expires, and each collection would visit it.
        while path.poses:
            give_way()
            del path.poses[-_FREED_AT_ONCE:]
