"""In the place of Autoware's trajectory follower."""

from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Command
from bicycle_mpc.control.supervisor import Mode, Supervisor
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.state import YAW, State, X, Y
from bicycle_mpc.ros.messages import autoware, qos
from bicycle_mpc.ros.messages.conversions import header, optional_messages
from bicycle_mpc.ros.messages.routes import read_trajectory
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.driver import Driver
from bicycle_mpc.ros.nodes.controller.ego import Ego
from bicycle_mpc.ros.nodes.controller.task_sources import TaskTopics
from bicycle_mpc.ros.nodes.controller.tasks import Tasks

_MOST_POINTS = 50


class Autoware(TaskTopics):
    """Autoware allows autonomous mode only while commands, predictions and a diagnostic come."""

    def __init__(
        self, node: StoppableNode, tasks: Tasks, supervisor: Supervisor, driver: Driver, ego: Ego
    ) -> None:
        self._messages = optional_messages("autoware_planning_msgs", "route_format autoware")
        kind = self._messages.Trajectory
        super().__init__(node, tasks, kind, partial(read_trajectory, kind))
        self._supervisor, self._driver, self._ego = supervisor, driver, ego
        self._autonomous = True  # where there is no operation mode, nothing else has the car
        self._predictions = node.create_publisher(kind, autoware.PREDICTION_TOPIC, qos.reliable())
        try:
            modes = optional_messages("autoware_adapi_v1_msgs", "following the operation mode")
        except InputError as error:
            node.get_logger().warning(str(error))
            return
        for profile in (qos.latched, qos.reliable):
            topic = autoware.OPERATION_MODE_TOPIC
            qos.subscribe(node, modes.OperationModeState, topic, self._hear_mode, profile())

    @property
    def standby(self) -> str:
        return "" if self._autonomous else "Autoware is not in autonomous mode"

    def standby_demand(self, state: State) -> Demand:
        """The gate drops this. Engaging on the move is refused if it differs from the motion."""
        return self._driver.mirror(state)

    def commanded(self, now: float, state: State, command: Command | None) -> None:
        if not self._predictions.get_subscription_count():
            return
        settings = self._tasks.controller.settings
        if command:
            prediction = command.prediction
        else:
            prediction = _carrying_on(state, settings.dt * np.arange(settings.horizon + 1))
        stride = len(prediction) // _MOST_POINTS + 1
        self._predictions.publish(
            autoware.trajectory_message(
                self._messages,
                header(now, self._tasks.frames.fixed),
                prediction[::stride],
                stride * settings.dt,
                -self._supervisor.vehicle.rear_length,
                self._ego.height,
            )
        )

    def diagnostics(self) -> list[DiagnosticStatus]:
        faulty = self._supervisor.mode in (Mode.SUSPENDED, Mode.HALTED, Mode.DISABLED)
        return [autoware.control_state(self._supervisor.cause if faulty else "")]

    def _hear_mode(self, message: Any) -> None:
        self._autonomous = autoware.is_autonomous(message)


def _carrying_on(state: State, times: Array) -> Array:
    """States at a constant speed and yaw rate."""
    turns = state.yaw_rate * times
    chords = complex(state.u, state.v) * times * np.sinc(turns / (2 * np.pi))
    chords *= np.exp(1j * (state.yaw + turns / 2))
    states = np.tile(np.array(state, float), (len(times), 1))
    states[:, [X, Y, YAW]] += np.column_stack([chords.real, chords.imag, turns])
    return states
