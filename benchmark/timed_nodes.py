"""The nodes of the soak: the controller with its CPU time measured, and one that does no work."""

import gc
import time

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry

from benchmark.node_bench import RATE
from bicycle_mpc import Status, Vehicle
from bicycle_mpc.control.supervisor import Mode
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.ros.messages import diagnostics, qos
from bicycle_mpc.ros.messages.command_formats import command_format
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.node import ControllerNode
from bicycle_mpc.ros.nodes.controller.schedule import Schedule
from bicycle_mpc.ros.nodes.options import Interface

EMPTY_DIAGNOSTICS = "empty/diagnostics"


class Timed(ControllerNode):
    """Reports CPU times, which other processes do not lengthen, each since its last report."""

    def __init__(self) -> None:
        self._cycles: list[float] = []
        self._collections: list[float] = []
        self._cycled_at = self._collecting_since = 0.0
        super().__init__()
        gc.callbacks.append(self._on_collection)

    def _cycle(self) -> None:
        super()._cycle()
        before, self._cycled_at = self._cycled_at, time.thread_time()
        if before:  # with all that the thread did in between
            self._cycles.append(self._cycled_at - before)

    def _on_collection(self, phase: str, _: object) -> None:
        if phase == "stop":
            self._collections.append(time.thread_time() - self._collecting_since)
        self._collecting_since = time.thread_time()

    def _figures(self, now: float) -> dict[str, object]:
        times = {"cycles": self._cycles, "collections": self._collections}
        self._cycles, self._collections = [], []
        texts = {name: " ".join(f"{each:.5f}" for each in spans) for name, spans in times.items()}
        return super()._figures(now) | texts


class Empty(StoppableNode):
    """Keeps the controller's schedule on the same odometry: its misses are the machine's."""

    def __init__(self) -> None:
        super().__init__("empty")
        self._schedule = Schedule(RATE)
        self._format = command_format(Interface(), Vehicle.load("c_class"))
        self._commands = self.create_publisher(self._format.kind, "empty/command", qos.reliable())
        self._reports = self.create_publisher(DiagnosticArray, EMPTY_DIAGNOSTICS, qos.reliable(10))
        self._timer = self.create_timer(self._schedule.period, self._cycle)
        qos.subscribe(self, Odometry, "odom", self._hear, qos.best_effort(), raw=True)

    def keep_house(self) -> None:
        figures = {"missed_deadlines": self._schedule.missed_deadlines}
        self._reports.publish(
            diagnostics.diagnostics_message(self, self.now(), Mode.ACTIVE, Status.IDLE, "", figures)
        )

    def _hear(self, _: bytes) -> None:
        if self._schedule.is_due(self.now()):
            self._cycle()

    def _cycle(self) -> None:
        self._timer.timer_period_ns = round(1e9 * self._schedule.start(self.now()))
        self._timer.reset()
        self._commands.publish(self._format.encode(self.now(), Demand(), 0.0))
        self._schedule.sent(self.now())
