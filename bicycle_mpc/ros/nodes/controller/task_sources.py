"""Where tasks come from. Each `route_format` is one source."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from bicycle_mpc.control.command import Command
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages.cdr.layout import Serialised
from bicycle_mpc.ros.messages.cdr.records import read_record
from bicycle_mpc.ros.messages.routes import Poses, read_goal, read_path, require_line
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.background import give_way
from bicycle_mpc.ros.nodes.controller.inbox import Inbox
from bicycle_mpc.ros.nodes.controller.tasks import Tasks


class TaskSource:
    """A stack's side of the controller: it gives tasks, and hears how they go."""

    def __init__(self, node: StoppableNode, tasks: Tasks) -> None:
        self._node = node
        self._tasks = tasks

    @property
    def standby(self) -> str:
        """Why the stack does not want the car driven now, or ""."""
        return ""

    def update(self, now: float) -> None:
        """Called before each review of the inputs."""

    def standby_demand(self, state: State) -> Demand | None:
        """What to send while the car is someone else's."""
        return None

    def commanded(self, now: float, state: State, command: Command | None) -> None:
        """Called after each cycle."""

    def diagnostics(self) -> list[DiagnosticStatus]:
        return []

    def hint(self) -> str:
        """A likely mistake in the set-up."""
        return ""

    def cancel(self) -> None:
        self._tasks.cancel()

    def shift_clock(self, seconds: float) -> None:
        self._tasks.drop_request()

    def close(self) -> None:
        self._tasks.close()


def _read_goal(data: Serialised) -> Poses:
    return read_goal(read_record(PoseStamped, data))


def _read_line(data: Serialised) -> Poses:
    return require_line(read_path(data, give_way))


class TaskTopics(TaskSource):
    """The newest of `path` and `goal_pose`. A refused message leaves the present task as it is."""

    def __init__(
        self,
        node: StoppableNode,
        tasks: Tasks,
        kind: Any = Path,
        read: Callable[[Serialised], Poses] = _read_line,
    ) -> None:
        super().__init__(node, tasks)
        self._stamps: dict[str, float] = {}
        self._newest_arrival = -math.inf
        self._inboxes = (
            Inbox(node, kind, "path", read),
            Inbox(node, PoseStamped, "goal_pose", _read_goal, bulky=False),
        )

    def update(self, now: float) -> None:
        ready = [(*job, inbox.topic) for inbox in self._inboxes for job in inbox.collect()]
        for arrival, outcome, topic in sorted(ready, key=lambda job: job[0]):
            if arrival < self._newest_arrival <= now:  # a goal came while this path was being read
                continue
            with self._node.refusing(topic):
                poses = outcome.result()
                # Order is judged on stamps of the past: one from the future would bar all others.
                if 0 < poses.stamp < self._stamps.get(topic, 0.0) <= now:
                    raise InputError("its stamp is out of order: a newer one has come already")
                self._stamps[topic], self._newest_arrival = poses.stamp, arrival
                answer = partial(self._answer, topic)
                self._tasks.request(poses, topic == "goal_pose", arrival, answer)

    def cancel(self) -> None:
        super().cancel()
        for inbox in self._inboxes:
            inbox.clear()

    def shift_clock(self, seconds: float) -> None:
        super().shift_clock(seconds)
        self._stamps.clear()
        self._newest_arrival = -math.inf

    def close(self) -> None:
        super().close()
        for inbox in self._inboxes:
            inbox.close()

    def _answer(self, topic: str, error: InputError | None) -> None:
        with self._node.refusing(topic):
            if error:
                raise error
