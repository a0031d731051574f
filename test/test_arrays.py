import numpy as np
import pytest

from bicycle_mpc.arrays import least_in_each, value_at


@pytest.mark.parametrize("place", [-1.0, 0.0, 0.4, 1.0, 2.5, 3.0, 9.0])
def test_one_value_is_interpolated_as_numpy_does(place):
    places, values = np.array([[0.0, 5.0], [1.0, 2.0], [1.0, 2.0], [3.0, -4.0]]).T
    assert value_at(place, places, values) == pytest.approx(np.interp(place, places, values))


def test_each_group_gives_its_least_value():
    groups, values = np.array([7, 2, 7, 2, 4]), np.array([0.5, 3.0, -1.0, 3.0, 9.0])
    assert least_in_each(groups, values).tolist() == [1, 4, 2]
    assert least_in_each(groups[:0], values[:0]).tolist() == []
