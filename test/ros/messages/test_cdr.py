"""The readers against what the middleware serialises."""

import random
import struct

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray, PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc import Grid, InputError, Scan
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages.cdr.columns import unpack
from bicycle_mpc.ros.messages.cdr.records import read_record
from bicycle_mpc.ros.messages.clouds import cloud_message
from bicycle_mpc.ros.messages.conversions import (
    header,
    odometry_message,
    point_message,
    pose_message,
)
from bicycle_mpc.ros.messages.grids import grid_message
from bicycle_mpc.ros.messages.scans import scan_message


@pytest.mark.parametrize("count", [0, 1, 2, 3, 4, 50])
@pytest.mark.parametrize("frames", [[""], ["map"], ["odom"], ["a", "b"], ["", "robot/odom", "é"]])
def test_a_path_reads_the_same_whatever_its_padding(count, frames):
    names = [frames[number % len(frames)] for number in range(count)]
    poses = [
        PoseStamped(header=header(number + 0.5, name), pose=pose_message(number, -number, 0.0, 7))
        for number, name in enumerate(names)
    ]
    data = serialize_message(Path(header=header(3.25, frames[-1]), poses=poses))
    head, rows = unpack(Path, data, 50)
    assert (head.texts("header.frame_id"), head.seconds("header.stamp")) == (frames[-1:], 3.25)
    assert rows.texts("header.frame_id") == names
    assert rows.distinct("header.frame_id", 5) == frames[:count]
    assert rows.vectors("pose.position").tolist() == [[n, -n, 7] for n in range(count)]
    assert rows.seconds("header.stamp").tolist() == [n + 0.5 for n in range(count)]


def random_markers(chance):
    return [
        Marker(
            ns="n" * chance.randrange(9),
            id=chance.randrange(-9, 9),
            text="t" * chance.randrange(9),
            frame_locked=chance.random() < 0.5,
            points=[point_message(chance.random(), 1, 2) for _ in range(chance.randrange(3))],
            colors=[ColorRGBA()] * chance.randrange(3),
        )
        for _ in range(chance.randrange(1, 8))
    ]


def test_markers_of_every_size():
    chance = random.Random(1)
    for _ in range(50):
        markers = random_markers(chance)
        _, rows = unpack(MarkerArray, serialize_message(MarkerArray(markers=markers)), 10)
        for row, marker in enumerate(markers):
            assert (rows.texts("text")[row], rows.column("id")[row]) == (marker.text, marker.id)
            assert rows.column("frame_locked")[row] == marker.frame_locked
            assert rows.items("points", row).tolist() == [[p.x, p.y, p.z] for p in marker.points]


def test_a_big_endian_sender():
    data = b"\0\0\0\0" + struct.pack(">iII4sIxxxx7d", 1, 0, 4, b"map\0", 1, 1, 2, 3, 0, 0, 0, 1)
    head, rows = unpack(PoseArray, data, 1)
    assert head.texts("header.frame_id") == ["map"]
    assert rows.vectors("position").tolist() == [[1, 2, 3]]
    record = read_record(PoseArray, data)
    assert (record.header.frame_id, record.poses[0].position.z) == ("map", 3)


def test_damaged_bytes_are_refused_or_read_within_bounds():
    chance, refused = random.Random(2), 0
    for _ in range(300):
        data = bytearray(serialize_message(MarkerArray(markers=random_markers(chance))))
        with pytest.raises(InputError, match="cannot be unpacked"):
            unpack(MarkerArray, bytes(data[: chance.randrange(len(data) - 40)]), 10)
        data[chance.randrange(len(data))] = 255
        try:
            _, rows = unpack(MarkerArray, bytes(data), 10)
        except InputError:
            refused += 1
        else:
            assert all(rows.items("points", row).shape[1] == 3 for row in range(len(rows)))
    assert refused > 10


def plain(value):
    if hasattr(value, "get_fields_and_field_types"):
        return {name: plain(getattr(value, name)) for name in value.get_fields_and_field_types()}
    if hasattr(value, "__dict__"):
        return {name: plain(each) for name, each in vars(value).items()}
    return [plain(each) for each in value] if isinstance(value, list) else np.array(value).tolist()


def sensor_messages(frame):
    yield odometry_message(1.5, State(1, 2, 3, 4, 5, 6), frame, frame[1:])
    yield scan_message(1.5, frame, Scan([1.0, 2.0, np.inf], [0.0, 0.1, 0.2], (0, 0, 0)))
    yield cloud_message(1.5, frame, [[1, 2, 3], [4, 5, 6]])
    yield grid_message(1.5, frame, Grid([[0, 100, -1]], 0.05, (1, 2, 3)))
    yield from (kind() for kind in (Odometry, LaserScan, PointCloud2, OccupancyGrid))


@pytest.mark.parametrize("frame", ["", "map", "odom", "robot/é"])
def test_a_record_is_what_rclpy_unpacks_and_a_cut_one_is_refused(frame):
    for message in sensor_messages(frame):
        kind, data = type(message), serialize_message(message)
        assert plain(read_record(kind, memoryview(data))) == plain(deserialize_message(data, kind))
        for end in range(0, len(data) - 24, 3):
            with pytest.raises(InputError, match="cannot be unpacked"):
                read_record(kind, data[:end])
