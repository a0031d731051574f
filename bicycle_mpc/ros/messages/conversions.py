"""Times, poses and odometry, to and from messages. Readers raise InputError on bad numbers.

Writers convert with `float`: rclpy sends an int in a float field as garbage.
"""

import importlib
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.algebra import FLOATS, rotate
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.world.route import MAX_COORDINATE

MAX_VELOCITY = 200.0  # m/s or rad/s
_SMALLEST_QUATERNION = 1e-6


def optional_messages(package: str, purpose: str, module: str = "msg") -> Any:
    """The `msg` or `action` module of a package that not every ROS install has."""
    try:
        return importlib.import_module(f"{package}.{module}")
    except ImportError:
        raise InputError(
            f"{purpose} needs the message package {package}: "
            f"sudo apt install ros-$ROS_DISTRO-{package.replace('_', '-')}"
        ) from None


def seconds(stamp: Any) -> float:
    """A Time or Duration message in s."""
    return stamp.sec + stamp.nanosec * 1e-9


def stamp_message(time: float, kind: Any = Time) -> Any:
    whole, nanoseconds = divmod(round(time * 1e9), 10**9)
    return kind(sec=whole, nanosec=nanoseconds)


def header(time: float, frame: str) -> Header:
    return Header(stamp=stamp_message(time), frame_id=frame)


def frame_name(frame_id: str) -> str:
    return frame_id.lstrip("/")


def require_frame(frame_id: str, fixed_frame: str) -> None:
    if frame_name(frame_id) != frame_name(fixed_frame):
        raise InputError(f"it is in the frame {frame_id!r}, not in {fixed_frame!r}")


def point_message(x: float, y: float, z: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=float(z))


def yaw_message(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose_message(x: float, y: float, yaw: float = 0.0, z: float = 0.0) -> Pose:
    return Pose(position=point_message(x, y, z), orientation=yaw_message(yaw))


def bounded(name: str, values: Any, limit: float = MAX_COORDINATE) -> Array:
    """The numbers as an array, if they are all finite and within ±`limit`."""
    array = np.array(values, dtype=float)
    wrong = ~(np.abs(array) <= limit)
    if wrong.any():
        value = array[wrong][0]
        if math.isfinite(value):
            raise InputError(f"{name} holds {value:g}, beyond the limit of {limit:g}")
        raise InputError(f"{name} holds {'NaN' if math.isnan(value) else 'an infinity'}")
    return array


def read_vectors(name: str, vectors: Iterable[Any], limit: float = MAX_COORDINATE) -> Array:
    """Point or Vector3 messages as n rows of x, y, z."""
    return bounded(name, [(each.x, each.y, each.z) for each in vectors], limit).reshape(-1, 3)


def read_pose(pose: Pose) -> Array:
    """One pose as a 4 by 4 matrix. A sound, level one takes a path that is ten times quicker."""
    at, q = pose.position, pose.orientation
    level = q.x == q.y == 0 and _SMALLEST_QUATERNION <= math.hypot(q.z, q.w) <= MAX_COORDINATE
    if not (level and math.hypot(at.x, at.y, at.z) <= MAX_COORDINATE):
        return rigid_motions([(at.x, at.y, at.z)], [(q.x, q.y, q.z, q.w)])[0]
    return planar_motion(at.x, at.y, 2 * math.atan2(q.z, q.w), at.z)


def read_poses(poses: Sequence[Pose]) -> Array:
    """Pose messages as n homogeneous 4 by 4 matrices."""
    return np.array([read_pose(pose) for pose in poses]).reshape(-1, 4, 4)


def rigid_motions(positions: Any, quaternions: Any) -> Array:
    """Rows of x, y, z and of x, y, z, w as homogeneous 4 by 4 matrices."""
    motions = np.zeros((len(positions), 4, 4))
    motions[:, :3, 3], motions[:, 3, 3] = bounded("the position", positions), 1.0
    motions[:, :3, :3] = rotation_matrices(quaternions)
    return motions


def rotation_matrices(quaternions: Any) -> Array:
    """From rows of x, y, z, w, of any length but zero."""
    parts = bounded("the orientation", quaternions).T
    norms = np.sqrt((parts**2).sum(axis=0))
    if (norms < _SMALLEST_QUATERNION).any():
        raise InputError("the orientation is a zero quaternion; no rotation is w = 1")
    return np.moveaxis(np.array(rotation_rows(*parts / norms)), -1, 0)


def rotation_rows(x: Any, y: Any, z: Any, w: Any) -> list[list[Any]]:
    """The matrix of a unit quaternion. Far quicker than SciPy's for one, and it frees the GIL."""
    return [
        [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
    ]


def planar_motion(x: float, y: float, yaw: float, z: float = 0.0) -> Array:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, z], [0, 0, 0, 1]])


def planar_pose(motion: Array) -> tuple[Any, Any, Any]:
    """x, y and yaw of one 4 by 4 matrix or of many."""
    return motion[..., 0, 3], motion[..., 1, 3], np.arctan2(motion[..., 1, 0], motion[..., 0, 0])


def reference_offset(vehicle: Vehicle, reference_point: str) -> float:
    """How far that point of the car lies ahead of the centre of gravity, in m."""
    return {
        "centre_of_gravity": 0.0,
        "rear_axle": -vehicle.rear_length,
        "body_centre": vehicle.body_offset,
    }[reference_point]


def shifted(state: State, ahead: float) -> State:
    """The motion of the point `ahead` m further forward on the same body."""
    dx, dy = rotate(ahead, 0.0, state.yaw, FLOATS)
    return state._replace(x=state.x + dx, y=state.y + dy, v=state.v + ahead * state.yaw_rate)


def odometry_message(time: float, state: State, frame: str, child_frame: str) -> Odometry:
    message = Odometry(header=header(time, frame), child_frame_id=child_frame)
    message.pose.pose = pose_message(state.x, state.y, state.yaw)
    twist = message.twist.twist
    twist.linear.x, twist.linear.y = float(state.u), float(state.v)
    twist.angular.z = float(state.yaw_rate)
    return message


def read_planar_pose(pose: Pose) -> tuple[float, float, float]:
    x, y, yaw = planar_pose(read_pose(pose))
    return float(x), float(y), float(yaw)


def read_twist(message: Odometry) -> list[float]:
    """u, v and the yaw rate."""
    twist = message.twist.twist
    velocity = twist.linear.x, twist.linear.y, twist.angular.z
    return bounded("the twist", velocity, MAX_VELOCITY).tolist()
