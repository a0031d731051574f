"""Publishes `predicted_path` and `markers` in the time left over after each command."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterator

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc.analysis.scene.moment import Scene
from bicycle_mpc.control.command import Command
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import header, pose_message
from bicycle_mpc.ros.nodes.controller.scene import Named, belief_parts, moving_parts, task_parts
from bicycle_mpc.world.surroundings import Surroundings

_FRAME_PERIOD = 0.045  # s
_BELIEF_PERIOD = 0.2  # s
_TASK_PERIOD = 5.0  # s after which the route is sent again, in case a piece was lost
_TRAIL_POINTS = 200
_TRAIL_SPACING = 0.2  # car lengths
_PATH_POSES = 50
_DEPTH = 50
_MESSAGE_POINTS = 400  # publishing cannot be paused, so each message is kept this small
_MARKER_COST = 15  # points that take as long to publish as one marker

Steps = Iterator[None]  # a job that can be paused wherever it yields


class Drawing:
    def __init__(self, node: Node, frame: str, surroundings: Surroundings | None = None) -> None:
        """Give `surroundings` where there are sensors, to show what the car believes."""
        self._frame, self._surroundings = frame, surroundings
        self._path = node.create_publisher(Path, "predicted_path", qos.reliable())
        self._markers = node.create_publisher(MarkerArray, "markers", qos.reliable(_DEPTH))
        self._moving, self._task, self._belief = (_Layer(self._markers) for _ in range(3))
        self._trail: deque[complex] = deque(maxlen=_TRAIL_POINTS)
        self._jobs: dict[str, Steps] = {}
        self._frame_time = self._task_time = self._belief_time = -math.inf
        self._task_drawn: object = None
        self._viewers = 0

    def forget_trail(self) -> None:
        self._trail.clear()

    def work(self, now: float, scene: Scene, until: float) -> None:
        """Draw until `time.perf_counter()` reaches `until`, and leave the rest for later."""
        spacing = _TRAIL_SPACING * scene.vehicle.length
        if not self._trail or abs(scene.place - self._trail[-1]) >= spacing:
            self._trail.append(scene.place)
        if time.monotonic() - self._frame_time >= _FRAME_PERIOD:
            self._frame_time = time.monotonic()
            self._add_jobs(now, scene)
        while self._jobs and time.perf_counter() < until:
            name = next(iter(self._jobs))
            job = self._jobs.pop(name)
            if next(job, True) is None:
                self._jobs[name] = job  # at the back: jobs take turns

    def _add_jobs(self, now: float, scene: Scene) -> None:
        stamp = header(now, self._frame)
        if scene.command is not None and self._path.get_subscription_count():
            self._jobs.setdefault("path", self._publish_path(now, scene, scene.command))
        viewers, before = self._markers.get_subscription_count(), self._viewers
        self._viewers = viewers
        if not viewers:
            return
        parts = moving_parts(scene, [*self._trail, scene.place])
        self._jobs.setdefault("moving", self._moving.draw(stamp, parts))
        if self._surroundings and time.monotonic() - self._belief_time >= _BELIEF_PERIOD:
            self._belief_time = time.monotonic()
            parts = belief_parts(scene, self._surroundings)
            self._jobs.setdefault("belief", self._belief.draw(stamp, parts))
        if viewers > before:
            self._task_time = -math.inf
        overdue = time.monotonic() - self._task_time >= _TASK_PERIOD
        if "task" not in self._jobs and (overdue or scene.task is not self._task_drawn):
            self._task_drawn, self._task_time = scene.task, time.monotonic()
            self._jobs["task"] = self._task.draw(stamp, task_parts(scene.task, scene.vehicle))

    def _publish_path(self, now: float, scene: Scene, command: Command) -> Steps:
        path = Path(header=header(now, self._frame))
        count = len(command.prediction)
        for step in range(0, count, math.ceil(count / _PATH_POSES)):
            state = State(*command.prediction[step].tolist())
            stamp = header(now + scene.vehicle.delay + step * scene.settings.dt, self._frame)
            pose = pose_message(state.x, state.y, state.yaw)
            path.poses.append(PoseStamped(header=stamp, pose=pose))
            yield
        self._path.publish(path)


class _Layer:
    """Markers that are redrawn together. Those that a redraw leaves out are deleted."""

    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self._shown: Counter[str] = Counter()

    def draw(self, stamp: Header, parts: Named) -> Steps:
        drawn: Counter[str] = Counter()
        markers = []
        for namespace, marker in parts:
            marker.header, marker.ns, marker.id = stamp, namespace, drawn[namespace]
            drawn[namespace] += 1
            markers.append(marker)
            yield
            if sum(len(each.points) + _MARKER_COST for each in markers) >= _MESSAGE_POINTS:
                self._publisher.publish(MarkerArray(markers=markers))
                markers = []
        for namespace, count in self._shown.items():
            for number in range(drawn[namespace], count):
                markers.append(Marker(header=stamp, ns=namespace, id=number, action=Marker.DELETE))
                yield
        self._shown = drawn
        if markers:
            self._publisher.publish(MarkerArray(markers=markers))
