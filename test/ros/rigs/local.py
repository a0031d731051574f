"""A node in the test's own process."""

import time

import rclpy

from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.executor import Executor

from .processes import PATIENCE


class Local:
    """It is spun as the package's nodes are, in the namespace of `group`."""

    def __init__(self, group):
        rclpy.init(args=group.ros_arguments)
        group.callback(rclpy.shutdown)
        self.node = StoppableNode("local")
        group.callback(self.node.destroy_node)
        self.node.create_timer(0.005, lambda: None)  # so that spinning never waits long
        executor = Executor(self.node)
        group.callback(executor.close)
        self.spin_once = executor.spin_once

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            self.spin_once()
