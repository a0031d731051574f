"""The ways in which vehicle stacks differ, each in closed loop across real processes."""

import cmath
import math
from collections import deque

import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Path
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc import Vehicle
from bicycle_mpc.files.shipped import locate
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import header, pose_message, seconds, yaw_message
from bicycle_mpc.ros.messages.markers import solid

CAR = Vehicle.load("c_class")
RADIUS = 20.0
BEND = [(RADIUS * math.sin(a), RADIUS * (1 - math.cos(a)), a) for a in (n / 40 for n in range(25))]


def follows_the_bend(rig, ahead=0.0):
    """Checks the point `ahead` of the centre of gravity."""
    rig.until_faster(2)
    rig.until_arrived()
    track = [(s.x + ahead * math.cos(s.yaw), s.y + ahead * math.sin(s.yaw)) for s in rig.track]
    errors = [abs(math.hypot(x, y - RADIUS) - RADIUS) for x, y in track if x > 5]
    assert max(errors) < 0.25
    assert math.dist(track[-1], BEND[-1][:2]) < 0.3


def test_late_rear_axle_odometry_without_lateral_speed(rig):
    waiting = deque()

    def late_and_straight(message):
        message.twist.twist.linear.y = 0.0
        waiting.append(message)
        now = seconds(message.header.stamp)
        return waiting.popleft() if now - seconds(waiting[0].header.stamp) > 0.2 else None

    rig.relayed_plant(reference_point="rear_axle")
    rig.tamper = late_and_straight
    rig.controller(speed=5, reference_point="rear_axle")
    rig.send_path(BEND)
    follows_the_bend(rig, ahead=-CAR.rear_length)


def test_noisy_poses_alone(rig):
    poses = rig.publisher(PoseStamped, "pose", qos.best_effort())
    rig.relayed_plant(position_noise=0.005, yaw_noise=0.001)
    rig.tamper = lambda each: poses.publish(PoseStamped(header=each.header, pose=each.pose.pose))
    rig.controller(speed=5)
    rig.send_path(BEND)
    follows_the_bend(rig)


def test_odometry_in_another_frame_goes_through_tf(rig):
    messages = pytest.importorskip("tf2_msgs.msg")
    broadcast = rig.listen(messages.TFMessage, "/tf")
    rig.plant(fixed_frame="odom")
    rig.controller(speed=5)
    path = rig.path(BEND, "odom")
    path.header.stamp.sec = rig.header().stamp.sec - 600  # planned long before tf is heard
    rig.publisher(Path, "path").publish(path)
    rig.until_state("waiting", "no transform from 'odom' to 'map'")

    def localised():
        link = TransformStamped(header=rig.header("map"), child_frame_id="odom")
        link.transform.translation.x, link.transform.translation.y = 100.0, 50.0
        link.transform.rotation = yaw_message(math.pi / 2)
        return messages.TFMessage(transforms=[link])

    rig.until(lambda: rig.track)
    rig.repeat(rig.publisher(messages.TFMessage, "/tf", qos.reliable()), localised)
    predictions = rig.listen(Path, "predicted_path")
    follows_the_bend(rig)
    place = predictions[-1].poses[0].pose.position
    assert (place.x, place.y) == pytest.approx((100 - rig.car.y, 50 + rig.car.x), abs=0.3)
    links = [each.transforms[0] for each in broadcast]
    car = [link for link in links if link.child_frame_id == "base_link"][-1]
    assert car.header.frame_id == "odom"
    assert car.transform.translation.x == pytest.approx(rig.car.x, abs=0.1)


def test_a_box_seen_from_the_car_is_passed_with_default_parameters(rig):
    def seen():
        ahead = (complex(18, -0.8) - complex(rig.car.x, rig.car.y)) * cmath.exp(-1j * rig.car.yaw)
        box = solid(Marker.CUBE, (ahead.real, ahead.imag, -rig.car.yaw), (5, 1, 1), (1, 1, 1, 1))
        box.header = header(rig.stamp, "base_link")
        return MarkerArray(markers=[box])

    rig.plant()
    rig.start("controller_node")
    rig.until(lambda: rig.track)
    rig.repeat(rig.publisher(MarkerArray, "obstacles", qos.best_effort()), seen)
    rig.until(lambda: rig.report.get("obstacle_age", "none") != "none")
    rig.send_goal(40, 0)
    rig.until(lambda: rig.car.x > 24)
    beside = [state.y for state in rig.track if 15.5 < state.x < 20.5]
    assert min(beside) > -0.3 + CAR.width / 2


def test_autoware_with_a_trajectory_that_is_planned_again_and_again(rig):
    messages = pytest.importorskip("autoware_planning_msgs.msg")

    def replanned():
        behind = max(sum(x < rig.car.x for x, _, _ in BEND) - 10, 0)
        points = [messages.TrajectoryPoint(pose=pose_message(*pose)) for pose in BEND[behind:]]
        for point in points[:-1]:
            point.longitudinal_velocity_mps = 4.0
        points.append(messages.TrajectoryPoint(pose=pose_message(99, 99)))
        return messages.Trajectory(header=rig.header(), points=points)

    file = ("--params-file", str(locate("nodes", "autoware")))
    rig.plant(*file)
    rig.controller(*file)
    rig.until(lambda: rig.track)
    rig.repeat(rig.publisher(messages.Trajectory, "path", qos.reliable()), replanned)
    follows_the_bend(rig, ahead=-CAR.rear_length)
    assert 3 < max(state.u for state in rig.track) < 4.3


@pytest.mark.parametrize(
    ("stack", "frame", "plant"),
    [
        ("f1tenth", "map", {"speed_lag": 0.21}),
        ("ros2_control", "odom", {"speed_lag": 0.02}),
        ("carla", "map", {"publish_clock": True}),
    ],
)
def test_each_parameter_file_drives_the_plant(rig, stack, frame, plant):
    if stack != "ros2_control":
        pytest.importorskip("ackermann_msgs")
    file = ("--params-file", str(locate("nodes", stack)))
    rig.plant(*file, **plant)
    controller = rig.controller(*file, speed=1.5)
    rig.send_goal(3, 0, frame)
    rig.until_faster(1)
    rig.until_arrived()
    assert rig.distance_to(3, 0) < 0.3
    assert "no parameter" not in controller.log


def test_simulated_time_may_pause_and_jump_back(rig):
    plant = rig.plant(publish_clock=True, command_timeout=1000)
    controller = rig.controller(use_sim_time=True, speed=3, odometry_timeout=1)
    rig.send_path()
    rig.until(lambda: rig.track and rig.car.x > 4)
    rig.switch("pause", True)
    rig.wait(1)
    paused = rig.stamp, rig.report["commands"]
    rig.wait(1.5)
    assert (rig.stamp, rig.report["commands"], rig.report["state"]) == (*paused, "active")
    rig.switch("pause", False)
    rig.until(lambda: rig.stamp > paused[0] + 0.5)
    assert rig.car.u > 2.5

    assert plant.interrupt() == 0
    rig.plant(publish_clock=True)
    rig.until_logged(controller, "clock jumped back")
    rig.track.clear()
    rig.until_faster(2)


def test_a_clock_that_stops_under_a_moving_car_brings_a_stop(rig):
    rig.plant(command_timeout=1000)
    rig.controller(use_sim_time=True, speed=3, odometry_timeout=1)
    rig.until_state("waiting", "/clock has not started")
    ticks = rig.repeat(
        rig.publisher(Clock, "/clock"), lambda: Clock(clock=rig.header().stamp), period=0.01
    )
    rig.send_path()
    rig.until_faster(2)
    ticks.cancel()
    rig.until_stopped()


def test_two_namespaced_cars_run_side_by_side(make_rig):
    goals = {make_rig(): (3, 0), make_rig(): (5, 0)}
    for rig in goals:
        rig.plant()
        rig.controller()
    for rig, goal in goals.items():
        rig.send_goal(*goal)
    for rig, goal in goals.items():
        rig.until_arrived()
        assert rig.distance_to(*goal) < 0.3


def test_a_route_file_is_followed_until_a_volatile_path_replaces_it(rig, tmp_path):
    (tmp_path / "line.csv").write_text("x,y,speed\n0,0,2\n1000,0,2\n")
    rig.plant()
    rig.controller(route=str(tmp_path / "line.csv"))
    paths = rig.publisher(Path, "path", qos.reliable())
    rig.until_faster(1.9)
    rig.until(lambda: paths.get_subscription_count() == 2 and rig.report["status"] == "driving")
    end = rig.car.x + 8
    paths.publish(rig.path([(0, 0), (end, 0)]))
    rig.until_arrived()
    assert rig.distance_to(end, 0) < 0.3
