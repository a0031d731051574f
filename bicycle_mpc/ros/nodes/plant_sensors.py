"""The simulated car's lidar and map, as topics."""

from contextlib import suppress
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import (
    header,
    optional_messages,
    reference_offset,
    yaw_message,
)
from bicycle_mpc.ros.messages.grids import grid_message
from bicycle_mpc.ros.messages.scans import scan_message
from bicycle_mpc.ros.nodes.options import Interface
from bicycle_mpc.simulation.scanner import Scanner
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.simulation.scripted import Script


class PlantSensors:
    """It plays the obstacles' script for itself, so the lidar needs no scenario node."""

    def __init__(self, node: Node, scenario: Scenario, interface: Interface) -> None:
        self._node, self._frame = node, "laser"
        self._script = Script(scenario.obstacles)
        self._scanner: Scanner | None = None
        if scenario.map is not None:
            self._latch("map", grid_message(0.0, interface.fixed_frame, scenario.map))
        if lidar := scenario.lidar:
            self._scanner = Scanner(lidar, scenario.map)
            self._scans = node.create_publisher(
                LaserScan, "scan", qos.latched()
            )  # suits any reader
            ahead = lidar.x - reference_offset(scenario.vehicle, interface.reference_point)
            with suppress(InputError):  # without tf, the controller takes the scenario's mount
                self._mount(interface.base_frame, ahead, lidar.y, lidar.yaw)

    def publish(self, stamp: float, time: float, state: Array) -> None:
        """Call at each step of the plant, with the `time` that it has run for."""
        if self._scanner is None:
            return
        self._script.advance(time, State(*state.tolist()))
        if self._scanner.is_due(time):
            scan = self._scanner.scan(time, state, state, self._script.obstacles)
            self._scans.publish(scan_message(stamp, self._frame, scan))

    def _mount(self, base: str, x: float, y: float, yaw: float) -> None:
        kind = optional_messages("tf2_msgs", "tf").TFMessage
        link = TransformStamped(header=header(0.0, base))
        # All cars share tf, so the frame takes the base frame's prefix.
        link.child_frame_id = self._frame = base[: base.rfind("/") + 1] + self._frame
        link.transform.translation.x, link.transform.translation.y = x, y
        link.transform.rotation = yaw_message(yaw)
        self._latch("/tf_static", kind(transforms=[link]))

    def _latch(self, topic: str, message: Any) -> None:
        self._node.create_publisher(type(message), topic, qos.latched()).publish(message)
