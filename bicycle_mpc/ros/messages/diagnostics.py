"""The controller's entry in `/diagnostics`."""

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from bicycle_mpc.control.command import Status
from bicycle_mpc.control.supervisor import Mode
from bicycle_mpc.ros.messages.conversions import header

TOPIC = "/diagnostics"
_NAME = "bicycle_mpc"
_TROUBLE = (Status.BLOCKED, Status.FALLBACK, Status.FAILED)


def diagnostics_message(
    node: Node, time: float, mode: Mode, status: Status, cause: str, figures: Mapping[str, object]
) -> DiagnosticArray:
    if mode in (Mode.SUSPENDED, Mode.HALTED):
        level = DiagnosticStatus.ERROR
    elif mode is Mode.WAITING or status in _TROUBLE:
        level = DiagnosticStatus.WARN
    else:
        level = DiagnosticStatus.OK
    values = {"state": mode.value, "cause": cause, "status": status, **figures}
    entry = DiagnosticStatus(
        level=level,
        name=f"{node.get_fully_qualified_name()}: {_NAME}",
        hardware_id=node.get_namespace(),
        message=summary_line(mode, status, cause),
        values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
    )
    return DiagnosticArray(header=header(time, ""), status=[entry])


def summary_line(mode: Mode, status: Status, cause: str) -> str:
    if mode is Mode.ACTIVE:
        return str(status)
    return cause if mode in (Mode.WAITING, Mode.STANDBY) else f"{mode.value}: {cause}"


def read_diagnostics(message: DiagnosticArray, namespace: str) -> dict[str, str] | None:
    """The values of the controller in `namespace`, if the message is from it."""
    for entry in message.status:
        if entry.name.endswith(f": {_NAME}") and entry.hardware_id == namespace:
            return {pair.key: pair.value for pair in entry.values}
    return None


def _text(value: object) -> str:
    if value is None:
        return "none"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6f}" if isinstance(value, float) else str(value)
