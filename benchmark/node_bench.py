"""What the benchmarks of the nodes share: a node of their own, a circuit and its obstacles."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from visualization_msgs.msg import MarkerArray

from bicycle_mpc import Obstacle
from bicycle_mpc.ros.launching.isolation import isolated
from bicycle_mpc.ros.launching.node_group import NodeGroup
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import header, pose_message
from bicycle_mpc.ros.messages.markers import obstacle_set

RATE = 50.0  # Hz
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

    def start_controller(self, obstacles: int) -> int:
        """Laps at 10 m/s past obstacles on the verge, sent at 10 Hz. Returns the process id."""
        parameters = {"rate": RATE, "speed": 10.0, "closed": True, "half_width": 3.5}
        process = self.group.start("controller_node", parameters, ["--log-level", "warn"])
        poses = [PoseStamped(pose=pose_message(each.real, each.imag)) for each in oval(400)]
        path = Path(header=header(0.0, "map"), poses=poses)
        self.node.create_publisher(Path, "path", qos.latched()).publish(path)
        if obstacles:
            discs = [Obstacle(each.real, each.imag, 0.5) for each in oval(obstacles, 1.7)]
            message = obstacle_set(header(0.0, "map"), dict(enumerate(discs)))
            feed = self.node.create_publisher(MarkerArray, "obstacles", qos.latched())
            self.node.create_timer(0.1, lambda: feed.publish(message))
        return process.pid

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
