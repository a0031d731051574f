"""Reads a driving log from a ROS 2 bag, through the `rosbags` library and without ROS."""

import math
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bicycle_mpc.analysis.identification.log import MAX_SAMPLES, MOVING_SPEED, Log, Series, assemble
from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError, located

_ODOMETRY = "nav_msgs/msg/Odometry"
_ODOMETRY_SIGNALS = ("speed", "lateral_speed", "yaw_rate", "x", "y", "yaw")
_SAME_CLOCK = 1.0  # s: two clocks that agree this well are one
# Humble's SQLite bags hold no message definitions, and rosbags knows only the core ones.
_ACKERMANN = {
    "ackermann_msgs/msg/AckermannDrive": "float32 steering_angle\nfloat32 steering_angle_velocity\n"
    "float32 speed\nfloat32 acceleration\nfloat32 jerk",
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}


def _steering_joints(names: Sequence[str], positions: Sequence[float]) -> float:
    angles = [angle for name, angle in zip(names, positions, strict=False) if "steer" in name]
    return sum(angles) / len(angles) if angles else math.nan


def _trajectory_steering(message: Any, _: float) -> float:
    positions = message.points[0].positions if message.points else []
    return _steering_joints(message.joint_names, positions)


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
_STEERING = _COMMANDS | _MEASUREMENTS | _TWISTS
# These types carry anything, so without a flag the topic's name has to say what they hold.
_NAME_HINTS = {
    **dict.fromkeys(("Float64", "Float32"), ("steer",)),
    **dict.fromkeys(_TWISTS, ("cmd", "command", "reference")),
}


def is_bag(path: Path) -> bool:
    return path.suffix.lower() in (".mcap", ".db3") or path.name == "metadata.yaml" or path.is_dir()


def read_bag_log(
    path: Path,
    odom_topic: str | None,
    steering_topic: str | None,
    wheelbase: float,
    steering_ratio: float,
    progress: Callable[[str], None],
) -> Log:
    with located(path):
        with _opened(path) as reader:
            types = {
                name: info.msgtype or "" for name, info in reader.topics.items() if info.msgcount
            }
            odom_topic = _odometry_topic(types, odom_topic)
            steering_topic = _steering_topic(types, steering_topic)
            kind = _short(types[steering_topic])
            extract = {
                odom_topic: _odometry,
                steering_topic: lambda message: (_STEERING[kind](message, wheelbase),),
            }
            rows = _read(reader, extract, progress)
        received, stamp, *values = rows[odom_topic].T
        time = stamp if _is_clock(stamp) else received
        signals = {
            name: Series.of(time, column)
            for name, column in zip(_ODOMETRY_SIGNALS, values, strict=True)
        }
        steering_received, steering_stamp, angle = rows[steering_topic].T
        if np.isnan(angle).all():
            raise InputError(f"{steering_topic} has no joint with 'steer' in its name")
        steering_time = _on_clock(
            steering_received, steering_stamp, Series.of(received, time - received)
        )
        signals["steering"] = Series.of(steering_time, angle)
        notes = [f"Topics: odometry = {odom_topic}, steering = {steering_topic} ({kind})."]
        return assemble(signals, notes, kind not in _MEASUREMENTS, steering_ratio)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    except ImportError:
        raise InputError(
            "reading a bag needs the rosbags library: pip install rosbags (the `bags` extra)"
        ) from None
    path = path.parent if path.name == "metadata.yaml" else path
    if not path.exists():
        raise InputError("no such file or folder")
    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise InputError("has no metadata.yaml; give a bag's folder, or its .mcap or .db3 file")
    known = get_typestore(Stores.ROS2_HUMBLE)
    for name, definition in _ACKERMANN.items():
        known.register(get_types_from_msg(definition, name))
    try:
        with AnyReader([path], default_typestore=known) as reader:
            yield reader
    except InputError:
        raise
    except Exception as error:  # damage surfaces as any of SQLite's, zstd's or struct's errors
        raise InputError(f"cannot be read as a ROS 2 bag: {error}") from None


def _short(message_type: str) -> str:
    return message_type.rpartition("/")[2]


def _odometry_topic(types: Mapping[str, str], asked: str | None) -> str:
    usable = [topic for topic, kind in types.items() if kind == _ODOMETRY]
    return _choose(types, usable, usable, asked, "odometry", "--odom-topic")


def _steering_topic(types: Mapping[str, str], asked: str | None) -> str:
    ranks = {kind: rank for rank, kind in enumerate(_STEERING)}
    usable = {topic: _short(kind) for topic, kind in types.items() if _short(kind) in ranks}
    likely = {
        topic: ranks[kind]
        for topic, kind in usable.items()
        if any(hint in topic.lower() for hint in _NAME_HINTS.get(kind, ("",)))
    }
    best = [topic for topic, rank in likely.items() if rank == min(likely.values())]
    return _choose(types, list(usable), best, asked, "steering", "--steering-topic")


def _choose(
    types: Mapping[str, str],
    usable: list[str],
    best: list[str],
    asked: str | None,
    role: str,
    flag: str,
) -> str:
    if asked is not None:
        best = [topic for topic in usable if topic.lstrip("/") == asked.lstrip("/")]
    if len(best) == 1:
        return best[0]
    if best:
        raise InputError(f"the {role} could be {' or '.join(best)}; choose with {flag}")
    listing = ", ".join(f"{topic} ({_short(kind)})" for topic, kind in types.items())
    named = f" {asked}" if asked else f" (see {flag})"
    raise InputError(f"has no {role} topic{named}; its topics are {listing or 'all empty'}")


def _odometry(message: Any) -> tuple[float, ...]:
    twist, pose = message.twist.twist, message.pose.pose
    q = pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    return twist.linear.x, twist.linear.y, twist.angular.z, pose.position.x, pose.position.y, yaw


def _read(
    reader: Any,
    extract: Mapping[str, Callable[[Any], tuple[float, ...]]],
    progress: Callable[[str], None],
) -> dict[str, Array]:
    """By topic, a row for each message: when it was recorded, its stamp, and its values."""
    connections = [found for found in reader.connections if found.topic in extract]
    for found in connections:
        if found.msgtype not in reader.typestore.fielddefs:
            raise InputError(
                f"holds no definition of {found.msgtype}; record with `--storage mcap`, which does"
            )
        if found.msgcount > MAX_SAMPLES:
            raise InputError(f"{found.topic} has more than the limit of {MAX_SAMPLES} messages")
    total = sum(found.msgcount for found in connections)
    values = {topic: array("d") for topic in extract}
    widths = {}
    for count, (found, received, data) in enumerate(reader.messages(connections)):
        if count % 20_000 == 0:
            progress(f"reading the bag: {count / total:.0%}")
        message = reader.deserialize(data, found.msgtype)
        stamp = getattr(getattr(message, "header", message), "stamp", None)
        seconds = 0.0 if stamp is None else stamp.sec + 1e-9 * stamp.nanosec
        row = (1e-9 * received, seconds, *extract[found.topic](message))
        values[found.topic].extend(row)
        widths[found.topic] = len(row)
    return {topic: np.reshape(values[topic], (-1, widths[topic])) for topic in extract}


def _is_clock(stamps: Array) -> bool:
    return len(np.unique(stamps)) > len(stamps) / 2


def _on_clock(received: Array, stamp: Array, ahead: Series) -> Array:
    """Messages' times on the odometry's clock, which is `ahead` of the recorder's."""
    shift = ahead.at(received)
    if _is_clock(stamp) and np.median(np.abs(stamp - received - shift)) < _SAME_CLOCK:
        return stamp
    # A small, steady shift is only the odometry's transport time.
    low, high = np.percentile(shift, [5, 95])
    steady = max(-low, high) < _SAME_CLOCK and high - low < _SAME_CLOCK / 10
    return received if steady else received + shift
