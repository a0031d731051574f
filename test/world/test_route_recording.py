"""A recorded drive as the route: from a table, a bag, or what `ros2 topic echo` prints."""

import math

import numpy as np
import pytest
import yaml

from bicycle_mpc import InputError, InputWarning, Route
from bicycle_mpc.world.route_file import is_route_file

pytestmark = pytest.mark.filterwarnings("error::bicycle_mpc.errors.InputWarning")


def recording(noise=0.0, rate=20, drift=0.0):
    """Stands, drives 8 m, stands, drives 8 m more on a curve, stands, reverses 3 m and stands."""
    phases = [(3, 0, 0), (8, 2, 0), (5, 0, 0), (8, 2, 0.1), (2, 0, 0), (6, -1, -0.1), (3, 0, 0)]
    parts = [top * np.sin(np.linspace(0, np.pi, span * rate)) ** 2 for span, top, _ in phases]
    speed = np.concatenate(parts)
    curvature = np.concatenate([np.full(span * rate, bend) for span, _, bend in phases])
    yaw = 0.3 + np.cumsum(speed * curvature) / rate
    truth = np.cumsum(speed * np.exp(1j * yaw)) / rate
    random = np.random.default_rng(0)
    white, steps = random.normal(0, 1, (2, len(speed), 2)) @ (1, 1j)
    places = truth + noise * white + drift * np.cumsum(steps * (speed == 0))
    twist = speed + random.normal(0, noise / 2, len(speed))
    rows = np.column_stack([np.arange(len(speed)) / rate, places.real, places.imag, yaw, twist])
    return rows, truth


def assert_is_the_drive(route, truth, tolerance=0.02, top_speed=2.0):
    places, speed = route.points @ (1, 1j), route.speed
    assert np.abs(places[:, None] - truth).min(axis=1).max() < tolerance + 0.05
    assert np.abs(places[[0, -1]] - truth[[0, -1]]).max() < tolerance
    steps = np.diff(places)
    assert np.abs(steps).sum() == pytest.approx(19, rel=0.04)
    (cusp,) = np.flatnonzero(np.abs(np.angle(steps[1:] / steps[:-1])) > 2) + 1
    assert speed[:cusp].min() > 0.25 and speed[cusp + 1 :].max() < -0.15
    assert speed.max() == pytest.approx(top_speed, rel=0.15)
    assert not route.closed


def pose(row):
    _, x, y, yaw, _ = map(float, row)
    turn = {"x": 0.0, "y": 0.0, "z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
    return {"position": {"x": x, "y": y, "z": 0.0}, "orientation": turn}


def header(time):
    stamp = {"sec": 1_700_000_000 + int(time), "nanosec": round(time % 1 * 1e9)}
    return {"stamp": stamp, "frame_id": "map"}


def odometry(row):
    still = {"x": 0.0, "y": 0.0, "z": 0.0}
    twist = {"linear": still | {"x": float(row[4])}, "angular": dict(still)}
    return {
        "header": header(row[0]),
        "child_frame_id": "base_link",
        "pose": {"pose": pose(row), "covariance": [0.0] * 36},
        "twist": {"twist": twist, "covariance": [0.0] * 36},
    }


def path(rows):
    return {"header": header(0), "poses": [{"header": header(0), "pose": pose(r)} for r in rows]}


def echoed(*messages):
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return "".join(yaml.dump(each, Dumper=dumper, sort_keys=False) + "---\n" for each in messages)


@pytest.fixture
def save(tmp_path):
    def save_file(content, name="drive.yaml", header="time,x,y,yaw,twist.linear.x"):
        if isinstance(content, str):
            (tmp_path / name).write_text(content, encoding="utf-8")
        else:
            np.savetxt(tmp_path / name, content, delimiter=",", header=header)
        return tmp_path / name

    return save_file


@pytest.fixture
def record(tmp_path):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    typesys = pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)

    def build(kind, value):
        fields = {}
        for name, (node, detail) in store.fielddefs[kind][1]:
            fields[name] = np.array(value[name]) if node.name == "ARRAY" else value[name]
            if node.name == "NAME":
                fields[name] = build(detail, value[name])
            elif node.name == "SEQUENCE":
                fields[name] = [build(detail[0][1], item) for item in value[name]]
        return store.types[kind](**fields)

    def record_bag(**topics):
        with rosbag2.Writer(tmp_path / "bag", version=8) as bag:
            for topic, messages in topics.items():
                kind = "nav_msgs/msg/" + ("Path" if "poses" in messages[0] else "Odometry")
                connection = bag.add_connection(f"/{topic}", kind, typestore=store)
                for time, message in enumerate(messages):
                    bag.write(connection, time, store.serialize_cdr(build(kind, message), kind))
        return tmp_path / "bag"

    return record_bag


@pytest.mark.parametrize("rate", [5, 20, 100])
@pytest.mark.parametrize("noise", [0, 0.002, 0.02])
@pytest.mark.parametrize("unset", [[], [3], [4]], ids=["whole", "no yaw", "no twist"])
def test_standstills_and_jitter_go_and_reversing_stays(save, rate, noise, unset):
    rows, truth = recording(noise, rate)
    rows[:, unset] = 0
    route = Route.load(save(rows, "drive.csv"))
    assert_is_the_drive(route, truth, 0.03 + 4 * noise + 0.2 * (rate == 5))


def test_a_fix_that_wanders_while_the_car_stands(save):
    rows, truth = recording(0.005, drift=0.01)
    assert_is_the_drive(Route.load(save(rows, "drive.csv")), truth, 0.3)


def test_a_pose_from_before_the_localiser_started_is_warned_of(save):
    rows, _ = recording()
    rows[10:, 1] += 500
    with pytest.warns(InputWarning, match=r"jumps from \(0.0, 0.0\) to \(500.0, 0.0\)"):
        Route.load(save(rows, "drive.csv"))


def test_a_table_is_taken_as_written_unless_its_time_is_named(save):
    rows, truth = recording(0.01)
    file = save(rows, "drive.csv", header="t,x,y,yaw,speed")
    assert len(Route.load(file).points) == len(rows)
    assert_is_the_drive(Route.load(file, columns={"time": "t"}), truth, 0.07)


def test_a_given_speed_still_reverses_and_headings_come_when_asked_for(save):
    route = Route.load(save(recording()[0], "drive.csv"), speed=3, columns={"heading": "yaw"})
    assert (route.speed[0], route.speed[-1]) == (3, -3)
    np.testing.assert_allclose(route.headings[[0, -1]], [0.3, 1.4], atol=0.02)


def test_echoed_odometry_with_a_terminals_chatter(save):
    rows, truth = recording(0.005, rate=10)
    text = echoed(*map(odometry, rows))
    lost = "---\nA message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n"
    text = text.replace("---\n", lost, 1) + echoed(odometry(rows[0]))[:130] + "^C"
    file = save("WARNING: topic [/odom] does not appear to be published yet\n" + text)
    assert is_route_file(file)
    assert_is_the_drive(Route.load(file), truth, 0.1)


def test_an_echoed_path_reverses_by_its_orientations(save):
    rows, truth = recording(rate=5)
    assert_is_the_drive(Route.load(save(echoed(path(rows)), "plan.txt")), truth, 0.2, top_speed=1)


def test_a_path_whose_orientations_are_unset_is_driven_forwards(save):
    rows = [(0, -k, 0.1 * k, 0, 0) for k in range(5)]
    assert Route.load(save(echoed(path(rows)))) == Route(np.array(rows)[:, 1:3], 1)


def test_a_bag_gives_its_odometry_or_its_longest_path(record):
    rows, truth = recording(0.005, rate=10)
    bag = record(odom=list(map(odometry, rows)), plan=[path(rows), path(rows[200:])])
    with pytest.warns(InputWarning, match="follows /odom; for /plan, pass --topic"):
        assert_is_the_drive(Route.load(bag), truth, 0.1)
    with pytest.warns(InputWarning, match="several paths"):
        assert_is_the_drive(Route.load(bag / "bag.db3", topic="plan"), truth, 0.1, top_speed=1)
    with pytest.raises(InputError, match=r"no route topic /map; its topics are /odom \(Odometry"):
        Route.load(bag, topic="/map")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (echoed(path(recording()[0][:128])).replace("---", "- '...'\n---"), "--full-length"),
        (echoed(*map(odometry, recording(0.01)[0][:20])), "the car never moves"),
        (echoed(odometry([0] * 5)), "nor two whole messages"),
        ("cones_left:\n- [0, 1]\n- [4, 1]\ncones_right:\n- [0, 0]\n- [4, 0]\n", "not cones"),
        ("route:\n  points:\n  - [0, 0]\n  - [9, 0]\n", "is a scenario"),
    ],
    ids=["cut off", "standing", "one message", "cones", "scenario"],
)
def test_yaml_that_is_no_route_is_named(save, text, message):
    with pytest.raises(InputError, match=f"drive.yaml: .*{message}"):
        Route.load(save(text))


def test_a_scenario_is_no_route_file_wherever_its_task_stands(save):
    assert not is_route_file(save("obstacles:\n" + "- x: 1\n  y: 2\n" * 999 + "goal: {x: 1, y: 2}"))
