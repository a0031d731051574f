import pytest

from bicycle_mpc import Settings, Vehicle
from bicycle_mpc.control.modes import (
    Hindrance,
    Mode,
    Progress,
    after_planning,
    as_reported,
    before_planning,
    without_path,
)
from bicycle_mpc.limits import Limits

LIMITS = Limits(Vehicle.load("c_class"), Settings())
CRUISING = Progress(
    needs_correction=False,
    remaining=50.0,
    speed=5.0,
    last_segment=True,
    at_goal=False,
    stalled=False,
    contact=False,
    can_climb=True,
)
AT_THE_END = {"remaining": 0.01, "speed": 0.0}


@pytest.mark.parametrize(
    ("mode", "changes", "expected"),
    [
        (Mode.IDLE, {}, Mode.TRACKING),
        (Mode.TRACKING, AT_THE_END | {"needs_correction": True}, Mode.AT_CUSP),
        (Mode.ARRIVED, AT_THE_END | {"needs_correction": True, "at_goal": True}, Mode.ARRIVED),
        (Mode.TRACKING, AT_THE_END | {"at_goal": True}, Mode.ARRIVED),
        (Mode.TRACKING, AT_THE_END, Mode.MISSED_END),
        (Mode.TRACKING, AT_THE_END | {"last_segment": False}, Mode.AT_CUSP),
        (Mode.TRACKING, {"remaining": 0.01, "at_goal": True}, Mode.TRACKING),
        (Mode.ARRIVED, {"remaining": 0.2, "speed": 0.0, "at_goal": True}, Mode.ARRIVED),
        (Mode.TRACKING, {"remaining": 0.2, "speed": 0.0, "at_goal": True}, Mode.TRACKING),
        (Mode.TRACKING, {"contact": True}, Mode.CONTACT),
        (Mode.TRACKING, {"can_climb": False, "speed": -1.0}, Mode.TOO_STEEP),
        (Mode.TRACKING, {"speed": -0.4, "speed_noise": 0.1}, Mode.TRACKING),
        (Mode.ARRIVED, {"remaining": 0.4, "at_goal": True, "position_noise": 0.1}, Mode.ARRIVED),
        (Mode.WAITING, {"remaining": 0.2, "speed": 0.0, "last_segment": False}, Mode.TRACKING),
        (Mode.CONTACT, {}, Mode.CONTACT),
        (Mode.CONTACT, {"speed": 0.0}, Mode.TRACKING),
        (Mode.TRACKING, {"speed": -1.0}, Mode.WRONG_WAY),
    ],
)
def test_the_mode_before_planning(mode, changes, expected):
    assert before_planning(mode, CRUISING._replace(**changes), LIMITS) is expected


@pytest.mark.parametrize(
    ("mode", "speed", "stop", "expected"),
    [
        (Mode.WAITING, 0.0, None, Mode.TRACKING),
        (Mode.TRACKING, 5.0, Hindrance(40.0, lasting=True), Mode.TRACKING),
        (Mode.TRACKING, 5.0, Hindrance(5.0, lasting=True), Mode.STOPPING_SHORT),
        (Mode.TRACKING, 5.0, Hindrance(5.0, lasting=False), Mode.TRACKING),
        (Mode.STOPPING_SHORT, 0.0, Hindrance(0.0, lasting=True), Mode.WAITING),
        (Mode.WAITING, 0.0, Hindrance(0.2, lasting=True), Mode.WAITING),
    ],
)
def test_the_mode_after_planning(mode, speed, stop, expected):
    assert after_planning(mode, speed, stop, 0.0, LIMITS) is expected


@pytest.mark.parametrize(
    ("mode", "speed", "error", "expected"),
    [
        (Mode.IDLE, 0.0, 0.5, Mode.STEERING),
        (Mode.IDLE, 0.0, 0.05, Mode.TRACKING),
        (Mode.IDLE, 3.0, 0.5, Mode.TRACKING),
        (Mode.STEERING, 0.0, 0.05, Mode.STEERING),
        (Mode.STEERING, 0.0, 0.01, Mode.TRACKING),
        (Mode.TRACKING, 0.0, 0.5, Mode.TRACKING),
    ],
)
def test_the_wheels_turn_before_the_car_moves_off(mode, speed, error, expected):
    assert after_planning(mode, speed, None, error, LIMITS) is expected


@pytest.mark.parametrize(
    ("searching", "at_goal", "expected"),
    [(True, False, Mode.SEARCHING), (False, False, Mode.NO_PATH), (False, True, Mode.ARRIVED)],
)
def test_the_mode_of_a_car_with_no_path(searching, at_goal, expected):
    assert without_path(searching, at_goal) is expected


def test_a_car_that_is_neither_driving_nor_done_says_why():
    assert {str(mode.status) for mode in Mode if not mode.reason} == {"driving", "arrived"}
    assert {str(mode.status) for mode in Mode if mode.reason} == {
        "idle",
        "blocked",
        "fallback",
        "failed",
    }


@pytest.mark.parametrize(
    ("mode", "stuck", "sliding", "responding", "expected"),
    [
        (Mode.TRACKING, False, False, True, Mode.TRACKING),
        (Mode.TRACKING, True, False, True, Mode.NO_PROGRESS),
        (Mode.SEARCHING, True, False, True, Mode.STILL_SEARCHING),
        (Mode.WRONG_WAY, True, False, True, Mode.NO_PROGRESS),
        (Mode.TRACKING, False, True, True, Mode.SLIDING),
        (Mode.TRACKING, False, False, False, Mode.NOT_RESPONDING),
        (Mode.WAITING, True, True, False, Mode.WAITING),
    ],
)
def test_driving_is_reported_only_while_it_is_true(mode, stuck, sliding, responding, expected):
    assert as_reported(mode, stuck, sliding, responding) is expected
