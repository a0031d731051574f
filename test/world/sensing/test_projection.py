import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bicycle_mpc import InputError, Obstacle, Scan
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.simulation.lidar import Lidar, LidarSettings
from bicycle_mpc.world.sensing.projection import CloudSettings, cloud_scan, placed_scan
from bicycle_mpc.world.sensing.sensor import Pose

BODY, CAR = Footprint(2.0, 1.0), Pose(0j, 0.0)


def motion(x=0.0, y=0.0, z=0.0, roll=0.0, pitch=0.0, yaw=0.0):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", [roll, pitch, yaw]).as_matrix()
    matrix[:3, 3] = x, y, z
    return matrix


def placed(scan, first, last):
    """From a sensor at the middle of a small car."""
    return placed_scan(scan, first, last, Pose(complex(*last[:2, 3]), 0.0), Footprint(0.25, 0.15))


def returns(scan):
    x, y, yaw = scan.pose
    hit = np.isfinite(scan.ranges)
    return complex(x, y) + scan.ranges[hit] * np.exp(1j * (yaw + scan.angles[hit]))


@pytest.mark.parametrize(
    "mount", [{"yaw": math.pi}, {"roll": math.pi, "yaw": 0.5}, {"pitch": math.pi}, {"pitch": 0.2}]
)
def test_any_level_mounting_puts_returns_where_tf_does(mount):
    pose, angles = motion(1, 2, 0.3, **mount), np.linspace(2, -2, 801)
    ranges = np.where(np.arange(801) == 300, 5.0, np.inf)
    (found,) = returns(placed(Scan(ranges, angles, (0, 0, 0)), pose, pose))
    x, y, *_ = pose @ [5 * math.cos(0.5), 5 * math.sin(0.5), 0, 1]
    assert found == pytest.approx(complex(x, y), abs=0.015)


def test_a_sensor_on_its_side_is_refused():
    with pytest.raises(InputError, match="tilted 90°"):
        placed(Scan([1], [0], (0, 0, 0)), motion(), motion(roll=math.pi / 2))


def test_a_sweep_from_a_moving_car_shows_a_straight_wall():
    lidar, wall = Lidar(LidarSettings(beams=181, noise=0)), [Obstacle.box(5.05, 0, 0.1, 8)]
    shares = np.linspace(0, 1, 181)
    ranges = [lidar.scan((0.5 * s, 0, 0.2 * s), wall).ranges[i] for i, s in enumerate(shares)]
    scan = Scan(ranges, lidar.angles, (0, 0, 0))
    assert np.ptp(returns(scan).real) > 0.5
    found = returns(placed(scan, motion(), motion(x=0.5, yaw=0.2)))
    assert found.real == pytest.approx(5.0, abs=0.05)


def test_a_cloud_is_cut_to_the_band_and_the_bonnet_hides_nothing():
    points = np.array([[1.8, 0, -1], [6, 0, -1.8], [7, 0, 1], [9, 0, -1], [12, 0, -1], [0, 5, 0]])
    scan = cloud_scan(points, motion(z=1.8), CAR, BODY, CloudSettings(), aboard=True)
    assert returns(scan) == pytest.approx([9, 5j])
    assert scan.range_min.max() == pytest.approx(1.7 * 6 / 1.8)  # the lowest beam passes over it


def test_a_camera_looks_along_z():
    optical = motion(x=2, z=1, roll=-math.pi / 2, yaw=-math.pi / 2)
    settings = CloudSettings(points_field_of_view=1.0)
    scan = cloud_scan(np.array([[-1.0, 0.2, 4.0]]), optical, CAR, BODY, settings, aboard=True)
    assert returns(scan) == pytest.approx([6 + 1j], abs=0.02)
    assert np.abs(scan.angles).max() == pytest.approx(0.5, abs=0.01)


def test_a_cloud_in_a_ground_frame_is_seen_from_the_car():
    car, points = Pose(100 + 50j, 1.0), np.array([[110.0, 50.0, 0.5]])
    scan = cloud_scan(points, motion(), car, BODY, CloudSettings(), aboard=False)
    assert scan.pose == (100, 50, 1)
    assert returns(scan) == pytest.approx([110 + 50j], abs=0.05)


@pytest.mark.parametrize("nothing", [math.inf, 0.0, -math.inf, 0.01, math.nan])
def test_a_return_survives_being_moved_onto_a_beam_that_has_none(nothing):
    angles, ranges = np.radians(np.arange(360)), np.full(360, nothing)
    ranges[58:63] = 2.0
    moved = placed(Scan(ranges, angles, (0, 0, 0), 0.1, 12.0), motion(), motion(x=0.3))
    assert np.count_nonzero((moved.ranges > 1) & (moved.ranges < 3)) >= 4


def test_a_fast_car_does_not_leave_its_own_aerial_behind_it():
    angles, ranges = np.radians(np.arange(360) - 180), np.full(360, np.inf)
    ranges[5:15], ranges[178:183] = 0.2, 3.0
    found = returns(placed(Scan(ranges, angles, (0, 0, 0)), motion(), motion(x=0.6)))
    assert found.real == pytest.approx([3.3] * len(found), abs=0.02)
    assert len(found) >= 4
