"""Obstacle feeds on a real node in this process, with messages passed over DDS."""

import math

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import PoseArray, Quaternion, TransformStamped
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc import InputError
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import (
    header,
    point_message,
    pose_message,
    stamp_message,
    yaw_message,
)
from bicycle_mpc.ros.messages.marker_shapes import marker_shape
from bicycle_mpc.ros.messages.markers import solid
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.obstacles import MarkerFeed, PoseFeed
from bicycle_mpc.ros.nodes.controller.tracks import Track

CAR_WIDTH = 1.8


def shape(kind, x, y, size=(2, 2, 2), yaw=0.0, **fields):
    marker = solid(kind, (x, y, yaw), size, (1, 1, 1, 1))
    marker.header.frame_id = "map"
    for name, value in fields.items():
        setattr(marker, name, value)
    return marker


class Bench:
    def __init__(self, rig, node):
        self.rig, self.node = rig, node
        self.frames = Frames(node, "map")
        self.markers, self.poses = (
            MarkerFeed(node, self.frames, CAR_WIDTH),
            PoseFeed(node, self.frames, 0.4),
        )
        self.start = node.now()
        self._publishers = {
            MarkerArray: (rig.publisher(MarkerArray, "obstacles"), self.markers),
            PoseArray: (rig.publisher(PoseArray, "obstacle_poses"), self.poses),
        }

    def until(self, condition):
        def updated():
            rclpy.spin_once(self.node, timeout_sec=0)
            for feed in (self.markers, self.poses):
                feed.update(self.node.now(), timeout=1000)
            return condition()

        self.rig.until(updated)

    def send(self, *content):
        """Markers or a PoseArray. Returns the feed's obstacles once it has taken them in."""
        message = content[0] if isinstance(content[0], PoseArray) else MarkerArray(markers=content)
        publisher, feed = self._publishers[type(message)]
        before = feed.heard_at, dict(self.node.refusals)
        publisher.publish(message)
        self.until(lambda: (feed.heard_at, self.node.refusals) != before)
        return feed.obstacles(feed.heard_at)


@pytest.fixture
def bench(rig):
    rclpy.init(args=rig.group.ros_arguments)
    node = StoppableNode("feeds")
    yield Bench(rig, node)
    node.destroy_node()
    rclpy.shutdown()


def test_markers_stay_until_deleted_or_expired(bench):
    bench.send(shape(Marker.SPHERE, 1, 0, ns="a"), shape(Marker.SPHERE, 2, 0, ns="a", id=1))
    bench.send(shape(Marker.SPHERE, 3, 0, ns="b"), shape(Marker.TEXT_VIEW_FACING, 9, 9, ns="b"))
    assert [each.x for each in bench.send(Marker(ns="a", action=Marker.DELETE))] == [2, 3]
    assert [each.x for each in bench.send(Marker(ns="a", action=Marker.DELETEALL))] == [3]
    brief = shape(Marker.SPHERE, 4, 0)
    brief.lifetime = stamp_message(2.0, type(brief.lifetime))
    assert [each.x for each in bench.send(Marker(action=Marker.DELETEALL), brief)] == [4]
    bench.until(lambda: not bench.markers.obstacles(0))


def test_velocities_come_from_stamps_and_identity(bench):
    for step in range(5):
        stamp = header(bench.start + step / 10, "map")
        walker, parked = (5, step * 0.15), (8, 0)
        markers = bench.send(
            Marker(action=Marker.DELETEALL),
            shape(Marker.CYLINDER, *walker, header=stamp, id=7),
            shape(Marker.CYLINDER, *parked, header=stamp, id=8),
        )
        shuffled = [walker, parked] if step % 2 == 0 else [parked, walker]
        poses = bench.send(PoseArray(header=stamp, poses=[pose_message(*p) for p in shuffled]))
    for found in (markers, poses):
        assert [each.vy for each in found] == pytest.approx([1.5, 0], abs=1e-3)
    assert bench.markers.obstacles(bench.start + 1.4)[0].y == pytest.approx(0.6 + 1.5, abs=1e-3)
    late = bench.send(shape(Marker.CYLINDER, 0, 0, header=header(bench.start, "map"), id=7))
    assert (late[0].x, bench.markers.problem) == (5, "")
    assert "out of order" in bench.node.refusals["obstacles"]


def test_a_leap_is_not_a_velocity():
    standing = Track(0.0, 15 + 15j).seen(0.05, 15 + 15j)
    assert standing.seen(0.1, 18 + 12j).velocity == 0


def estimated(place, noise, rate, seconds):
    """The time and the estimated velocity at each sighting."""
    times = np.arange(0, seconds, 1 / rate)
    errors = np.random.default_rng(1).normal(0, noise, (len(times), 2)) @ (1, 1j)
    track, velocities = Track(0.0, place(0.0) + errors[0]), [0j]
    for time, error in zip(times[1:], errors[1:], strict=True):
        track = track.seen(time, place(time) + error)
        velocities.append(track.velocity)
    return times, np.array(velocities)


@pytest.mark.parametrize("rate", [5, 10, 40])
@pytest.mark.parametrize("noise", [0.005, 0.08])
def test_noise_is_not_a_velocity(noise, rate):
    times, velocities = estimated(lambda _: 5 + 5j, noise, rate, seconds=60)
    assert np.mean(velocities[times > 1] == 0) > 0.99


@pytest.mark.parametrize("rate", [5, 10, 40])
@pytest.mark.parametrize(("noise", "delay"), [(0, 0.25), (0.08, 1.0)])
def test_a_walker_who_sets_off_is_soon_seen_to(noise, delay, rate):
    times, velocities = estimated(lambda time: 1.4j * max(time - 5, 0), noise, rate, seconds=15)
    assert velocities[times >= 5 + delay].imag.min() > 0.5
    assert np.abs(velocities[times > 9] - 1.4j).mean() < 0.2


def test_obstacles_in_the_vehicle_frame_use_its_pose_at_their_stamp(bench):
    for step in range(2):
        state = State(0, 10 * step, math.pi / 2, 10, 0, 0)
        bench.frames.add_vehicle_pose("car", bench.start + step, state)
    for time in (0.5, 1.2):  # between two poses, and after the last
        (found,) = bench.send(shape(Marker.SPHERE, 4, 1, header=header(bench.start + time, "car")))
        assert (found.x, found.y) == pytest.approx((-1, 4 + 10 * time), abs=1e-4)


def test_a_sensor_frame_is_unplaced_until_tf_links_it(bench):
    messages = pytest.importorskip("tf2_msgs.msg")
    bench.frames.add_vehicle_pose("car", bench.start, State(100, 0, 0, 0, 0, 0))
    assert not bench.send(shape(Marker.SPHERE, 1, 0, header=header(bench.start, "camera")))
    assert "no transform from 'camera' to 'map'" in bench.markers.problem
    link = TransformStamped(header=header(0, "car"), child_frame_id="camera")
    link.transform.translation.x, link.transform.rotation = 2.0, yaw_message(math.pi / 2)
    bench.rig.publisher(messages.TFMessage, "/tf_static").publish(
        messages.TFMessage(transforms=[link])
    )
    bench.until(lambda: not bench.markers.problem)
    (found,) = bench.markers.obstacles(0)
    assert (found.x, found.y) == pytest.approx((102, 1))
    with pytest.raises(InputError, match="not known at that time"):
        bench.frames.lookup("camera", bench.start + 5)


@pytest.mark.parametrize("profile", [qos.latched, qos.reliable, qos.best_effort])
def test_each_kind_of_publisher_is_heard_once(rig, profile):
    heard = []
    qos.subscribe_to_any(rig.node, PoseArray, "topic", heard.append, depth=5)
    publisher = rig.publisher(PoseArray, "topic", profile())
    subscriptions = {qos.latched: 3, qos.reliable: 2, qos.best_effort: 1}[profile]
    rig.until(lambda: publisher.get_subscription_count() == subscriptions)
    for count in (1, 2):
        publisher.publish(PoseArray())
        rig.until(lambda count=count: len(heard) >= count)
        rig.wait(0.2)
        assert len(heard) == count


@pytest.mark.parametrize("size", [(12, 2.5), (30, 0.1), (20, 20), (0.5, 0.4), (0, 0)])
def test_discs_cover_a_box_outline_closely(size):
    points, radius = marker_shape(shape(Marker.CUBE, 5, 5, (*size, 1), yaw=0.7), CAR_WIDTH)
    local = (points[1:, :2] @ (1, 1j) - (5 + 5j)) * np.exp(-0.7j)
    along = np.linspace(-0.5, 0.5, 200)
    outline = np.concatenate([along * size[0] + 0.5j * size[1], 1j * along * size[1] - size[0] / 2])
    assert (np.abs(outline[:, None] - local) - radius).min(axis=1).max() < 1e-9
    assert (np.abs(local.imag) + radius).max() <= size[1] / 2 + CAR_WIDTH / 4
    assert (np.abs(local.real) + radius).max() <= size[0] / 2 + CAR_WIDTH / 4


def test_a_fallen_pole_lists_and_lines_are_covered_where_they_lie():
    pole = shape(Marker.CYLINDER, 0, 0, (0.3, 0.3, 10))
    pole.pose.orientation = Quaternion(y=math.sqrt(0.5), w=math.sqrt(0.5))
    points = [point_message(-5, 0), point_message(5, 0)]
    others = [
        shape(kind, 0, 0, (0.3,) * 3, points=points) for kind in (Marker.LINE_STRIP, Marker.POINTS)
    ]
    for marker in (pole, *others):
        centres, radius = marker_shape(marker, CAR_WIDTH)
        assert (centres[:, 0] + radius).max() >= 5
        assert (np.abs(centres[:, 1]) + radius).max() < 0.5


@pytest.mark.parametrize(
    "marker", [shape(Marker.CUBE, 0, 0, (1e8, 1e8, 1)), shape(Marker.MESH_RESOURCE, 0, 0)]
)
def test_huge_and_unknown_shapes_are_refused(marker):
    with pytest.raises(InputError, match=r"over the limit|does not state its size"):
        marker_shape(marker, CAR_WIDTH)
