"""The kernels that give the MPC its obstacles, against the plain measure of a gap."""

import numpy as np
import pytest

from bicycle_mpc import Settings, Vehicle
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.mpc.obstacle_slots import ObstacleSlots
from bicycle_mpc.mpc.tracking_problem import OBSTACLE_SLOTS, Slot
from bicycle_mpc.world.capsules import NO_CAPSULES, Capsules

LIMITS = Limits(Vehicle.load("c_class"), Settings())
CAR = State(5e5, -4e6, 0.0, 8.0, 0.0, 0.0)
TIMES = 0.1 * np.arange(1, 21)
POSES = np.c_[8 * TIMES, np.zeros(20), np.zeros(20)]


def capsules(start, end, radius, velocity=0j):
    start, end = (complex(CAR.x, CAR.y) + np.atleast_1d(each) for each in (start, end))
    ones = np.ones(len(start))
    return Capsules.between(start, end, radius * ones, velocity * ones, np.arange(len(start)))


def gaps(near, poses):
    place = complex(CAR.x, CAR.y) + poses[:, :1] + 1j * poses[:, 1:2]
    return near.after(TIMES[:, None]).gaps(LIMITS.body, place, np.exp(1j * poses[:, 2:]))


@pytest.mark.parametrize("count", [1, 8, 9, 30])
@pytest.mark.parametrize("length", [0.0, 1.0])
def test_the_final_check_agrees_with_the_measured_gaps(count, length):
    random, slots, verdicts = np.random.default_rng(count), ObstacleSlots(TIMES, False), set()
    for _ in range(30):
        start = random.uniform(5, 18, count) + 1j * random.uniform(2.5, 4.5, count)
        end = start + length * np.exp(1j * random.uniform(0, 6, count))
        near = capsules(start, end, 0.2, 0.3 * np.exp(1j * random.uniform(0, 6, count)))
        slots.around(CAR, POSES, near, LIMITS, 1.0)
        poses = POSES + random.uniform(-1, 1) * TIMES[:, None] * (0.0, 2.0, 0.1)
        verdicts.add(clear := slots.are_clear(poses))
        assert clear == (gaps(near, poses).min() >= 0)
    assert verdicts == {True, False}


def test_a_finely_drawn_wall_leaves_a_slot_for_a_post_on_the_other_side():
    points = np.append(np.linspace(0, 20, 200) + 1.2j, 9 - 1.6j)
    values = ObstacleSlots(TIMES, False).around(
        CAR, POSES, capsules(points, points, 0.05), LIMITS, 1.0
    )
    slot = Slot(*values[10].reshape(OBSTACLE_SLOTS, -1).T)
    assert sorted(slot.y) == pytest.approx([-1.6, 0.0, 1.2, 1.2], abs=1e-6)
    assert sorted(slot.normal_left) == pytest.approx([-1, 0, 1, 1])


@pytest.mark.parametrize(
    "near",
    [NO_CAPSULES, capsules(1 + 0.5j, 1 + 0.5j, 0.3), capsules(-4 + 0j, -4 + 0j, 0.5, 12.0 + 0j)],
    ids=["nothing", "touching already", "following"],
)
def test_a_plan_need_not_answer_for(near):
    slots = ObstacleSlots(TIMES, False)
    slot = Slot(*slots.around(CAR, POSES, near, LIMITS, 1.0).reshape(-1, len(Slot._fields)).T)
    assert slots.are_clear(POSES)
    assert not np.hypot(slot.normal_ahead, slot.normal_left).any()
    assert (slot.reach < 0).all()
