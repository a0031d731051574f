"""What Autoware expects of its trajectory follower, apart from the command."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Header

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages.conversions import pose_message, shifted, stamp_message

OPERATION_MODE_TOPIC = "/system/operation_mode/state"
PREDICTION_TOPIC = "/control/trajectory_follower/lateral/predicted_trajectory"
_CONTROL_STATE = "controller_node_exe: control_state"


def is_autonomous(operation_mode: Any) -> bool:
    """Whether the follower's commands reach the wheels. They do from the start of a transition."""
    autonomous = operation_mode.mode == operation_mode.AUTONOMOUS
    return autonomous and operation_mode.is_autoware_control_enabled


def control_state(fault: str) -> DiagnosticStatus:
    """Autonomous mode is available only while this is OK, and ends with a stop when it is not."""
    return DiagnosticStatus(
        level=DiagnosticStatus.ERROR if fault else DiagnosticStatus.OK,
        name=_CONTROL_STATE,
        hardware_id="trajectory_follower_node",
        message=fault or "OK",
    )


def trajectory_message(
    messages: Any, header: Header, prediction: Array, dt: float, ahead: float, height: float
) -> Any:
    """Predicted states `dt` apart, for the point `ahead` of the centre of gravity."""
    trajectory = messages.Trajectory(header=header)
    for step, row in enumerate(prediction.tolist()):
        state = shifted(State(*row), ahead)
        point = messages.TrajectoryPoint(
            pose=pose_message(state.x, state.y, state.yaw, height),
            longitudinal_velocity_mps=state.u,
            heading_rate_rps=state.yaw_rate,
        )
        point.time_from_start = stamp_message(step * dt, type(point.time_from_start))
        trajectory.points.append(point)
    return trajectory
