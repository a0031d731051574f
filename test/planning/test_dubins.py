import cmath

import numpy as np
import pytest

from bicycle_mpc.planning.dubins import Query, shortest_path


@pytest.mark.parametrize("any_heading", [False, True])
def test_a_path_ends_at_the_pose_asked_for_and_turns_no_tighter_than_allowed(any_heading):
    random = np.random.default_rng(0)
    for x, y, heading, end_heading, lead in random.uniform(-12, 12, (200, 5)):
        query = Query(
            1j, heading, complex(x, y), None if any_heading else end_heading, 4, abs(lead)
        )
        path = shortest_path(query)
        along = np.linspace(0, path.length, 100)
        places, headings = path.at(along)
        assert (places[0], places[-1]) == pytest.approx((query.start, query.end), abs=1e-4)
        assert np.abs(np.diff(headings) / np.diff(along)).max() <= 1 / 4 + 1e-9
        assert any_heading or cmath.rect(1, headings[-1] - end_heading) == pytest.approx(
            1, abs=1e-4
        )
