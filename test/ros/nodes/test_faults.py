"""Each fault is injected into a car that is driving, across real processes."""

import math
import random
import sys

import pytest
from geometry_msgs.msg import PoseArray, PoseStamped, Quaternion
from nav_msgs.msg import Path
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc import Vehicle
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import pose_message
from bicycle_mpc.ros.messages.marker_shapes import MAX_MARKERS

CAR = Vehicle.load("c_class")
NOSE = CAR.body_offset + CAR.length / 2


@pytest.fixture
def car(loop):
    """Whatever the test does, the car never reverses and commands stay within its limits."""
    yield loop
    assert loop.commands
    for demand in loop.demands():
        assert abs(demand.steering) <= CAR.max_steering
        assert 0 <= demand.speed <= CAR.max_speed
        assert abs(demand.acceleration) <= CAR.max_braking
    assert min(state.u for state in loop.track) >= 0


def drive(car, **parameters):
    controller = car.set_up(speed=3, **parameters)
    car.send_path()
    car.until_faster(2)
    return controller


def stays_until_enabled(car):
    car.wait(0.7)
    assert car.car.u == 0
    assert car.switch("enable", True).success
    car.until_faster(0.5)


def test_stale_inputs_stop_the_car_until_they_are_back(car):
    drive(car)
    car.tamper = lambda _: None
    car.until_state("suspended", "odometry is stale")
    car.until_stopped()
    car.until(lambda: float(car.report["odometry_age"]) > 0.3)  # reports come in wall time
    car.tamper = lambda message: message
    car.until_faster(0.5)

    publisher = car.publisher(PoseArray, "obstacle_poses", qos.best_effort(), heard=True)
    feed = car.repeat(publisher, lambda: PoseArray(header=car.header()))
    car.until(lambda: car.report["obstacle_age"] != "none")
    feed.cancel()
    car.until_state("suspended", "obstacle feed is stale")
    car.until_stopped()
    feed.reset()
    car.until_faster(0.5)


def test_a_large_deviation_and_a_pose_jump_need_enable(car):
    def displace(message):
        message.pose.pose.position.x += 30.0
        return message

    drive(car)
    paths = car.publisher(Path, "path", heard=True)
    paths.publish(car.path([(0, 40), (2000, 40)]))
    car.until_state("halted", "off the route")
    car.until_stopped()
    paths.publish(car.path([(0, 0.5), (2000, 0.5)]))
    car.wait(0.7)
    assert car.car.u == 0
    # The new route is prepared in wall time, and until then the old one halts the car again.
    car.until(lambda: car.switch("enable", True).success and car.car.u > 2)

    car.tamper = displace
    car.until_state("halted", "pose jumped")
    car.until_stopped()
    stays_until_enabled(car)


BREAKABLE_NODE = """
import pathlib, pkgutil, sys
from bicycle_mpc import InputError
from bicycle_mpc.ros.controller_node import main

def refuse():
    raise InputError("a bad number")

def make_breakable(owner, name, fail=lambda: None):
    broken, sound = pathlib.Path(sys.argv[1], name), getattr(owner, name)
    setattr(owner, name, lambda *arguments: fail() if broken.exists() else sound(*arguments))

make_breakable(pkgutil.resolve_name("bicycle_mpc.mpc.solvers.sqp:SqpSolver"), "solve")
make_breakable(pkgutil.resolve_name("bicycle_mpc.ros.nodes.controller.pose_feed:PoseFeed"), "obstacles", refuse)
sys.exit(main())
"""  # noqa: E501


def test_a_failure_within_needs_enable(car, tmp_path):
    def start_breakable():
        parameters = ["-p", "use_sim_time:=true", "-p", "rate:=20", "-p", "compile:=false"]
        command = [sys.executable, "-c", BREAKABLE_NODE, str(tmp_path), *car.group.ros_arguments]
        car.group.spawn(command + parameters)
        car.connect()

    car.controller = start_breakable
    car.set_up()
    car.send_path()
    for method, cause in (("solve", "solver failed"), ("obstacles", "internal error")):
        car.until_faster(1)
        (tmp_path / method).touch()
        car.until_state("halted", cause)
        car.until_stopped()
        (tmp_path / method).unlink()
        stays_until_enabled(car)


def test_bad_odometry_and_tasks_are_refused_and_named(car):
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

    controller = drive(car)
    for spoil, cause in (
        (with_nan, "the twist holds NaN"),
        (with_zero_quaternion, "zero quaternion"),
        (from_the_past, "out of order"),
        (far_away, "beyond the limit"),
        (in_another_frame, "'elsewhere'"),
    ):

        def sometimes(message, spoil=spoil):
            if len(car.track) % 2:
                spoil(message)
            return message

        car.tamper = sometimes
        car.until_logged(controller, cause)
        car.wait(0.4)
        assert controller.log.count(cause) <= 2  # throttled
    car.tamper = lambda message: message

    paths = car.publisher(Path, "path")
    unturned = car.path([(0, 9), (50, 9)])
    unturned.poses[1].pose.orientation.w = 0.0
    for path, cause in (
        (car.path([]), "it is empty"),
        (car.path([(0, 9)]), "it has one pose"),
        (car.path([(0, 0), (math.nan, 0)]), "the position holds NaN"),
        (unturned, "the orientation is a zero quaternion"),
        (car.path([(5, 5), (5, 5)]), "points are all the same place"),
        (car.path([(0, 9), (50, 9)], frame="nowhere"), "no transform from 'nowhere'"),
    ):
        paths.publish(path)
        car.until_logged(controller, f"path refused: {cause}")
    car.publisher(PoseStamped, "goal_pose").publish(PoseStamped(pose=pose_message(0, 20)))
    car.until_logged(controller, "frame_id is empty")
    assert "suspended" not in controller.log
    assert (car.report["state"], car.car.u > 2) == ("active", True)
    assert abs(car.car.y) < 0.1


def test_an_obstacle_that_cannot_be_placed_stops_the_car(car):
    drive(car, obstacle_timeout=1000)
    obstacles = car.publisher(MarkerArray, "obstacles", heard=True)
    clear = MarkerArray(markers=[Marker(action=Marker.DELETEALL)])
    for message, cause in (
        (lambda: car.disc(0, 500, 1, frame="lost_lidar"), "'lost_lidar'"),
        (lambda: car.disc(math.nan, 0, 1), "NaN"),
        (lambda: MarkerArray(markers=[Marker()] * (MAX_MARKERS + 1)), "over the limit"),
    ):
        obstacles.publish(message())
        car.until_state("suspended", cause)
        car.until_stopped()
        obstacles.publish(clear)
        car.until_faster(0.5)


@pytest.mark.slow
def test_a_restarted_controller_on_lossy_odometry_still_stops_for_an_obstacle(car):
    chance = random.Random(6)
    car.tamper = lambda message: None if chance.random() < 0.3 else message
    car.repeat(car.publisher(MarkerArray, "obstacles"), lambda: car.disc(22, 0, 4))
    car.send_path()
    first = car.set_up(speed=4, require_obstacles=True, plant={"command_timeout": 0.5})
    car.until_faster(3)
    first.process.kill()
    while car.car.u:  # until the car's own timeout has stopped it
        car.step(synchronised=False)
    second = car.controller(speed=4, require_obstacles=True)
    car.until_faster(0.5)
    car.until(lambda: car.report["status"] == "blocked" and car.car.u == 0)
    assert max(state.x for state in car.track) < 22 - 4 - NOSE
    assert "obstacle" in car.report["reason"]
    assert second.process.poll() is None


def test_cancel_disable_and_shutdown_each_stop_the_car(car):
    controller = drive(car)
    assert car.call(Trigger, "cancel", Trigger.Request()).success
    car.until_stopped()
    car.until(lambda: (car.report["state"], car.report["status"]) == ("active", "idle"))
    car.wait(1)
    assert car.car.u == 0
    assert car.commands[-1][0] > car.stamp - 0.2  # it still holds the car
    car.send_path()
    car.until_faster(2)

    car.switch("enable", False)
    car.until_stopped()
    car.until(lambda: car.report["solve_time"] == "none")
    car.wait(0.5)
    count = len(car.commands)
    car.wait(0.5)
    assert len(car.commands) == count

    car.switch("enable", True)
    car.until_faster(2)
    assert controller.interrupt() == 0
    car.spin_until(lambda: car.demands()[-1].speed == 0)
    car.body.advance(2)
    assert car.body.state[3] == 0


def test_enable_takes_over_from_the_present_speed_and_steering(car):
    steering, radius = 0.15, 20.0
    car.set_up(speed=3, start_enabled=False)
    angles = [step * 0.05 for step in range(120)]
    car.send_path([(radius * math.sin(a), radius * (1 - math.cos(a))) for a in angles])
    while car.car.u < 2.8:
        car.body.command(min(3.0 - car.car.u, 1.0), steering, 3.0)
        car.step()
    assert (car.report["state"], car.commands) == ("disabled", [])
    car.spin_until(lambda: car.switch("enable", True).message == "driving")
    car.until(lambda: car.commands)
    first = car.demands()[0]
    assert first.steering == pytest.approx(steering, abs=0.03)
    assert first.speed == pytest.approx(car.car.u, abs=0.5)
    assert abs(first.acceleration) < 1


def test_a_waiting_controller_says_what_for_and_suspects_the_clock(loop):
    controller = loop.set_up("-r", "odom:=unheard", use_sim_time=False, connect=False)
    loop.spin_until(lambda: "nothing publishes /group" in loop.report["cause"])
    assert "waiting for odometry and a path or goal; nothing" in loop.report["cause"]
    publisher = loop.publisher(type(loop.odometry()), "unheard")
    loop.repeat(publisher, loop.odometry)
    loop.until_state("waiting", "set use_sim_time to true")
    assert "waiting for odometry" in controller.log
    assert not loop.commands
