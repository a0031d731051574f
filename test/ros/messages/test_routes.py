import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from bicycle_mpc import InputError
from bicycle_mpc.ros.messages import routes
from bicycle_mpc.ros.messages.conversions import pose_message, read_poses

ANGLES = np.linspace(0, math.tau, 40)


def motions(poses):
    return read_poses([pose_message(*pose) for pose in poses])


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
    assert (routes.directions(motions(poses)) == 1).all()


@pytest.mark.parametrize(
    ("poses", "expected"),
    [
        ([(0, 0, math.pi), (5, 0, math.pi)], [-1, -1]),
        ([(0, 0), (5, 0), (2, 0)], [1, -1, -1]),
        ([(0, 0, 0.1), (5, 0, 0.1), (5, 0, 0.1), (0, -1, 0.2)], [1, 1, -1, -1]),
    ],
)
def test_poses_that_face_backwards_mean_reverse(poses, expected):
    assert routes.directions(motions(poses)).tolist() == expected


def test_a_rear_axle_path_moves_ahead_in_either_gear():
    path = motions([(0, 0), (5, 0), (5, 0), (2, 0)])
    line = routes.centre_line(path, routes.directions(path), offset=-1.5)
    np.testing.assert_allclose(line, [(1.5, 0), (6.5, 0), (6.5, 0), (3.5, 0)], atol=1e-12)


def test_a_path_has_one_frame():
    path = Path(poses=[PoseStamped(), PoseStamped()])
    path.poses[0].header.frame_id = "/odom"
    assert routes.path_frame(path) == "odom"
    path.header.frame_id = "map"
    with pytest.raises(InputError, match="mixes the frames 'map' and 'odom'"):
        routes.path_frame(path)


def test_a_path_past_the_limit_is_refused():
    with pytest.raises(InputError, match="over the limit of 100000"):
        routes.read_path(Path(poses=[PoseStamped()] * (routes.MAX_POSES + 1)))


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
    poses, speeds = routes.read_trajectory(messages.Trajectory(points=points))
    assert (len(poses), speeds.tolist()) == (len(kept), kept)
