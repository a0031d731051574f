import math
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bicycle_mpc import InputError, Vehicle
from bicycle_mpc.analysis.identification.bag_log import read_bag_log

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")

CAR = replace(Vehicle.load("c_class"), delay=0.1, steering_lag=0.15)
EPOCH = 1_700_000_000
STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
for file in (Path(__file__).parents[2] / "message_fixtures").glob("a*_msgs/msg/*.msg"):
    name = f"{file.parents[1].name}/msg/{file.stem}"
    STORE.register(typesys.get_types_from_msg(file.read_text(), name))


def build(kind, **values):
    """A message whose other fields are zero. `a__b` names the field `b` of `a`."""
    fields = {}
    for name, (node, detail) in STORE.fielddefs[kind][1]:
        if name in values:
            fields[name] = values[name]
        elif node.name == "NAME":
            inner = {k[len(name) + 2 :]: v for k, v in values.items() if k.startswith(f"{name}__")}
            fields[name] = build(detail, **inner)
        elif node.name == "BASE":
            fields[name] = "" if detail[0] == "string" else 0
        else:
            fields[name] = np.zeros(detail[1])
    return STORE.types[kind](**fields)


def stamp(time):
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return build("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)


def odometry(row, time):
    return build(
        "nav_msgs/msg/Odometry",
        header__stamp=stamp(time),
        pose__pose__position__x=row["x"],
        pose__pose__position__y=row["y"],
        pose__pose__orientation__z=math.sin(row["yaw"] / 2),
        pose__pose__orientation__w=math.cos(row["yaw"] / 2),
        twist__twist__linear__x=row["u"],
        twist__twist__linear__y=row["v"],
        twist__twist__angular__z=row["yaw_rate"],
    )


def ackermann(row, time):
    kind = "ackermann_msgs/msg/AckermannDriveStamped"
    return build(kind, header__stamp=stamp(time), drive__steering_angle=row["steering"])


def joints(row, _):
    point = build(
        "trajectory_msgs/msg/JointTrajectoryPoint", positions=np.array([row["steering"], 9])
    )
    kind = "trajectory_msgs/msg/JointTrajectory"
    return build(kind, joint_names=["steering", "drive"], points=[point])


def autoware(row, time):
    kind = "autoware_control_msgs/msg/Control"
    return build(kind, stamp=stamp(time), lateral__steering_tire_angle=row["steering"])


def joint_states(row, time):
    return build(
        "sensor_msgs/msg/JointState",
        header__stamp=stamp(time),
        name=["left_steering", "rear_wheel", "right_steering"],
        position=np.array([1.1 * row["steering"], 9, 0.9 * row["steering"]]),
    )


def number(row, _):
    return build("std_msgs/msg/Float64", data=row["steering"])


def twist(row, _):
    turn = 5 * math.tan(row["steering"]) / CAR.wheelbase
    return build("geometry_msgs/msg/Twist", linear__x=5.0, angular__z=turn)


@pytest.fixture(scope="module")
def short_log(drive):
    return drive(CAR, duration=4, rate=25)


@pytest.fixture
def record(tmp_path):
    def record_bag(log, topics, storage="MCAP", clock=lambda time: EPOCH + time):
        path, connections = tmp_path / "bag", {}
        with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as bag:
            for values in zip(*log.values(), strict=True):
                row = dict(zip(log, values, strict=True))
                for topic, make in topics.items():
                    message = make(row, clock(row["time"]))
                    kind = message.__msgtype__
                    if topic not in connections:
                        connections[topic] = bag.add_connection(topic, kind, typestore=STORE)
                    received = EPOCH * 10**9 + round(row["time"] * 1e9)
                    bag.write(connections[topic], received, STORE.serialize_cdr(message, kind))
        return path

    return record_bag


def read(path, odom=None, steering=None):
    return read_bag_log(path, odom, steering, CAR.wheelbase, 1.0, print)


def assert_same(found, log):
    np.testing.assert_allclose(found.yaw_rate.values, log["yaw_rate"])
    np.testing.assert_allclose(found.lateral_speed.values, log["v"])
    np.testing.assert_allclose(found.steering.time, found.yaw_rate.time, atol=1e-5)
    np.testing.assert_allclose(found.steering.values[9:-9], log["steering"][9:-9], atol=2e-3)


@pytest.mark.slow
def test_a_bag_of_commands_gives_the_car(identify, record, drive):
    def held(time):
        time = math.floor(10 * time + 1e-6) / 10
        return (math.sin(0.9 * time) + math.sin(5 * time)) / 2

    result = identify(record(drive(CAR, shape=held), {"/odom": odometry, "/drive": ackermann}), CAR)
    assert result.status == 0
    for name in ("front_stiffness", "rear_stiffness", "yaw_inertia", "delay", "steering_lag"):
        assert getattr(result.vehicle, name) == pytest.approx(getattr(CAR, name), rel=0.1)


@pytest.mark.parametrize(
    ("storage", "make"),
    [
        *(("MCAP", make) for make in (ackermann, joints, autoware)),
        *(("SQLITE3", make) for make in (joint_states, number, twist)),
    ],
)
def test_steering_messages(record, short_log, storage, make):
    path = record(short_log, {"/odom": odometry, "/steering_cmd": make}, storage)
    assert_same(read(path), short_log)
    (storage_file,) = (file for file in path.iterdir() if file.suffix != ".yaml")
    assert_same(read(storage_file), short_log)


@pytest.mark.parametrize("clock", [lambda time: 0, lambda time: 0.5 * time], ids=["none", "sim"])
def test_unstamped_steering_is_put_on_the_odometrys_clock(record, short_log, clock):
    path = record(short_log, {"/odom": odometry, "/command": joints}, clock=clock)
    assert_same(read(path), short_log)


@pytest.mark.parametrize(("standing", "repeats"), [(0, 1), (8, 1), (0, 3)])
def test_the_pose_stands_in_for_a_twist_that_is_all_zero(record, standing, repeats):
    """Also when the car mostly stands, or the localiser is slower than the messages."""
    time = np.arange(0, standing + 4, 0.04)
    yaw = 0.5 * np.maximum(np.repeat(time[::repeats], repeats)[: len(time)] - standing, 0)
    log = dict.fromkeys(("u", "v", "yaw_rate"), 0 * time)
    log |= {
        "time": time,
        "x": 8 * np.sin(yaw),
        "y": -8 * np.cos(yaw),
        "yaw": yaw,
        "steering": yaw / 9,
    }
    found = read(record(log, {"/odom": odometry, "/drive": ackermann}))
    moving = standing + np.linspace(0.5, 3.5, 50)
    np.testing.assert_allclose(found.speed.at(moving), 4, rtol=0.01)
    np.testing.assert_allclose(found.yaw_rate.at(moving), 0.5, rtol=0.01)


def test_an_acceleration_command_is_read_but_not_a_limit(record, short_log):
    def command(row, time):
        message = autoware(row, time)
        message.longitudinal.acceleration = row["steering"]
        return message

    path = record(short_log, {"/odom": odometry, "/drive": ackermann, "/control": command})
    assert read(path).acceleration is None
    found = read(path, steering="/control").acceleration.values
    np.testing.assert_allclose(np.abs(found), np.abs(short_log["steering"]), atol=1e-6)


def test_a_bag_without_message_definitions_as_humble_writes_it(record, short_log):
    topics = {"/odom": odometry, "/drive": ackermann, "/control": autoware}
    path = record(short_log, topics, "SQLITE3")
    with closing(sqlite3.connect(path / "bag.db3")) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    assert_same(read(path), short_log)
    with pytest.raises(InputError, match="no definition of autoware_control_msgs"):
        read(path, steering="/control")


def test_topics_are_chosen_or_asked_for(record, short_log):
    path = record(short_log, {"/a": odometry, "/b": odometry, "/battery": number})
    with pytest.raises(InputError, match="could be /a or /b; choose with --odom-topic"):
        read(path)
    with pytest.raises(InputError, match=r"no steering topic.*/battery \(Float64\)"):
        read(path, odom="a")
    assert_same(read(path, odom="a", steering="/battery"), short_log)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_truncated_bag_is_an_input_error(record, short_log, storage):
    path = record(short_log, {"/odom": odometry, "/drive": ackermann}, storage)
    (file,) = (file for file in path.iterdir() if file.suffix != ".yaml")
    file.write_bytes(file.read_bytes()[:30_000])
    with pytest.raises(InputError, match="bag: cannot be read as a ROS 2 bag"):
        read(path)
