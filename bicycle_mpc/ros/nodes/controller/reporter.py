"""Tells what the controller is doing and why, in `/diagnostics` and in the log."""

import dataclasses
import time
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray

from bicycle_mpc.control.command import Status
from bicycle_mpc.control.controller import Controller
from bicycle_mpc.control.supervisor import Mode, Supervisor
from bicycle_mpc.ros.messages import diagnostics, qos
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.driver import Driver
from bicycle_mpc.ros.nodes.controller.ego import Ego
from bicycle_mpc.ros.nodes.controller.task_sources import TaskSource

_DISCOVERY_TIME = 3.0  # s after which a missing publisher is worth a warning


class Reporter:
    def __init__(
        self,
        node: StoppableNode,
        controller: Controller,
        supervisor: Supervisor,
        driver: Driver,
        ego: Ego,
        source: TaskSource,
        figures: Callable[[float], dict[str, object]],
    ) -> None:
        self._node, self._controller, self._supervisor = node, controller, supervisor
        self._driver, self._ego, self._source, self._figures = driver, ego, source, figures
        self._publisher = node.create_publisher(
            DiagnosticArray, diagnostics.TOPIC, qos.reliable(10)
        )
        self._started_at = time.monotonic()
        self._logged = self._hinted = ""

    @property
    def _summary(self) -> str:
        return diagnostics.summary_line(self._supervisor.mode, self._status, self._supervisor.cause)

    @property
    def caption(self) -> str:
        return ": ".join(filter(None, [self._summary, self._reason]))

    @property
    def cause(self) -> str:
        """The supervisor's cause, with whatever may explain it."""
        notes = [self._supervisor.cause]
        if self._supervisor.mode in (Mode.STANDBY, Mode.WAITING, Mode.SUSPENDED):
            refusals = self._node.refusals.items()
            notes += [f"{topic} refused: {why}" for topic, why in refusals if why not in notes[0]]
            notes.append(self._hint())
        return "; ".join(filter(None, notes))

    def report_change(self, now: float) -> None:
        if self._summary != self._logged:
            self.report(now)

    def report(self, now: float) -> None:
        mode, cause, command = self._supervisor.mode, self.cause, self._driver.command
        self._log(mode, cause)
        estimates = dataclasses.asdict(self._controller.estimates)
        figures = {
            "reason": self._reason,
            "solve_time": command and command.solve_time,
            **self._figures(now),
            "deviation": float(self._controller.deviation),
            **{f"estimate_{name}": value for name, value in estimates.items()},
        }
        message = diagnostics.diagnostics_message(
            self._node, now, mode, self._status, cause, figures
        )
        message.status += self._source.diagnostics()
        self._publisher.publish(message)

    @property
    def _status(self) -> Status:
        return self._driver.command.status if self._driver.command else Status.IDLE

    @property
    def _reason(self) -> str:
        command = self._driver.command
        return command.reason if command and self._supervisor.mode is Mode.ACTIVE else ""

    def _log(self, mode: Mode, cause: str) -> None:
        if time.monotonic() - self._started_at > _DISCOVERY_TIME:
            before, self._hinted = self._hinted, self._hint()
            if self._hinted not in ("", before):
                self._node.warn("hint", self._hinted)
        before, self._logged = self._logged, (line := self._summary)
        if line == before:
            return
        if mode in (Mode.SUSPENDED, Mode.HALTED):
            self._node.warn(line[:24], diagnostics.summary_line(mode, self._status, cause))
        elif self._status in (Status.FALLBACK, Status.FAILED):
            self._node.warn("solver", f"the solver failed; status {line}")
        else:
            self._node.inform(self.caption)

    def _hint(self) -> str:
        """A likely mistake in the set-up."""
        if self._node.now() == 0:
            return "use_sim_time is true, but /clock has not started"
        if self._ego.state is None and not any(map(self._node.count_publishers, self._ego.topics)):
            return f"nothing publishes {' or '.join(self._ego.topics)}"
        return self._source.hint()
