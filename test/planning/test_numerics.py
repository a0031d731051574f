"""What is written here to keep SciPy out of start-up gives SciPy's answers."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from bicycle_mpc.planning.nearest import Nearest
from bicycle_mpc.planning.spline import spline
from bicycle_mpc.planning.tridiagonal import solve_tridiagonal


@pytest.mark.parametrize("count", [1, 10, 11, 12, 45, 64])
def test_a_block_tridiagonal_system_is_solved(count):
    below, diagonal, above, right = np.random.default_rng(count).normal(size=(4, count, 5, 5))
    below[0] = above[-1] = 0.0
    diagonal += 12 * np.eye(5)
    whole = block_diag(*diagonal)
    whole += np.roll(block_diag(*below), -5, axis=1) + np.roll(block_diag(*above), 5, axis=1)
    found = solve_tridiagonal(below, diagonal, above, right)
    assert whole @ found.reshape(-1, 5) == pytest.approx(right.reshape(-1, 5))


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("count", [2, 3, 4, 5, 300])
def test_the_spline_is_the_usual_one(count, closed):
    random = np.random.default_rng(count)
    knots, points = np.cumsum(random.uniform(0.1, 3, count)), random.normal(size=(count, 2))
    if closed:
        points[-1] = points[0]
    at = np.linspace(knots[0], knots[-1], 1000)
    # One coordinate at a time: old SciPy mixes them up in a closed spline of three points.
    ends = "periodic" if closed else "not-a-knot"
    usual = np.transpose([CubicSpline(knots, each, bc_type=ends)(at) for each in points.T])
    assert spline(knots, points, closed, at) == pytest.approx(usual, abs=1e-9)


@pytest.mark.parametrize("count", [1, 2, 400, 501, 2401, 2402, 20_000])
def test_the_nearest_sample_is_found_on_a_line_that_crosses_itself(count):
    random = np.random.default_rng(count)
    line = np.cumsum(np.exp(1j * np.cumsum(random.normal(0, 0.3, count))))
    places = random.choice(line, 2500) + random.normal(0, 8, (2500, 2)) @ (1, 1j)
    _, wanted = KDTree(np.c_[line.real, line.imag]).query(np.c_[places.real, places.imag])
    assert np.array_equal(Nearest(line)(places), wanted)
