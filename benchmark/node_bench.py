"""What the benchmarks of the nodes share: a node of their own, a circuit and its obstacles."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions

from bicycle_mpc import Grid, Obstacle
from bicycle_mpc.ros.launching.isolation import isolated
from bicycle_mpc.ros.launching.node_group import NodeGroup
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.clouds import cloud_message
from bicycle_mpc.ros.messages.conversions import header, optional_messages, pose_message
from bicycle_mpc.ros.messages.grids import grid_message
from bicycle_mpc.ros.messages.markers import obstacle_set

RATE = 50.0  # Hz
LAPS = {"speed": 10.0, "closed": True, "half_width": 3.5}  # parameters for the oval
_MAP_SIDE = 200.0  # m
_PATIENCE = 300.0  # s


def oval(count: int, margin: Any = 0.0) -> np.ndarray:
    """Points x + iy round an ellipse that starts at the origin, heading along x."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return (80 + margin) * np.sin(angles) + 1j * (40 - (40 + margin) * np.cos(angles))


def _ovals(count: int) -> list[Path]:
    lines = [oval(count, margin).tolist() for margin in (0.0, 0.01)]
    poses = [[PoseStamped(pose=pose_message(p.real, p.imag)) for p in line] for line in lines]
    return [Path(header=header(0.0, "map"), poses=each) for each in poses]


class Bench:
    def __init__(self, group: NodeGroup) -> None:
        self.group = group
        self.node = rclpy.create_node("bench")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def now(self) -> float:
        return self.node.get_clock().now().nanoseconds * 1e-9

    def start_class(self, name: str, parameters: dict[str, Any]) -> int:
        """Run the node named as `module:Class`. Returns its process id."""
        run = f"from bicycle_mpc.ros.nodes.process import run_node; run_node({name!r})"
        command = [sys.executable, "-c", run, *self.group.ros_arguments, "--log-level", "warn"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={json.dumps(value)}"]
        return self.group.spawn(command).pid

    def send_oval(self, count: int = 400, every: float | None = None) -> None:
        """If it is sent again, it is a little different each time."""
        self._send("path", _ovals(count)[: 2 if every else 1], every)

    def send_oval_as_goal(self, count: int, every: float) -> None:
        action = optional_messages("nav2_msgs", "a follow_path goal", "action").FollowPath
        client = ActionClient(self.node, action, "follow_path")
        goals = cycle([action.Goal(path=path) for path in _ovals(count)])
        self.node.create_timer(every, lambda: client.send_goal_async(next(goals)))

    def send_markers(self, count: int) -> None:
        """Discs on the oval's verge, at 10 Hz."""
        self._send_obstacles([[Obstacle(each.real, each.imag, 0.5) for each in oval(count, 1.7)]])

    def send_boxes(self, count: int) -> None:
        """Boxes within 20 m of the oval, as noisy as a detector's, at 10 Hz."""
        chance = np.random.default_rng(0)
        places = oval(count, chance.uniform(3.0, 20.0, count))
        sizes = np.full(count, 1.0), np.full(count, 0.6)
        true = np.column_stack([places.real, places.imag, *sizes, chance.uniform(0, 3, count)])
        seen = chance.normal(true, 0.02, (7, *true.shape)).tolist()
        self._send_obstacles([[Obstacle.box(*row) for row in rows] for rows in seen])

    def send_map(self, side: int, every: float) -> None:
        """Walls 5 m to each side of the oval, and unknown space beyond them."""
        along = (np.arange(side, dtype=np.float32) / side - 0.5) * _MAP_SIDE

        def is_within(margin: float) -> np.ndarray:
            return np.hypot(along / (80 + margin), along[:, None] / (40 + margin)) < 1

        cells = np.full((side, side), -1, np.int8)
        for margin, value in ((5.5, 100), (5.0, 0), (-5.0, 100), (-5.5, -1)):
            cells[is_within(margin)] = value
        grid = Grid(cells, _MAP_SIDE / side, (-_MAP_SIDE / 2, 40 - _MAP_SIDE / 2))
        self._send("map", [grid_message(stamp, "map", grid) for stamp in (1.0, 2.0)], every)

    def send_cloud(self, count: int) -> None:
        """A depth camera's view of an empty road, at 10 Hz."""
        points = np.random.default_rng(0).uniform((3, -10, -0.02), (30, 10, 0.02), (count, 3))
        self._send("points", [cloud_message(0.0, "base_link", points)], 0.1)

    def _send_obstacles(self, versions: list[list[Obstacle]]) -> None:
        stamp = header(0.0, "map")
        sets = [obstacle_set(stamp, dict(enumerate(each))) for each in versions]
        self._send("obstacles", sets, 0.1)

    def _send(self, topic: str, messages: list[Any], every: float | None) -> None:
        """In turn, and serialised beforehand, so that this process stays light."""
        publisher = self.node.create_publisher(type(messages[0]), topic, qos.latched())
        turns = cycle([serialize_message(each) for each in messages])
        publisher.publish(next(turns))
        if every:
            self.node.create_timer(every, lambda: publisher.publish(next(turns)))

    def spin(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def wait_for(self, condition: Callable[[], object], what: str) -> None:
        end = time.monotonic() + _PATIENCE
        while not condition():
            if time.monotonic() > end:
                raise SystemExit(f"gave up waiting for {what}")
            self.spin(0.1)


@contextmanager
def open_bench() -> Iterator[Bench]:
    """On loopback, in a domain and namespace of its own, like the demo."""
    environment = isolated(os.environ)
    os.environ.clear()
    os.environ.update(environment)
    with NodeGroup(environment) as group:
        rclpy.init(args=group.ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
        group.callback(rclpy.shutdown)
        yield Bench(group)
