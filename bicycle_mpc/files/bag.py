"""Reads ROS bags through the `rosbags` library, without ROS."""

import os
from array import array
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError

MAX_MESSAGES = 10_000_000  # of a topic

# Humble's SQLite bags hold no message definitions, and rosbags knows only the core ones.
_ACKERMANN = {
    "ackermann_msgs/msg/AckermannDrive": "float32 steering_angle\nfloat32 steering_angle_velocity\n"
    "float32 speed\nfloat32 acceleration\nfloat32 jerk",
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}


def is_bag(path: Path) -> bool:
    named_so = path.suffix.lower() in (".mcap", ".db3", ".bag") or path.name == "metadata.yaml"
    return named_so or os.path.isdir(path)  # noqa: PTH112 (Path's raises on an overlong name)


@contextmanager
def opened_bag(path: Path) -> Iterator[Any]:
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
        raise InputError("is a folder with no metadata.yaml; give a file, or a bag's folder")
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


def topic_types(reader: Any) -> dict[str, str]:
    """The message name, without its package, of each topic that holds any."""
    topics = reader.topics.items()
    return {name: (info.msgtype or "").rpartition("/")[2] for name, info in topics if info.msgcount}


def choose_topic(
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
    listing = ", ".join(f"{topic} ({kind})" for topic, kind in types.items())
    named = f" {asked}" if asked else f" (see {flag})"
    raise InputError(f"has no {role} topic{named}; its topics are {listing or 'all empty'}")


def read_topics(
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
        if found.msgcount > MAX_MESSAGES:
            raise InputError(f"{found.topic} has more than the limit of {MAX_MESSAGES} messages")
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


def is_clock(stamps: Array) -> bool:
    return len(np.unique(stamps)) > len(stamps) / 2
