"""Reads the poses in a bag as rows."""

from pathlib import Path
from typing import Any

import numpy as np

from bicycle_mpc.errors import InputError
from bicycle_mpc.files.bag import choose_topic, is_clock, opened_bag, read_topics, topic_types
from bicycle_mpc.files.orientation import quaternion_yaw
from bicycle_mpc.files.sheet import Records

_POSE = ("x", "y", "yaw")


def _pose(pose: Any) -> tuple[float, ...]:
    q = pose.orientation
    return pose.position.x, pose.position.y, quaternion_yaw(q.x, q.y, q.z, q.w)


def _fix(fix: Any) -> tuple[float, ...]:
    return (fix.latitude, fix.longitude) if fix.status.status >= 0 else (np.nan, np.nan)


# By message name: the labels of a row, and message -> row.
_STREAMS = {
    "Odometry": ((*_POSE, "speed"), lambda m: (*_pose(m.pose.pose), m.twist.twist.linear.x)),
    "PoseWithCovarianceStamped": (_POSE, lambda m: _pose(m.pose.pose)),
    "PoseStamped": (_POSE, lambda m: _pose(m.pose)),
    "NavSatFix": (("latitude", "longitude"), _fix),
}
_BEST_FIRST = ("Odometry", "Path", "PoseWithCovarianceStamped", "PoseStamped", "NavSatFix")


def read_bag_poses(path: Path, asked: str | None, notes: list[str]) -> tuple[Records, int]:
    """One row a message, and 0; or the longest Path, and how many different ones there are."""
    with opened_bag(path) as reader:
        types = topic_types(reader)
        ranks = {topic: _BEST_FIRST.index(k) for topic, k in types.items() if k in _BEST_FIRST}
        best = [topic for topic, rank in ranks.items() if rank == min(ranks.values())]
        topic = choose_topic(types, list(ranks), best, asked, "route", "--topic")
        if asked is None and len(ranks) > 1:
            others = " or ".join(other for other in ranks if other != topic)
            notes.append(f"follows {topic}; for {others}, pass --topic (topic, or route_topic)")
        if types[topic] == "Path":
            return _longest_path(reader, topic)
        labels, extract = _STREAMS[types[topic]]
        rows = read_topics(reader, {topic: extract}, lambda _: None)[topic]
    rows = np.delete(rows, 0 if is_clock(rows[:, 1]) else 1, axis=1)
    return Records(("time", *labels), rows, "message"), 0


def _longest_path(reader: Any, topic: str) -> tuple[Records, int]:
    """A planner's first plan, or the last state of a path that grew as the car drove."""
    longest, kind, sizes = b"", "", set()
    for connection, _, data in reader.messages([c for c in reader.connections if c.topic == topic]):
        sizes.add(len(data))
        if len(data) >= len(longest):
            longest, kind = data, connection.msgtype
    poses = reader.deserialize(longest, kind).poses
    if not poses:
        raise InputError(f"every Path on {topic} is empty")
    return Records(_POSE, np.array([_pose(each.pose) for each in poses]), "point"), len(sizes)
