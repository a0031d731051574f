import math

import numpy as np
import pytest

from bicycle_mpc import Grid, InputError, Obstacle
from bicycle_mpc.simulation.lidar import Lidar, LidarSettings
from bicycle_mpc.world.shapes import Shapes


def marched(scan, is_solid, step=0.004):
    """The ranges that small steps along each beam give."""
    x, y, yaw = scan.pose
    steps = np.arange(0.0, scan.range_max, step)
    solid = is_solid(complex(x, y) + steps * np.exp(1j * (yaw + scan.angles))[:, None])
    return np.where(solid.any(axis=1), steps[solid.argmax(axis=1)], np.inf)


@pytest.mark.parametrize("view", [2.0, math.tau])
def test_ranges_to_shapes_are_true(view):
    concave = Obstacle.polygon([[2, -1], [4, -1], [4, 2], [2, 2], [3.5, 0.5]])
    obstacles = [Obstacle(-2, 0, 0.7), Obstacle.box(0, 3, 2, 0.5, 0.4), concave, Obstacle(9, 0, 1)]
    settings = LidarSettings(beams=60, field_of_view=view, noise=0, range_max=5, x=0.3, yaw=0.5)
    scan, shapes = Lidar(settings).scan((0, 0, -0.4), obstacles), Shapes.of(obstacles)
    assert scan.pose == pytest.approx((0.3 * math.cos(0.4), -0.3 * math.sin(0.4), 0.1))
    expected = marched(scan, lambda at: shapes.distance(at.real, at.imag) <= 0)
    assert scan.ranges == pytest.approx(expected, abs=0.005)


def test_ranges_to_a_map_are_true():
    cells = 100 * (np.random.default_rng(0).random((30, 40)) < 0.06)
    grid = Grid(cells, 0.2, (-3, -4, 0.3))
    lidar = Lidar(LidarSettings(beams=50, field_of_view=math.tau, noise=0, range_max=3), grid)
    for pose in ((0, 0, 1), (2, 1, -2)):
        scan = lidar.scan(pose)
        assert scan.ranges == pytest.approx(
            marched(scan, lambda at: grid.at(at) > 0, 2e-4), abs=0.005
        )


def test_faults_come_at_their_rates():
    settings = LidarSettings(beams=20_000, field_of_view=0.01, dropouts=0.1, false_returns=0.05)
    ranges = Lidar(settings).scan((0, 0, 0), [Obstacle.box(11, 0, 2, 2)]).ranges
    assert np.isnan(ranges).mean() == pytest.approx(0.1, abs=0.01)
    assert (ranges < 9.9).mean() == pytest.approx(0.05, abs=0.01)
    assert ranges[ranges > 9.96].std() == pytest.approx(0.01, rel=0.05)


def test_an_empty_range_is_refused():
    with pytest.raises(InputError, match="range_min: must be below range_max"):
        LidarSettings(range_min=5, range_max=5)
