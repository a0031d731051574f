"""The nodes of the soak: the controller with its commands timed, and one that does no work."""

import json
import time
from pathlib import Path
from typing import NamedTuple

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


class Sent(NamedTuple):
    """One command. Times are in s, and the processor's are those of the control thread."""

    time: float
    missed: int  # deadlines
    gap: float  # since the command before
    busy: float  # of that gap, on the processor
    queued: float  # of that gap, waiting for a processor
    making: float  # on the processor, from the start of its cycle


class TimedSchedule(Schedule):
    def __init__(self) -> None:
        super().__init__(RATE)
        self._statistics = Path("/proc/thread-self/schedstat").open("rb", 0)  # noqa: SIM115
        self._sent: list[Sent] = []
        self._started = 0.0
        self._before: tuple[float, float, float] | None = None

    def start(self, now: float) -> float:
        self._started = time.thread_time()
        return super().start(now)

    def sent(self, now: float) -> None:
        missed, busy = self.missed_deadlines, time.thread_time()
        super().sent(now)
        self._statistics.seek(0)
        clocks = now, busy, 1e-9 * int(self._statistics.read(100).split()[1])
        spans = [new - old for new, old in zip(clocks, self._before or clocks, strict=True)]
        self._sent.append(Sent(now, self.missed_deadlines - missed, *spans, busy - self._started))
        self._before = clocks

    def figures(self) -> dict[str, object]:
        """The commands since the last call."""
        sent, self._sent = self._sent, []
        return {"sent": json.dumps(sent)}


class Timed(ControllerNode):
    def __init__(self) -> None:
        super().__init__()
        self._schedule = TimedSchedule()

    def _figures(self, now: float) -> dict[str, object]:
        compiled = {"compiled": self._controller.compiled}
        return super()._figures(now) | self._schedule.figures() | compiled


class Empty(StoppableNode):
    """Keeps the controller's schedule on the same odometry: its misses are the machine's."""

    def __init__(self) -> None:
        super().__init__("empty")
        self._schedule = TimedSchedule()
        self._format = command_format(Interface(), Vehicle.load("c_class"))
        self._commands = self.create_publisher(self._format.kind, "empty/command", qos.reliable())
        self._reports = self.create_publisher(DiagnosticArray, EMPTY_DIAGNOSTICS, qos.reliable(10))
        self._timer = self.create_timer(self._schedule.period, self._cycle)
        qos.subscribe(self, Odometry, "odom", self._hear, qos.best_effort(), raw=True)

    def keep_house(self) -> None:
        figures = self._schedule.figures()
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
