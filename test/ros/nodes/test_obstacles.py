"""Obstacle feeds on a real node in this process, with messages passed over DDS."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray, TransformStamped
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc import Controller, InputError, Obstacle, Route, Settings, Vehicle
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import (
    header,
    pose_message,
    stamp_message,
    yaw_message,
)
from bicycle_mpc.ros.messages.markers import solid
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.marker_feed import MarkerFeed
from bicycle_mpc.ros.nodes.controller.pose_feed import PoseFeed
from bicycle_mpc.ros.nodes.controller.sightings import MAX_MOVING, Bundler, Sightings
from bicycle_mpc.ros.nodes.controller.tracks import Track

STANDING = State(0, 0, 0, 0, 0, 0)


def shape(kind, x, y, size=(2, 2, 2), yaw=0.0, **fields):
    marker = solid(kind, (x, y, yaw), size, (1, 1, 1, 1))
    marker.header.frame_id = "map"
    for name, value in fields.items():
        setattr(marker, name, value)
    return marker


class Bench:
    def __init__(self, rig, local):
        self._local, node = local, local.node
        self.rig, self.node = rig, node
        self.frames = Frames(node, "map")
        self.markers, self.poses = (
            MarkerFeed(node, self.frames, list),
            PoseFeed(node, self.frames, list, 0.4),
        )
        self.start = float(math.floor(node.now()))
        self._publishers = {
            MarkerArray: (rig.publisher(MarkerArray, "obstacles"), self.markers),
            PoseArray: (rig.publisher(PoseArray, "obstacle_poses"), self.poses),
        }

    def until(self, condition):
        def updated():
            for feed in (self.markers, self.poses):
                feed.update(self.node.now(), timeout=1000)
            return condition()

        self._local.until(updated)

    def knows(self, frame, time):
        try:
            return self.frames.lookup(frame, time) is not None
        except InputError:
            return False

    def send(self, *content):
        """Markers or a PoseArray. Returns the feed's obstacles once it has taken them in."""
        message = content[0] if isinstance(content[0], PoseArray) else MarkerArray(markers=content)
        publisher, feed = self._publishers[type(message)]
        before = feed.heard_at, dict(self.node.refusals)
        publisher.publish(message)
        self.until(lambda: (feed.heard_at, self.node.refusals) != before)
        return feed.obstacles(feed.heard_at, STANDING)


@pytest.fixture
def bench(rig, local):
    return Bench(rig, local)


def test_markers_stay_until_deleted_or_expired(bench):
    bench.send(shape(Marker.SPHERE, 1, 0, ns="a"), shape(Marker.SPHERE, 2, 0, ns="a", id=1))
    bench.send(shape(Marker.SPHERE, 3, 0, ns="b"), shape(Marker.TEXT_VIEW_FACING, 9, 9, ns="b"))
    assert [each.x for each in bench.send(Marker(ns="a", action=Marker.DELETE))] == [2, 3]
    assert [each.x for each in bench.send(Marker(ns="a", action=Marker.DELETEALL))] == [3]
    brief = shape(Marker.SPHERE, 4, 0)
    brief.lifetime = stamp_message(2.0, type(brief.lifetime))
    assert [each.x for each in bench.send(Marker(action=Marker.DELETEALL), brief)] == [4]
    bench.until(lambda: not bench.markers.obstacles(0, STANDING))


def test_an_older_message_does_not_lift_a_refusal(bench, local):
    publisher = bench.rig.publisher(MarkerArray, "obstacles")
    waiting = bench.markers.inbox._waiting
    for count, stamp in enumerate((bench.start, bench.start + 500), start=1):
        marker = shape(Marker.SPHERE, 1, 0, header=header(stamp, "map"))
        publisher.publish(MarkerArray(markers=[marker]))
        local.until(lambda count=count: sum(job.done() for _, job in waiting) == count)
    bench.until(lambda: bench.markers.heard_at)
    assert "in the future" in bench.markers.problem
    bench.send(shape(Marker.SPHERE, 2, 0))
    assert not bench.markers.problem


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
    assert bench.markers.obstacles(bench.start + 1.4, STANDING)[0].y == pytest.approx(
        0.6 + 1.5, abs=1e-3
    )
    late = bench.send(shape(Marker.CYLINDER, 0, 0, header=header(bench.start, "map"), id=7))
    assert (late[0].x, bench.markers.problem) == (5, "")
    assert "out of order" in bench.node.refusals["obstacles"]


def test_of_too_many_that_move_those_that_could_come_soonest_are_kept():
    crowd = [Obstacle(20 + number, 5, 0.3, 1.0) for number in range(2 * MAX_MOVING)]
    lorry, wall = Obstacle(900, 0, 2, -30), Obstacle.box(5000, 0, 1, 9)
    found = Sightings([(0.0, each) for each in (*crowd, lorry, wall)]).at(1.0, STANDING)
    assert found == [*(each.after(1) for each in (*crowd[: MAX_MOVING - 1], lorry)), wall]


def test_bundled_obstacles_give_the_same_commands_and_are_outlined_once():
    standing = [Obstacle.box(5 + n, 4 + n % 3, 0.8, 0.5, n) for n in range(120)]
    standing += [Obstacle(12, 0.9, 0.5), *(Obstacle(30, -5 - n / 10, 0.1) for n in range(30))]
    walker, commands = Obstacle(25, -3, 0.3, 0, 1), []
    for bundled in (False, True):
        controller = Controller(Vehicle.load("c_class"), Settings(compile=False, time_budget=100))
        controller.follow(Route([(0, 0), (100, 0)], 5.0, 3.5))
        bundler = Bundler(controller)
        obstacles = [walker, *(bundler(standing) if bundled else standing)]
        commands.append(controller.update(0.0, (0, 0, 0, 5, 0, 0), obstacles).prediction)
    assert abs(commands[0][:, 1]).max() > 0.3
    assert commands[1] == pytest.approx(commands[0], abs=1e-6)
    assert bundler(list(standing)) == obstacles[1:] != bundler(standing[1:])
    assert obstacles[1].nearest(12, 1) == [Obstacle(12, 0.9, 0.5)]
    paper = Controller(Vehicle.load("c_class"), Settings(problem="paper", compile=False))
    assert Bundler(paper)(standing) == standing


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
    (found,) = bench.markers.obstacles(0, STANDING)
    assert (found.x, found.y) == pytest.approx((102, 1))
    with pytest.raises(InputError, match=r"the newest pose of 'car' is 5\.000 s too old"):
        bench.frames.lookup("camera", bench.start + 5)


def test_an_obstacle_waits_for_tf_to_reach_its_stamp_and_is_never_placed_without(bench):
    messages = pytest.importorskip("tf2_msgs.msg")
    bench.frames.listen()
    tf = bench.rig.publisher(messages.TFMessage, "/tf", qos.reliable(10))
    obstacles = bench.rig.publisher(MarkerArray, "obstacles")

    def drone_at(time):
        """It flies at 5 m/s."""
        link = TransformStamped(header=header(bench.start + time, "map"), child_frame_id="drone")
        link.transform.translation.x = 5.0 * time
        return messages.TFMessage(transforms=[link])

    def places():
        return [each.x for each in bench.markers.obstacles(bench.markers.heard_at, STANDING)]

    bench.until(lambda: tf.publish(drone_at(0)) or bench.knows("drone", bench.start))
    bench.send(shape(Marker.SPHERE, 0, 0, header=header(bench.start, "drone")))
    late = shape(Marker.SPHERE, 0, 0, header=header(bench.start + 0.9, "drone"))
    obstacles.publish(MarkerArray(markers=[late]))
    bench.until(lambda: "0.900 s too old" in bench.markers.problem)
    assert places() in ([], [0])
    bench.until(lambda: tf.publish(drone_at(1.0)) or not bench.markers.problem)
    assert places() == pytest.approx([4.5], abs=1e-4)


def test_frames_bolted_to_the_one_that_odometry_names_ride_on_the_car(bench):
    messages = pytest.importorskip("tf2_msgs.msg")
    bench.frames.add_vehicle_pose("laser", bench.start, State(100, 0, 0, 0, 0, 0))
    link = TransformStamped(header=header(0, "base_link"), child_frame_id="laser")
    link.transform.translation.x = 0.27
    static = bench.rig.publisher(messages.TFMessage, "/tf_static")
    static.publish(messages.TFMessage(transforms=[link]))
    bench.until(lambda: bench.knows("base_link", bench.start))
    assert bench.frames.lookup("base_link", bench.start)[0, 3] == pytest.approx(99.73)


def test_many_markers_and_poses_are_placed_by_the_workers(bench):
    bench.frames.add_vehicle_pose("car", bench.start, State(100, 0, 0, 0, 0, 0))
    stamps = [header(bench.start + number * 1e-3, "car") for number in range(300)]
    found = bench.send(*(shape(Marker.CUBE, n, 0, header=stamps[n], id=n) for n in range(300)))
    assert [each.x for each in found] == pytest.approx(100 + np.arange(300))
    poses = PoseArray(header=stamps[0], poses=[pose_message(n, 0) for n in range(300)])
    assert [each.x for each in bench.send(poses)] == pytest.approx(100 + np.arange(300))
    bench.poses.radius = 0.1
    bench.until(lambda: bench.poses.obstacles(0, STANDING)[0].radius == 0.1)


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
