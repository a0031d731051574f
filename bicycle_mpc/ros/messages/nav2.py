"""Nav2's FollowPath action and SpeedLimit, in the form of whichever distribution is installed."""

import math
from enum import Enum
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped

from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import header, pose_message


class Failure(Enum):
    """Named as FollowPath's error codes. Nav2's trees try recoveries after the last two only."""

    INVALID_CONTROLLER = "INVALID_CONTROLLER"
    TF_ERROR = "TF_ERROR"
    INVALID_PATH = "INVALID_PATH"
    CONTROLLER_TIMED_OUT = "CONTROLLER_TIMED_OUT"
    FAILED_TO_MAKE_PROGRESS = "FAILED_TO_MAKE_PROGRESS"
    NO_VALID_CONTROL = "NO_VALID_CONTROL"


class Progress(NamedTuple):
    """Where the car is on a path, in that path's frame."""

    time: float
    frame: str
    pose: tuple[float, float, float]  # x, y, yaw
    speed: float  # m/s, unsigned
    nearest: int  # the index of that pose
    remaining: float  # m along the path
    distance: float  # m straight to its end
    lateral_error: float  # m, positive with the car to the left
    heading_error: float  # rad, positive with the car turned to the right


def result_message(action: Any, failure: Failure | None = None, cause: str = "") -> Any:
    """Humble's result has no fields to fill, and early Jazzy's has no message."""
    result = action.Result()
    if failure and hasattr(result, "error_code"):
        result.error_code = getattr(action.Result, failure.value, action.Result.UNKNOWN)
    if hasattr(result, "error_msg"):
        result.error_msg = cause
    return result


def feedback_message(action: Any, progress: Progress) -> Any:
    feedback = action.Feedback()
    if not hasattr(feedback, "tracking_feedback"):
        feedback.distance_to_goal, feedback.speed = progress.remaining, progress.speed
        return feedback
    tracking = feedback.tracking_feedback
    tracking.header = header(progress.time, progress.frame)
    tracking.robot_pose = PoseStamped(header=tracking.header, pose=pose_message(*progress.pose))
    tracking.position_tracking_error = progress.lateral_error
    tracking.heading_tracking_error = progress.heading_error
    tracking.current_path_index, tracking.speed = progress.nearest, progress.speed
    tracking.distance_to_goal = progress.distance
    tracking.remaining_path_length = progress.remaining
    return feedback


class SpeedLimit(NamedTuple):
    share: float = 1.0  # of the speed that the car would otherwise drive
    speed: float = math.inf  # m/s

    def applied_to(self, speed: float) -> float:
        return min(self.share * speed, self.speed)


def read_speed_limit(message: Any) -> SpeedLimit:
    """0 lifts the limit. A limit never raises the speed."""
    limit = message.speed_limit
    if not limit >= 0:
        raise InputError(f"the speed limit must be 0 or more, not {limit:g}")
    if limit == 0:
        return SpeedLimit()
    return (
        SpeedLimit(share=min(limit / 100, 1.0)) if message.percentage else SpeedLimit(speed=limit)
    )
