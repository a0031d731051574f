import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.serialization import serialize_message

from bicycle_mpc import InputError, Vehicle
from bicycle_mpc.ros.messages import routes
from bicycle_mpc.ros.messages.conversions import planar_motion, pose_message
from bicycle_mpc.ros.nodes.controller.task_makers import Terms, route_maker

ANGLES = np.linspace(0, math.tau, 40)


def read(poses):
    path = Path(poses=[PoseStamped(pose=pose_message(*pose)) for pose in poses])
    return routes.read_path(serialize_message(path))


def route(poses, reference_point="rear_axle", turn=0.0):
    car = Vehicle.load("c_class")
    maker = route_maker(read(poses), planar_motion(0, 0, turn), car, reference_point)
    return maker(Terms(2.0, 1.0, None, closed=False, use_goal_heading=False))


def arc(end=1.0, radius=5.0):
    return [
        (radius * math.sin(a), radius - radius * math.cos(a), a) for a in np.linspace(0, end, 20)
    ]


@pytest.mark.parametrize(
    "poses",
    [
        [(0, 0), (-5, 0), (-10, 0)],
        [(0, 0), (-5, 0), (-10, 0, 2.0)],  # a grid planner sets the goal's orientation only
        [(100 * math.cos(a), math.sin(a)) for a in ANGLES],
        [(0, 0, 0.3), (5, 0, 0.3), (5, 5, 0.3), (0, 5, 0.3)],
        [(0, 0, 0.1), (1, 0, 0.1), (0.999, 0, 0.1), (2, 0, 0.1)],
    ],
)
def test_unset_or_careless_orientations_mean_forwards(poses):
    assert (routes.directions(*read(poses).planar()) == 1).all()


@pytest.mark.parametrize(
    ("poses", "expected"),
    [
        ([(0, 0, math.pi), (5, 0, math.pi)], [-1, -1]),
        ([(0, 0), (5, 0), (2, 0)], [1, -1, -1]),
        ([(0, 0, 0.1), (5, 0, 0.1), (5, 0, 0.1), (0, -1, 0.2)], [1, 1, -1, -1]),
    ],
)
def test_poses_that_face_backwards_mean_reverse(poses, expected):
    assert routes.directions(*read(poses).planar()).tolist() == expected


@pytest.mark.parametrize(
    "poses",
    [
        arc(),
        arc() + arc()[-2:5:-1],
        [(x, y, round(yaw / 0.0873) * 0.0873) for x, y, yaw in arc()],  # in a search's bins
        [(x, y, yaw - 0.3) for x, y, yaw in arc()],  # of a point that slips sideways
    ],
)
def test_orientations_that_a_car_would_have_become_headings(poses):
    made = route(poses, turn=0.5)
    assert made.reference_point == "rear_axle"
    assert made.headings == pytest.approx([yaw + 0.5 for _, _, yaw in poses])


@pytest.mark.parametrize(
    "poses",
    [
        [(x, y) for x, y, _ in arc(0.3)],
        [(x, y, 0.1) for x, y, _ in arc(0.3)],
        [*arc(0.5)[:-1], arc(0.5)[-1][:2]],  # the last is left unset
        [(0, 0, 0), (5, 0, 0), (9, 0, 0.5)],  # or is the goal's
        [(0, 0, 0), (5, 0, math.pi / 2), (5, 5, math.pi / 2)],  # each aims at the next
        [(0, 0), (-5, 0)],
    ],
)
def test_other_orientations_are_dropped(poses):
    assert route(poses, turn=0.5).headings is None


def test_a_path_for_the_bodys_centre_moves_the_same_way_in_either_gear():
    made = route([(0, 0), (5, 0), (5, 0), (2, 0)], "body_centre")
    offset = Vehicle.load("c_class").body_offset
    assert made.points[:, 0] + offset == pytest.approx([0, 5, 5, 2])
    assert made.speed.tolist() == [2, 2, -2, -2]


def test_a_path_has_one_frame():
    path = Path(poses=[PoseStamped(), PoseStamped()])
    path.poses[0].header.frame_id = "/odom"
    assert routes.read_path(serialize_message(path)).frame == "odom"
    path.header.frame_id = "map"
    with pytest.raises(InputError, match="mixes the frames 'map' and 'odom'"):
        routes.read_path(serialize_message(path))


def test_a_path_past_the_limit_is_refused():
    empty = serialize_message(Path())[:20]
    with pytest.raises(InputError, match="100001 poses are over the limit of 100000"):
        routes.read_path(empty + (routes.MAX_POSES + 1).to_bytes(4, "little"))


@pytest.mark.parametrize(
    ("given", "kept"),
    [([3, 2, 0, 0, 5], [3, 2, 2]), ([0, -1, -2], [-1, -1, -2]), ([0, 0, 4], [0])],
)
def test_a_trajectory_ends_at_its_first_stop(given, kept):
    messages = pytest.importorskip("autoware_planning_msgs.msg")
    points = [
        messages.TrajectoryPoint(pose=pose_message(x, 0), longitudinal_velocity_mps=float(speed))
        for x, speed in enumerate(given)
    ]
    data = serialize_message(messages.Trajectory(points=points))
    poses = routes.read_trajectory(messages.Trajectory, data)
    assert (len(poses.positions), poses.speeds.tolist()) == (len(kept), kept)
