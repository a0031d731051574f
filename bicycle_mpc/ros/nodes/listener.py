"""What the topics tell of a controller, as the parts of a run's sample."""

import math
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Path
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import MarkerArray

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Command, Status
from bicycle_mpc.declarations import declarations
from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import diagnostics, qos
from bicycle_mpc.ros.messages.belief import DrawnBelief
from bicycle_mpc.ros.messages.command_formats import SpeedDemand, command_format
from bicycle_mpc.ros.messages.conversions import planar_pose, read_poses, seconds
from bicycle_mpc.ros.messages.scans import read_scan
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.options import Interface
from bicycle_mpc.simulation.scanner import placed
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.world.sensing.scan import Scan

_WORDS = {"none": None, "true": True, "false": False}


class Listener:
    """Keeps the newest of each message. Diagnostics come at only 10 Hz."""

    def __init__(self, node: StoppableNode, scenario: Scenario, interface: Interface) -> None:
        self.diagnostics: dict[str, str] = {}
        self._node, self._scenario = node, scenario
        self._format = command_format(interface, scenario.vehicle)
        self._command: Any = None
        self._predicted: Path | None = None
        self._new_scan: LaserScan | None = None
        self._scan: Scan | None = None
        self._belief = DrawnBelief()
        self._reported_at = -math.inf
        for kind, topic, callback, depth in (
            (DiagnosticArray, diagnostics.TOPIC, self._on_diagnostics, 10),
            (self._format.kind, "command", self._on_command, 1),
            (Path, "predicted_path", self._on_prediction, 1),
        ):
            qos.subscribe(node, kind, topic, callback, qos.best_effort(depth))
        if scenario.lidar:
            qos.subscribe(node, LaserScan, "scan", self._on_scan, qos.best_effort())
            qos.subscribe(
                node, MarkerArray, "markers", self._belief.hear, qos.reliable(50), raw=True
            )

    def command(self, state: State, acceleration: float, began: float) -> Command:
        """The car's own `acceleration` stands in where the format has none.

        What the controller lacked until the run `began` says nothing of the run.
        """
        demand = Demand()
        if self._command is not None:
            heard = self._format.decode(self._command, state.u)
            if isinstance(heard, SpeedDemand):
                heard = Demand(acceleration, heard.steering, heard.speed)
            demand = heard
        status, solve_time = Status(self.diagnostics["status"]), self._figure("solve_time") or 0.0
        cause = self.diagnostics["cause"] if self._reported_at > began else ""
        reason = self.diagnostics.get("reason") or cause
        return Command(*demand, status, self._prediction(state), solve_time, reason)

    def insight(self, state: State) -> dict[str, Any]:
        if self._new_scan is not None and self._scenario.lidar:
            with self._node.refusing("scan"):
                self._scan = placed(read_scan(self._new_scan).scan, self._scenario.lidar, state)
            self._new_scan = None
        if self._scenario.settings.problem == "paper":
            return {"scan": self._scan}
        learned = {
            each.name: self._figure(f"estimate_{each.name}") for each in declarations(Estimates)
        }
        estimates = None if None in learned.values() else Estimates(**learned)
        sensed = {"scan": self._scan, "belief": self._belief.shapes}
        return sensed | {"plan_error": self._figure("deviation"), "estimates": estimates}

    def _figure(self, name: str) -> Any:
        text = self.diagnostics.get(name, "none").lower()
        return _WORDS[text] if text in _WORDS else float(text)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        if values := diagnostics.read_diagnostics(message, self._node.get_namespace()):
            self.diagnostics, self._reported_at = values, seconds(message.header.stamp)

    def _on_command(self, message: Any) -> None:
        self._command = message

    def _on_prediction(self, message: Path) -> None:
        self._predicted = message

    def _on_scan(self, message: LaserScan) -> None:
        self._new_scan = message

    def _prediction(self, state: State) -> Array:
        if self._predicted is None or len(self._predicted.poses) < 2:
            return np.tile(state, (2, 1))
        x, y, yaw = planar_pose(read_poses([each.pose for each in self._predicted.poses]))
        times = [seconds(each.header.stamp) for each in self._predicted.poses]
        velocity = np.gradient(x + 1j * y, times) * np.exp(-1j * yaw)
        yaw_rate = np.gradient(np.unwrap(yaw), times)
        return np.column_stack([x, y, yaw, velocity.real, velocity.imag, yaw_rate])
