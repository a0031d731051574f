import array
import math

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointField

from bicycle_mpc import Grid, InputError, Scan
from bicycle_mpc.ros.messages.clouds import cloud_message, read_cloud
from bicycle_mpc.ros.messages.grids import grid_message, read_grid
from bicycle_mpc.ros.messages.scans import read_scan, scan_message

SCAN = Scan([1.0, math.inf, -math.inf, math.nan], [0.75, 0.25, -0.25, -0.75], (0, 0, 0), 0.125, 8)
GRID = Grid([[0, 100, -1], [50, 0, 0]], 0.25, (1, 2, 0.5))
POINTS = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])


def sent(message, **changes):
    for name, value in changes.items():
        setattr(message, name, value)
    return deserialize_message(serialize_message(message), type(message))


def test_a_scan_survives_the_round_trip():
    frame, stamp, duration, scan = read_scan(sent(scan_message(5, "l", SCAN), time_increment=0.125))
    assert (frame, stamp, duration, scan.range_min, scan.range_max) == ("l", 5, 0.375, 0.125, 8)
    np.testing.assert_array_equal([scan.ranges, scan.angles], [SCAN.ranges, SCAN.angles])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ranges": []}, "0 ranges"),
        ({"angle_increment": 0.0}, "angle_increment is 0"),
        ({"angle_min": math.nan}, "NaN"),
        ({"angle_min": -135.0}, "radians"),
        ({"time_increment": 25.0}, "time_increment"),
        ({"range_min": 9.0}, "below range_max"),
    ],
)
def test_a_bad_scan_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        read_scan(sent(scan_message(5, "laser", SCAN), **changes))


def test_a_very_fine_scan_is_thinned_and_keeps_its_nearest_returns():
    ranges, angles = np.full(100_000, math.inf), np.linspace(-3, 3, 100_000)
    ranges[[7, 50_000, 50_001, 50_002, 50_003, 99_999]] = -math.inf, 0, 2, math.nan, 3, 4
    ranges[25_000:25_025] = math.nan
    scan = read_scan(sent(scan_message(5, "l", Scan(ranges, angles, (0, 0, 0), 0.125, 8)))).scan
    told = scan.ranges != math.inf
    assert len(scan.ranges) == 4000
    np.testing.assert_array_equal(scan.ranges[told], [-math.inf, math.nan, 2, 4])
    assert scan.angles[told] == pytest.approx([-3, -1.5, 0, 3], abs=1e-3)


def test_a_grid_survives_the_round_trip():
    grid = read_grid(sent(grid_message(5, "map", GRID)))
    assert (grid.cells.tolist(), grid.resolution) == (GRID.cells.tolist(), 0.25)
    assert grid.origin == pytest.approx(GRID.origin)


def test_a_bad_grid_is_refused():
    with pytest.raises(InputError, match="2 cells, not 3 by 2"):
        read_grid(sent(grid_message(5, "map", GRID), data=[0, 0]))
    message = grid_message(5, "map", GRID)
    message.info.width = message.info.height = 100_000
    with pytest.raises(InputError, match="over the limit"):
        read_grid(message)


def test_a_cloud_survives_the_round_trip_less_its_missing_points():
    rows = [*POINTS, [math.nan] * 3, [0, 0, 0], [math.inf, 0, 0]]
    np.testing.assert_array_equal(read_cloud(sent(cloud_message(5, "l", rows))), POINTS)
    assert read_cloud(sent(cloud_message(5, "l", []))).shape == (0, 3)


def test_a_cloud_may_have_any_layout():
    layout = {"names": ["z", "x", "y"], "formats": [">f8"] * 3, "offsets": [2, 10, 18]}
    rows = np.zeros(2, np.dtype(layout | {"itemsize": 40}))
    rows["x"], rows["y"], rows["z"] = POINTS.T
    fields = [
        PointField(name=name, offset=offset, datatype=PointField.FLOAT64, count=1)
        for name, offset in zip(layout["names"], layout["offsets"], strict=True)
    ]
    sizes = {"height": 2, "width": 1, "point_step": 26, "row_step": 40, "is_bigendian": True}
    data = array.array("B", rows.tobytes())
    message = sent(cloud_message(5, "l", []), fields=fields, data=data, **sizes)
    np.testing.assert_array_equal(read_cloud(message), POINTS)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"width": 3}, "24 bytes, but 3 by 1 points need 36"),
        ({"width": 10**9}, "over the limit"),
        ({"fields": []}, "no field 'x'"),
        ({"point_step": 8}, "'z' ends beyond its point_step"),
        ({"fields": [PointField(name="x", datatype=9)]}, "unknown datatype"),
    ],
)
def test_a_bad_cloud_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        read_cloud(sent(cloud_message(5, "l", POINTS), **changes))
