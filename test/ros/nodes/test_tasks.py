"""Tasks on a real node in this process, so that a test decides what happens in which order."""

import threading

import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Path
from rclpy.action import ActionClient

from bicycle_mpc import Controller, Settings, Vehicle
from bicycle_mpc.control.supervisor import SafetyLimits, Supervisor
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages.conversions import header
from bicycle_mpc.ros.messages.routes import read_path, read_unpacked_path
from bicycle_mpc.ros.nodes.controller import follow_path_server
from bicycle_mpc.ros.nodes.controller.ego import Ego
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.nav2 import Nav2
from bicycle_mpc.ros.nodes.controller.task_sources import TaskTopics
from bicycle_mpc.ros.nodes.controller.tasks import Tasks
from bicycle_mpc.ros.nodes.options import ControllerOptions, Interface, OdometryOptions
from bicycle_mpc.world.goal import Goal

LINE = [(0, 0), (100, 0)]
STANDING = State(0, 0, 0, 0, 0, 0)


class Bench:
    def __init__(self, rig, local):
        self.rig, self.local, self.now = rig, local, 100.0
        self.controller = Controller(Vehicle.load("c_class"), Settings(compile=False))
        self.frames = Frames(local.node, "map")
        self.frames.add_vehicle_pose("car", self.now, STANDING)
        self.tasks = Tasks(self.controller, self.frames, "centre_of_gravity", 5.0)
        rig.group.callback(self.tasks.close)

    def until(self, condition):
        self.local.until(lambda: self.tasks.update(self.now) or condition())

    def request(self, poses, frame="map"):
        answers, path = [], read_unpacked_path(self.rig.path(poses, frame))
        self.tasks.request(path, False, self.now, answers.append)
        self.until(lambda: answers)
        return answers[0]

    def link(self, topic, parent, child, y):
        kind = pytest.importorskip("tf2_msgs.msg").TFMessage
        link = TransformStamped(header=header(self.now, parent), child_frame_id=child)
        link.transform.translation.y = float(y)
        publisher = self.rig.publisher(kind, topic)
        self.frames.listen()

        def heard():
            publisher.publish(kind(transforms=[link]))
            known = self.frames._buffer._links.get(child)
            return known and known.samples[-1].translation[1] == y

        self.until(heard)

    def distance_from(self, y):
        """Of the route that the controller follows."""
        self.controller.reset()
        self.controller.update(self.now, STANDING._replace(y=y))
        return self.controller.deviation


@pytest.fixture
def bench(rig, local):
    return Bench(rig, local)


def test_a_lower_speed_is_not_lost_with_a_refused_path(bench):
    assert bench.request(LINE) is None
    bench.tasks.configure(ControllerOptions(speed=1.0), False)
    assert "same place" in str(bench.request([(5, 5), (5, 5)]))
    bench.until(lambda: bench.tasks.top_speed == 1.0)


def test_a_new_speed_leaves_a_path_where_tf_last_had_it(bench):
    bench.link("/tf", "map", "site", 0)
    assert bench.request(LINE, "site") is None
    bench.now += 1
    bench.link("/tf", "map", "site", 2)
    bench.now += 5
    bench.tasks.configure(ControllerOptions(speed=1.0), False)
    bench.until(lambda: bench.tasks.top_speed == 1.0)
    assert bench.tasks.lost_frame
    assert bench.distance_from(2) == pytest.approx(0, abs=0.01)


def test_a_path_does_not_ride_along_when_its_frame_turns_out_to_be_the_cars(bench):
    bench.link("/tf", "map", "footprint", 0)
    assert bench.request(LINE, "footprint") is None
    bench.link("/tf_static", "footprint", "car", 0)
    bench.now += 0.5
    bench.frames.add_vehicle_pose("car", bench.now, STANDING._replace(y=2))
    bench.tasks.update(bench.now)
    assert bench.distance_from(0) == pytest.approx(0, abs=0.01)


def test_a_path_that_is_slow_to_read_does_not_replace_a_later_goal(bench, rig, local):
    reading, may_finish = threading.Event(), threading.Event()

    def read(data):
        reading.set()
        may_finish.wait(60)
        return read_path(data)

    source = TaskTopics(local.node, bench.tasks, Path, read)
    rig.group.callback(source.close)
    rig.send_path([(x, 0) for x in range(100)])
    local.until(reading.is_set)
    rig.send_goal(9, 0)
    bench.until(lambda: source.update(local.node.now()) or bench.tasks.current)
    may_finish.set()
    local.until(lambda: source._inboxes[0].has_ready)
    source.update(local.node.now())
    bench.until(lambda: not (bench.tasks._request or bench.tasks._job))
    assert isinstance(bench.tasks.current, Goal)


def test_cancel_ends_a_goal_that_is_still_being_read(bench, rig, local, monkeypatch):
    reading, may_finish = threading.Event(), threading.Event()

    def read_slowly(path, pause):
        reading.set()
        may_finish.wait(60)
        return read_unpacked_path(path)

    monkeypatch.setattr(follow_path_server, "read_unpacked_path", read_slowly)
    action = pytest.importorskip("nav2_msgs.action").FollowPath
    node, supervisor = local.node, Supervisor(bench.controller.vehicle, SafetyLimits())
    ego = Ego(node, Interface(), OdometryOptions(), bench.frames, supervisor, node.now, print)
    nav2 = Nav2(node, bench.tasks, supervisor, ego)
    rig.group.callback(nav2.close)
    client = ActionClient(rig.node, action, "follow_path")
    rig.until(client.server_is_ready)
    rig.wait(0.3)  # for the server to discover the client in turn
    sent = client.send_goal_async(action.Goal(path=rig.path(LINE)))
    rig.until(lambda: sent.done() and reading.is_set())
    nav2.update(node.now())
    nav2.cancel()
    may_finish.set()
    result = sent.result().get_result_async()
    rig.until(result.done)
    assert result.result().result.error_code == action.Result.INVALID_CONTROLLER
