import math

import numpy as np
import pytest

from bicycle_mpc.planning.manoeuvre.arcs import Arcs, wrapped
from bicycle_mpc.planning.manoeuvre.curves import curves

GEARS = [(1,), (-1,), (1, -1)]


def shortest(offset, turn, gears):
    offset, turn = np.atleast_1d(offset).astype(complex), np.atleast_1d(turn).astype(float)
    lengths = curves(offset, turn, np.ones(len(turn)), gears)[1]
    return np.nanmin(np.abs(lengths).sum(axis=2), axis=1)


@pytest.mark.parametrize("gears", GEARS)
def test_every_word_ends_on_the_pose_in_the_allowed_gears(gears):
    random = np.random.default_rng(0)
    offset, turn = random.normal(0, 4, (200, 2)) @ (1, 1j), random.uniform(-7, 7, 200)
    curvature, length = curves(offset, turn, np.full(200, 0.5), gears)
    fits = np.isfinite(length).all(axis=2)
    assert fits.any(axis=0).all() and fits.any(axis=1).all()
    pair = np.nonzero(fits)[0]
    place, yaw = Arcs.chained(0j * pair, 0.0 * pair, curvature[fits], length[fits]).ends()
    assert np.abs(place[:, -1] - offset[pair]).max() < 1e-6
    assert np.abs(wrapped(yaw[:, -1] - turn[pair])).max() < 1e-6
    assert set(np.sign(length[np.abs(length) > 1e-6])) == set(gears)


@pytest.mark.parametrize(
    ("offset", "turn", "gears", "length"),
    [
        (0, 0, (1,), 0),
        (5, 0, (1,), 5),
        (-5, 0, (-1,), 5),
        (-5, 0, (1,), 5 + math.tau),
        (1 + 1j, math.pi / 2, (1,), math.pi / 2),
        (2j, math.pi, (1,), math.pi),
        (0, math.pi, (1,), 7 * math.pi / 3),
        (0, math.pi, (1, -1), math.pi),
    ],
)
def test_known_lengths(offset, turn, gears, length):
    assert shortest(offset, turn, gears) == pytest.approx(length, abs=1e-5)


@pytest.mark.parametrize("gears", GEARS)
def test_no_random_drive_is_shorter(gears):
    random = np.random.default_rng(1)
    curvature = random.choice([-1.0, 0.0, 1.0], (4000, 5))
    length = random.uniform(0, 1.3, (4000, 5)) * random.choice(gears, (4000, 5))
    place, yaw = Arcs.chained(np.zeros(4000, complex), np.zeros(4000), curvature, length).ends()
    assert (shortest(place[:, -1], yaw[:, -1], gears) <= np.abs(length).sum(axis=1) + 1e-5).all()
