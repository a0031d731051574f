"""The ways in which odometry, frames and clocks differ, in closed loop across real processes."""

import cmath
import math
from collections import deque

import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Path
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc import Vehicle
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.command_formats import SpeedDemand
from bicycle_mpc.ros.messages.conversions import pose_message, read_planar_pose, yaw_message
from bicycle_mpc.ros.messages.markers import solid
from bicycle_mpc.ros.messages.routes import MAX_POSES

CAR = Vehicle.load("c_class")
RADIUS = 20.0
BEND = [(RADIUS * math.sin(a), RADIUS * (1 - math.cos(a)), a) for a in (n / 40 for n in range(25))]


def follows_the_bend(loop, ahead=0.0):
    """Checks the point `ahead` of the centre of gravity."""
    loop.until_faster(2)
    loop.until_arrived()
    track = [(s.x + ahead * math.cos(s.yaw), s.y + ahead * math.sin(s.yaw)) for s in loop.track]
    errors = [abs(math.hypot(x, y - RADIUS) - RADIUS) for x, y in track if x > 5]
    assert max(errors) < 0.25
    assert math.dist(track[-1], BEND[-1][:2]) < 0.3


def broadcast(loop, parent, child, pose, period=0.1):
    """`pose()` gives x, y and yaw."""
    messages = pytest.importorskip("tf2_msgs.msg")

    def make():
        link = TransformStamped(header=loop.header(parent), child_frame_id=child)
        link.transform.translation.x, link.transform.translation.y, yaw = map(float, pose())
        link.transform.rotation = yaw_message(yaw)
        return messages.TFMessage(transforms=[link])

    return loop.repeat(loop.publisher(messages.TFMessage, "/tf", qos.reliable(100)), make, period)


@pytest.mark.slow
def test_late_rear_axle_odometry_without_lateral_speed(loop):
    waiting = deque()

    def late_and_straight(message):
        message.twist.twist.linear.y = 0.0
        waiting.append(message)
        return waiting.popleft() if len(waiting) > 4 else None

    loop.tamper = late_and_straight
    loop.set_up(speed=5, reference_point="rear_axle")
    loop.send_path(BEND)
    follows_the_bend(loop, ahead=-CAR.rear_length)
    assert loop.car.yaw == pytest.approx(BEND[-1][2], abs=0.035)


@pytest.mark.slow
def test_noisy_poses_alone(loop):
    poses = loop.publisher(PoseStamped, "pose", qos.best_effort())
    loop.tamper = lambda each: poses.publish(PoseStamped(header=each.header, pose=each.pose.pose))
    loop.set_up(speed=5, plant={"position_noise": 0.005, "yaw_noise": 0.001})
    loop.send_path([pose[:2] for pose in BEND])
    follows_the_bend(loop)


@pytest.mark.slow
def test_odometry_of_a_sensor_that_faces_sideways_from_a_corner(loop):
    mount, turn = complex(3.0, -0.8), -math.pi / 2

    def from_the_sensor(message):
        x, y, yaw = read_planar_pose(message.pose.pose)
        place = complex(x, y) + mount * cmath.exp(1j * yaw)
        message.pose.pose = pose_message(place.real, place.imag, yaw + turn)
        linear, yaw_rate = message.twist.twist.linear, message.twist.twist.angular.z
        velocity = (complex(linear.x, linear.y) + 1j * yaw_rate * mount) * cmath.exp(-1j * turn)
        linear.x, linear.y, message.child_frame_id = velocity.real, velocity.imag, "camera"
        return message

    loop.tamper = from_the_sensor
    mounted = {"odometry_x": mount.real, "odometry_y": mount.imag, "odometry_yaw": turn}
    loop.set_up(speed=5, reference_point="rear_axle", **mounted)
    loop.send_path(BEND)
    follows_the_bend(loop, ahead=-CAR.rear_length)


@pytest.mark.slow
def test_odometry_in_another_frame_goes_through_tf(loop):
    def in_odom(message):
        message.header.frame_id = "odom"
        return message

    loop.tamper = in_odom
    loop.set_up(speed=5)
    path = loop.path([pose[:2] for pose in BEND], "odom")
    path.header.stamp.sec = 1  # planned long before tf is heard
    loop.publisher(Path, "path").publish(path)
    loop.until_state("waiting", "no transform from 'odom' to 'map'")
    predictions = loop.listen(Path, "predicted_path")
    localiser = broadcast(loop, "map", "odom", lambda: (100, 50, math.pi / 2), period=0.5)
    follows_the_bend(loop)
    predictions.clear()
    loop.until(lambda: predictions)
    place = predictions[-1].poses[0].pose.position
    assert (place.x, place.y) == pytest.approx((100 - loop.car.y, 50 + loop.car.x), abs=0.3)
    localiser.cancel()
    loop.until_state("suspended", "the newest pose of 'odom' is")


@pytest.mark.slow
def test_a_path_in_another_frame_follows_the_localisers_corrections(loop):
    def correction():
        """The odometry drifts as the car drives: by the end, 1 m and 0.05 rad."""
        share = min(loop.car.x / 20, 1.0)
        return 0.3 * share, share, 0.05 * share

    loop.set_up(speed=5, fixed_frame="odom")
    broadcast(loop, "map", "odom", correction)
    loop.send_path([(0, 0), (40, 0)], "map")
    loop.until_faster(4.9)
    loop.until(lambda: loop.car.x > 20)
    assert min(state.u for state in loop.track[-20:]) > 4.8
    assert loop.set_parameters(speed=4).successful  # the route is made again, where it now is
    loop.until_arrived()
    in_map = complex(0.3, 1) + complex(loop.car.x, loop.car.y) * cmath.exp(0.05j)
    assert abs(in_map - 40) < 0.15


def test_a_box_seen_from_the_car_is_passed_with_default_parameters(loop):
    def seen():
        car = loop.car
        ahead = (complex(18, -0.8) - complex(car.x, car.y)) * cmath.exp(-1j * car.yaw)
        box = solid(Marker.CUBE, (ahead.real, ahead.imag, -car.yaw), (5, 1, 1), (1, 1, 1, 1))
        box.header = loop.header("base_link")
        return MarkerArray(markers=[box])

    loop.set_up()
    loop.repeat(loop.publisher(MarkerArray, "obstacles", qos.best_effort()), seen)
    loop.until(lambda: loop.report["obstacle_age"] != "none")
    loop.send_goal(40, 0)
    loop.until(lambda: loop.car.x > 24)
    beside = [state.y for state in loop.track if 15.5 < state.x < 20.5]
    assert min(beside) > -0.3 + CAR.width / 2


@pytest.mark.slow
def test_the_pitch_gives_the_slope_before_the_car_has_moved(loop):
    loop.set_up(speed=3, plant={"slope": 0.12})
    loop.gate = lambda demand: Demand(-3.0, 0.0, 0.0)  # nothing can be learned of a held car
    loop.send_goal(8, 0)
    loop.until(lambda: abs(float(loop.report["estimate_slope"]) - 0.12) < 0.005)
    loop.gate = lambda demand: demand
    loop.until_faster(1)
    loop.until_arrived()
    loop.wait(2)
    assert min(state.x for state in loop.track) > -0.05
    assert loop.distance_to(8, 0) < 0.15


@pytest.mark.slow
def test_a_goals_heading_counts_only_when_asked_for(loop):
    loop.set_up(vehicle="f1tenth", speed=1.5)
    goals = loop.publisher(PoseStamped, "goal_pose")
    for x, asked in ((2, False), (7, True)):
        assert loop.set_parameters(use_goal_heading=asked).successful
        goals.publish(PoseStamped(header=loop.header(), pose=pose_message(x, 0, math.pi / 2)))
        loop.until(lambda x=x: loop.distance_to(x, 0) < 0.1)
        loop.until_arrived()
        assert loop.car.yaw == pytest.approx(asked * math.pi / 2, abs=0.06)
        loop.call(Trigger, "cancel", Trigger.Request())


@pytest.mark.slow
def test_ros2_control_behind_a_deadman_switch(loop):
    loop.gate = lambda _: SpeedDemand(0.0, 0.0)
    options = {"speed": 0.5, "speed_lead": 0.5, "plant": {"speed_lag": 0.5}}
    controller = loop.set_up(stack="ros2_control", **options)
    loop.send_goal(3, 0, "odom")
    loop.until(lambda: loop.report["status"] == "blocked")
    assert loop.report["reason"]
    loop.wait(2)
    loop.gate = lambda demand: demand
    loop.until_faster(0.4)
    loop.until_arrived()
    assert loop.distance_to(3, 0) < 0.3
    assert max(abs(demand.speed) for demand in loop.demands()) <= 0.5
    assert "no parameter" not in controller.log


def test_simulated_time_may_pause_jump_back_and_stop_under_a_moving_car(loop):
    controller = loop.set_up(speed=3)
    loop.spin_until(lambda: "/clock has not started" in loop.report["cause"])
    loop.send_path()
    loop.until(lambda: loop.car.x > 4)
    loop.idle(0.3)
    count = len(loop.commands)
    loop.idle(0.5)
    assert (len(loop.commands), loop.report["state"]) == (count, "active")
    loop.wait(0.5)
    assert loop.car.u > 2.5

    loop.stamp = 1.0
    loop.place([0] * 6)
    loop.until_logged(controller, "clock jumped back")
    loop.until_faster(2)

    loop.ticking = False
    loop.until_stopped()


def test_a_route_file_is_followed_until_a_volatile_path_replaces_it(loop, tmp_path):
    (tmp_path / "line.csv").write_text("7.2,0,0,5\n7.2,500,0,6\n7.2,1000,0,7\n")
    layout = {"route_columns": "x=2,y=3,speed=1", "route_units": "speed=km/h"}
    controller = loop.set_up(route=str(tmp_path / "line.csv"), **layout)
    paths = loop.publisher(Path, "path", qos.reliable())
    loop.until_faster(1.9)
    loop.wait(1)
    assert loop.car.u == pytest.approx(2, abs=0.05)
    assert "[WARN]" in controller.log and "line.csv" in controller.log  # of the unused column
    loop.spin_until(lambda: paths.get_subscription_count() == 2)
    end = loop.car.x + 15
    loop.repeat(paths, lambda: loop.path([(0, 0), (end, 0)]), 1.0)
    loop.until_arrived()
    assert loop.distance_to(end, 0) < 0.3


@pytest.mark.slow
def test_two_namespaced_cars_run_side_by_side_in_wall_time(make_rig):
    goals = {make_rig(): (3, 0), make_rig(): (5, 0)}
    for rig in goals:
        rig.plant()
        rig.controller()
    for rig, goal in goals.items():
        rig.send_goal(*goal)
    for rig, goal in goals.items():
        rig.until_arrived()
        assert rig.distance_to(*goal) < 0.3


@pytest.mark.slow
def test_the_plant_broadcasts_its_transform_and_keeps_a_clock_that_can_pause(rig):
    messages = pytest.importorskip("tf2_msgs.msg")
    links = rig.listen(messages.TFMessage, "/tf")
    rig.plant(fixed_frame="odom", publish_clock=True)
    rig.controller(fixed_frame="odom", use_sim_time=True, speed=2)
    rig.send_path(frame="odom")
    rig.until(lambda: links and rig.track and rig.car.x > 1)
    rig.switch("pause", True)
    rig.wait(1)
    paused = rig.stamp
    rig.wait(0.5)
    assert rig.stamp == paused
    (link,) = links[-1].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("odom", "base_link")
    assert link.transform.translation.x == pytest.approx(rig.car.x, abs=0.1)
    rig.switch("pause", False)
    rig.until(lambda: rig.stamp > paused + 0.2)


@pytest.mark.slow
def test_the_longest_path_replaces_the_one_being_driven(loop):
    loop.set_up(speed=5)
    paths = loop.publisher(Path, "path")
    paths.publish(loop.path([(0, 0), (2000, 0)]))
    loop.until_faster(4.9)
    cruising = len(loop.track)
    paths.publish(loop.path([(0.2 * number, 1) for number in range(MAX_POSES)]))
    loop.until(lambda: loop.car.y > 0.95)
    assert min(state.u for state in loop.track[cruising:]) > 4.7
