import math

import numpy as np
import pytest

from bicycle_mpc import InputError, Scan

GOOD = {"ranges": [1.0, 2.0], "angles": [0.0, 0.1], "pose": (0, 0, 0)}


def test_a_scan_keeps_its_own_copy():
    ranges = np.array([1.0, math.inf, math.nan])
    scan = Scan(ranges, [0, 1, 2], [1, 2, 3], 0, 10)
    ranges[0] = 5.0
    np.testing.assert_array_equal(scan.ranges, [1.0, math.inf, math.nan])
    assert (scan.pose, scan.range_min, scan.range_max) == ((1.0, 2.0, 3.0), 0.0, 10.0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ranges": [1.0]}, "1 ranges but 2 angles"),
        ({"ranges": [], "angles": []}, "one number a beam"),
        ({"ranges": ["near", "far"]}, "ranges must be a list of numbers"),
        ({"ranges": None}, "ranges must be a list of numbers"),
        ({"ranges": [[1, 2], [3, 4]]}, r"shape \(2, 2\)"),
        ({"ranges": range(10**9)}, "over the limit"),
        ({"angles": [0.0, math.nan]}, r"angles\[1\] must be finite"),
        ({"angles": [-135, 135]}, "radians"),
        ({"pose": (0, 0)}, r"pose must be \[x, y, yaw\]"),
        ({"pose": (0, math.inf, 0)}, r"\(y\) must be finite"),
        ({"pose": (1e12, 0, 0)}, "pose must be within"),
        ({"range_min": -1.0}, "must not be negative"),
        ({"range_min": 5, "range_max": 2}, "below range_max"),
        ({"range_max": math.nan}, "range_max must be positive"),
    ],
)
def test_a_bad_scan_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Scan(**GOOD | change)
