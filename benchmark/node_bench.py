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
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from visualization_msgs.msg import MarkerArray

from bicycle_mpc import Obstacle
from bicycle_mpc.ros.launching.isolation import isolated
from bicycle_mpc.ros.launching.node_group import NodeGroup
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import header, pose_message
from bicycle_mpc.ros.messages.markers import obstacle_set

RATE = 50.0  # Hz
LAPS = {"speed": 10.0, "closed": True, "half_width": 3.5}  # parameters for the oval
_PATIENCE = 60.0  # s


def oval(count: int, margin: float = 0.0) -> np.ndarray:
    """Points x + iy round an ellipse that starts at the origin, heading along x."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return (80 + margin) * np.sin(angles) + 1j * (40 - (40 + margin) * np.cos(angles))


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
        versions = []
        for margin in (0.0, 0.01) if every else (0.0,):
            poses = [PoseStamped(pose=pose_message(p.real, p.imag)) for p in oval(count, margin)]
            versions.append(serialize_message(Path(header=header(0.0, "map"), poses=poses)))
        publisher, turns = self.node.create_publisher(Path, "path", qos.latched()), cycle(versions)
        publisher.publish(next(turns))
        if every:
            self.node.create_timer(every, lambda: publisher.publish(next(turns)))

    def send_markers(self, count: int) -> None:
        """Discs on the oval's verge, at 10 Hz."""
        discs = [Obstacle(each.real, each.imag, 0.5) for each in oval(count, 1.7)]
        data = serialize_message(obstacle_set(header(0.0, "map"), dict(enumerate(discs))))
        feed = self.node.create_publisher(MarkerArray, "obstacles", qos.latched())
        self.node.create_timer(0.1, lambda: feed.publish(data))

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
