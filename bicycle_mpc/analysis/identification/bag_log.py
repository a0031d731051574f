"""Reads a driving log from a ROS 2 bag."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bicycle_mpc.analysis.identification.log import MOVING_SPEED, Log, Series, assemble
from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.bag import choose_topic, is_clock, opened_bag, read_topics, topic_types
from bicycle_mpc.files.orientation import quaternion_yaw

_ODOMETRY_SIGNALS = ("speed", "lateral_speed", "yaw_rate", "x", "y", "yaw")
_SAME_CLOCK = 1.0  # s: two clocks that agree this well are one


def _steering_joints(names: Sequence[str], positions: Sequence[float]) -> float:
    angles = [angle for name, angle in zip(names, positions, strict=False) if "steer" in name]
    return sum(angles) / len(angles) if angles else math.nan


def _trajectory_steering(message: Any, _: float) -> float:
    positions = message.points[0].positions if message.points else []
    return _steering_joints(message.joint_names, positions)


def _trajectory_acceleration(message: Any) -> float:
    values = message.points[0].accelerations if message.points else []
    pairs = zip(message.joint_names, values, strict=False)
    return next((value for name, value in pairs if name == "drive"), math.nan)


def _twist_steering(twist: Any, wheelbase: float) -> float:
    moving = abs(twist.linear.x) > MOVING_SPEED / 10
    return math.atan(wheelbase * twist.angular.z / twist.linear.x) if moving else 0.0


# By message name, best first: (message, wheelbase) -> angle. A command shows the actuator's delay.
_Steering = Callable[[Any, float], float]
_COMMANDS: dict[str, _Steering] = {
    "AckermannDriveStamped": lambda message, _: message.drive.steering_angle,
    "AckermannDrive": lambda message, _: message.steering_angle,
    "Control": lambda message, _: message.lateral.steering_tire_angle,
    "AckermannControlCommand": lambda message, _: message.lateral.steering_tire_angle,
    "JointTrajectory": _trajectory_steering,
}
_MEASUREMENTS: dict[str, _Steering] = {
    "SteeringReport": lambda message, _: message.steering_tire_angle,
    "Float64": lambda message, _: message.data,
    "Float32": lambda message, _: message.data,
    "JointState": lambda message, _: _steering_joints(message.name, message.position),
}
_TWISTS: dict[str, _Steering] = {
    "TwistStamped": lambda message, wheelbase: _twist_steering(message.twist, wheelbase),
    "Twist": _twist_steering,
}
_ACCELERATIONS: dict[str, Callable[[Any], float]] = {
    "AckermannDriveStamped": lambda message: message.drive.acceleration,
    "AckermannDrive": lambda message: message.acceleration,
    "Control": lambda message: message.longitudinal.acceleration,
    "AckermannControlCommand": lambda message: message.longitudinal.acceleration,
    "JointTrajectory": _trajectory_acceleration,
}
_STEERING = _COMMANDS | _MEASUREMENTS | _TWISTS
# These types carry anything, so without a flag the topic's name has to say what they hold.
_NAME_HINTS = {
    **dict.fromkeys(("Float64", "Float32"), ("steer",)),
    **dict.fromkeys(_TWISTS, ("cmd", "command", "reference")),
}


def read_bag_log(
    path: Path,
    odom_topic: str | None,
    steering_topic: str | None,
    wheelbase: float,
    steering_ratio: float,
    progress: Callable[[str], None],
) -> Log:
    with located(path):
        with opened_bag(path) as reader:
            types = topic_types(reader)
            odom_topic = _odometry_topic(types, odom_topic)
            steering_topic = _steering_topic(types, steering_topic)
            kind = types[steering_topic]
            extract = {
                odom_topic: _odometry,
                steering_topic: lambda message: (
                    _STEERING[kind](message, wheelbase),
                    _ACCELERATIONS.get(kind, lambda _: math.nan)(message),
                ),
            }
            rows = read_topics(reader, extract, progress)
        received, stamp, *values = rows[odom_topic].T
        time = stamp if is_clock(stamp) else received
        signals = {
            name: Series.of(time, column)
            for name, column in zip(_ODOMETRY_SIGNALS, values, strict=True)
        }
        steering_received, steering_stamp, angle, acceleration = rows[steering_topic].T
        if np.isnan(angle).all():
            raise InputError(f"{steering_topic} has no joint with 'steer' in its name")
        steering_time = _on_clock(
            steering_received, steering_stamp, Series.of(received, time - received)
        )
        signals["steering"] = Series.of(steering_time, angle)
        if (acceleration < 0).any():  # never negative, it is only a limit on a speed command
            # Ackermann and Autoware messages count it along the motion.
            backwards = (signals["speed"].at(steering_time) < 0) & (kind != "JointTrajectory")
            signals["acceleration"] = Series.of(
                steering_time, np.where(backwards, -acceleration, acceleration)
            )
        notes = [f"Topics: odometry = {odom_topic}, steering = {steering_topic} ({kind})."]
        commanded = kind not in _MEASUREMENTS
        return assemble(signals, notes, commanded, steering_ratio, every_command=commanded)


def _odometry_topic(types: Mapping[str, str], asked: str | None) -> str:
    usable = [topic for topic, kind in types.items() if kind == "Odometry"]
    return choose_topic(types, usable, usable, asked, "odometry", "--odom-topic")


def _steering_topic(types: Mapping[str, str], asked: str | None) -> str:
    ranks = {kind: rank for rank, kind in enumerate(_STEERING)}
    usable = {topic: kind for topic, kind in types.items() if kind in ranks}
    likely = {
        topic: ranks[kind]
        for topic, kind in usable.items()
        if any(hint in topic.lower() for hint in _NAME_HINTS.get(kind, ("",)))
    }
    best = [topic for topic, rank in likely.items() if rank == min(likely.values())]
    return choose_topic(types, list(usable), best, asked, "steering", "--steering-topic")


def _odometry(message: Any) -> tuple[float, ...]:
    twist, pose = message.twist.twist, message.pose.pose
    q = pose.orientation
    yaw = quaternion_yaw(q.x, q.y, q.z, q.w)
    return twist.linear.x, twist.linear.y, twist.angular.z, pose.position.x, pose.position.y, yaw


def _on_clock(received: Array, stamp: Array, ahead: Series) -> Array:
    """Messages' times on the odometry's clock, which is `ahead` of the recorder's."""
    shift = ahead.at(received)
    if is_clock(stamp) and np.median(np.abs(stamp - received - shift)) < _SAME_CLOCK:
        return stamp
    # A small, steady shift is only the odometry's transport time.
    low, high = np.percentile(shift, [5, 95])
    steady = max(-low, high) < _SAME_CLOCK and high - low < _SAME_CLOCK / 10
    return received if steady else received + shift
