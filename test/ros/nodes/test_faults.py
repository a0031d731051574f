"""Each fault is injected into a car that is driving, across real processes."""

import math
import random
import sys

import pytest
from geometry_msgs.msg import PoseArray, PoseStamped, Quaternion
from nav_msgs.msg import Odometry, Path
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc import Vehicle
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import pose_message
from bicycle_mpc.ros.nodes.controller.obstacles import MAX_MARKERS

CAR = Vehicle.load("c_class")
NOSE = CAR.body_offset + CAR.length / 2


@pytest.fixture
def commands(rig):
    """Whatever the test does, the car never reverses and commands stay within its limits."""
    heard = rig.listen(JointTrajectory, "command")
    yield heard
    assert heard
    for message in heard:
        (point,) = message.points
        assert abs(point.positions[0]) <= CAR.max_steering
        assert 0 <= point.velocities[1] <= CAR.max_speed
        assert abs(point.accelerations[1]) <= CAR.max_braking
    assert min(state.u for state in rig.track) >= 0


def drive(rig, **parameters):
    """The plant has no timeout of its own, so every stop is the controller's."""
    rig.relayed_plant(command_timeout=1000)
    controller = rig.controller(speed=3, **parameters)
    rig.send_path()
    rig.until_faster(2)
    return controller


def test_stale_odometry_stops_the_car_until_it_is_back(rig, commands):
    drive(rig, odometry_timeout=0.3)
    rig.tamper = lambda _: None
    rig.until_state("suspended", "odometry is stale")
    rig.until_stopped()
    assert float(rig.report["odometry_age"]) > 0.3
    rig.tamper = lambda message: message
    rig.until_faster(0.5)


def test_a_stale_obstacle_feed_stops_the_car_once_it_has_been_seen(rig, commands):
    drive(rig, obstacle_timeout=1)
    publisher = rig.publisher(PoseArray, "obstacle_poses", qos.best_effort())
    feed = rig.repeat(publisher, lambda: PoseArray(header=rig.header()))
    rig.until(lambda: rig.report["obstacle_age"] != "none")
    feed.cancel()
    rig.until_state("suspended", "obstacle feed is stale")
    rig.until_stopped()
    feed.reset()
    rig.until_faster(0.5)


def test_a_pose_jump_needs_enable(rig, commands):
    def displace(message):
        message.pose.pose.position.x += 30.0
        return message

    drive(rig)
    rig.tamper = displace
    rig.until_state("halted", "pose jumped")
    rig.until_stopped()
    rig.wait(0.7)
    assert rig.car.u == 0
    assert rig.switch("enable", True).success
    rig.until_faster(0.5)


def test_a_large_deviation_needs_enable(rig, commands):
    drive(rig)
    rig.send_path([(0, 40), (2000, 40)])
    rig.until_state("halted", "off the route")
    rig.until_stopped()
    rig.send_path([(0, 0.5), (2000, 0.5)])
    rig.wait(0.7)
    assert rig.car.u == 0
    rig.switch("enable", True)
    rig.until_faster(0.5)


BREAKABLE_NODE = """
import pathlib, pkgutil, sys
from bicycle_mpc.ros.controller_node import main

broken, owner, name = pathlib.Path(sys.argv[1]), pkgutil.resolve_name(sys.argv[2]), sys.argv[3]
sound = getattr(owner, name)
setattr(owner, name, lambda *arguments: None if broken.exists() else sound(*arguments))
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("owner", "method", "cause"),
    [
        ("bicycle_mpc.mpc.solvers.sqp:SqpSolver", "solve", "solver failed"),
        ("bicycle_mpc.ros.nodes.controller.obstacles:PoseFeed", "obstacles", "internal error"),
    ],
    ids=["solver", "bug"],
)
def test_a_failure_within_needs_enable(rig, commands, tmp_path, owner, method, cause):
    broken = tmp_path / "broken"
    rig.plant(command_timeout=1000)
    command = [sys.executable, "-c", BREAKABLE_NODE, str(broken), owner, method]
    rig.group.spawn(
        [*command, *rig.group.ros_arguments, "-p", "odometry_timeout:=2", "-p", "compile:=false"]
    )
    rig.send_path()
    rig.until_faster(1)
    broken.touch()
    rig.until_state("halted", cause)
    rig.until_stopped()
    broken.unlink()
    rig.wait(0.7)
    assert rig.car.u == 0
    rig.switch("enable", True)
    rig.until_faster(0.5)


def test_bad_odometry_is_refused_and_named(rig, commands):
    def with_nan(message):
        message.twist.twist.linear.x = math.nan

    def with_zero_quaternion(message):
        message.pose.pose.orientation = Quaternion(w=0.0)

    def from_the_past(message):
        message.header.stamp.sec -= 3

    def far_away(message):
        message.pose.pose.position.y = 1e300

    def in_another_frame(message):
        message.header.frame_id = "elsewhere"

    controller = drive(rig)
    chance = random.Random(1)
    for spoil, cause in (
        (with_nan, "the twist holds NaN"),
        (with_zero_quaternion, "zero quaternion"),
        (from_the_past, "out of order"),
        (far_away, "beyond the limit"),
        (in_another_frame, "'elsewhere'"),
    ):

        def sometimes(message, spoil=spoil):
            if chance.random() < 0.5:
                spoil(message)
            return message

        rig.tamper = sometimes
        rig.until_logged(controller, cause)
        rig.wait(0.3)
        assert controller.log.count(cause) <= 2  # throttled
    assert rig.report["state"] == "active"
    assert abs(rig.car.y) < 0.1


def test_bad_tasks_are_refused_and_the_old_one_stays(rig, commands):
    controller = drive(rig)
    paths = rig.publisher(Path, "path")
    unturned = rig.path([(0, 9), (50, 9)])
    unturned.poses[1].pose.orientation.w = 0.0
    for path, cause in (
        (rig.path([]), "path refused: it is empty"),
        (rig.path([(0, 0), (math.nan, 0)]), "holds NaN"),
        (unturned, "zero quaternion"),
        (rig.path([(5, 5), (5, 5)]), "all the same place"),
        (rig.path([(0, 9), (50, 9)], frame="nowhere"), "'nowhere'"),
    ):
        paths.publish(path)
        rig.until_logged(controller, cause)
    rig.publisher(PoseStamped, "goal_pose").publish(PoseStamped(pose=pose_message(0, 20)))
    rig.until_logged(controller, "frame_id is empty")
    assert rig.car.u > 2
    assert abs(rig.car.y) < 0.1


def test_an_obstacle_that_cannot_be_placed_stops_the_car(rig, commands):
    drive(rig, obstacle_timeout=1000)
    obstacles = rig.publisher(MarkerArray, "obstacles")
    clear = MarkerArray(markers=[Marker(action=Marker.DELETEALL)])
    for message, cause in (
        (lambda: rig.disc(0, 500, 1, frame="lost_lidar"), "'lost_lidar'"),
        (lambda: rig.disc(math.nan, 0, 1), "NaN"),
        (lambda: MarkerArray(markers=[Marker()] * (MAX_MARKERS + 1)), "over the limit"),
    ):
        obstacles.publish(message())
        rig.until_state("suspended", cause)
        rig.until_stopped()
        obstacles.publish(clear)
        rig.until_faster(0.5)


def test_a_restarted_controller_on_lossy_odometry_still_stops_for_an_obstacle(rig, commands):
    chance = random.Random(6)
    rig.relayed_plant()
    rig.tamper = lambda message: None if chance.random() < 0.3 else message
    rig.repeat(rig.publisher(MarkerArray, "obstacles"), lambda: rig.disc(22, 0, 4))
    rig.send_path()
    first = rig.controller(speed=4, require_obstacles=True)
    rig.until_faster(3)
    first.process.kill()
    rig.until_stopped()  # by the plant's own timeout
    second = rig.controller(speed=4, require_obstacles=True)
    rig.until_faster(0.5)
    rig.until(lambda: rig.report["status"] == "blocked" and rig.car.u == 0)
    assert max(state.x for state in rig.track) < 22 - 4 - NOSE
    assert second.process.poll() is None


def test_shutdown_sends_a_stop(rig, commands):
    controller = drive(rig)
    assert controller.interrupt() == 0
    rig.until_stopped()
    rig.until(lambda: commands[-1].points[0].velocities[1] == 0)


def test_enable_takes_over_from_the_present_speed_and_steering(rig, commands):
    steering, radius = 0.15, 20.0
    rig.plant("-r", "command:=manual")
    rig.controller(speed=3, start_enabled=False)
    manual = JointTrajectory(joint_names=["steering", "drive"])

    def by_hand():
        push = min(3.0 - rig.car.u, 1.0) if rig.track else 0.0
        manual.points = [
            JointTrajectoryPoint(
                positions=[steering, 0.0], velocities=[0.0, 3.0], accelerations=[0.0, push]
            )
        ]
        return manual

    rig.repeat(rig.publisher(JointTrajectory, "manual"), by_hand, 0.05)
    angles = [step * 0.05 for step in range(120)]
    rig.send_path([(radius * math.sin(a), radius * (1 - math.cos(a))) for a in angles])
    rig.until_faster(2.5)
    rig.until_state("disabled")
    assert not commands
    rig.switch("enable", True)
    rig.until(lambda: commands)
    (first,) = commands[0].points
    assert first.positions[0] == pytest.approx(steering, abs=0.03)
    assert first.velocities[1] == pytest.approx(rig.car.u, abs=0.5)
    assert abs(first.accelerations[1]) < 1


def test_disabling_stops_the_car_and_then_falls_silent(rig, commands):
    drive(rig)
    rig.switch("enable", False)
    rig.until_stopped()
    rig.until(lambda: rig.report["solve_time"] == "none")
    rig.wait(0.5)
    count = len(commands)
    rig.wait(0.5)
    assert len(commands) == count


def test_a_waiting_controller_says_what_for_and_suspects_the_clock(rig):
    def in_simulated_time():
        message = Odometry()
        message.header.frame_id, message.header.stamp.sec = "map", 12
        return message

    commands = rig.listen(JointTrajectory, "command")
    controller = rig.controller()
    rig.until_state("waiting", "waiting for odometry and a path or goal; nothing publishes /group")
    rig.repeat(rig.publisher(Odometry, "odom"), in_simulated_time)
    rig.until_state("waiting", "set use_sim_time to true")
    assert "waiting for odometry" in controller.log
    assert not commands
