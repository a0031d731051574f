"""What is learned of the steering and the tyres, and how well the car then tracks."""

import dataclasses
import math

import numpy as np
import pytest

from bicycle_mpc import Route, Vehicle

NOISE = {"position_noise": 0.02, "yaw_noise": 0.003, "speed_noise": 0.05, "yaw_rate_noise": 0.01}
NO_TWIST = {"zero_lateral_speed": True, "zero_yaw_rate": True}
HARD = {"max_lateral_acceleration": 7.0}


def late_error(run):
    return np.sqrt(np.mean(run.deviation[len(run.time) // 2 :] ** 2))


@pytest.mark.parametrize("plant", [{}, NO_TWIST], ids=["full odometry", "no twist"])
def test_a_stranger_is_tracked_within_a_centimetre(loop, eight, plant):
    run = loop("f1tenth", eight, 8, HARD, model="mujoco", mass_scale=1.3, **plant)
    assert late_error(run) < 0.01
    assert run.estimates.rear_stiffness > 2 * run.car.rear_stiffness
    assert set(run.status) == {"driving"}


def test_an_infinite_estimation_time_learns_nothing(loop, eight):
    run = loop("f1tenth", eight, 4, HARD | {"estimation_time": math.inf}, stiffness_scale=3.0)
    assert run.estimates.applied_to(run.car) == run.car
    assert run.deviation.max() > 0.05


@pytest.mark.parametrize("factor", [0.1, 10.0])
def test_a_stiffness_that_is_stated_ten_times_off_is_found(loop, eight, factor):
    true = Vehicle.load("f1tenth")
    stated = dataclasses.replace(
        true,
        front_stiffness=factor * true.front_stiffness,
        rear_stiffness=factor * true.rear_stiffness,
    )
    run = loop(stated, eight, 8, stiffness_scale=1 / factor)
    learned = run.estimates.applied_to(stated)
    assert learned.front_stiffness == pytest.approx(true.front_stiffness, rel=0.15)
    assert learned.rear_stiffness == pytest.approx(true.rear_stiffness, rel=0.15)
    assert learned.friction == true.friction
    assert late_error(run) < 0.005


def test_steering_gain_offset_and_lag_are_told_apart(loop, eight):
    run = loop("f1tenth", eight, 9, steering_gain=0.7, steering_offset=0.02, steering_lag=0.08)
    assert run.estimates.steering_gain == pytest.approx(0.7, abs=0.05)
    assert run.estimates.steering_offset == pytest.approx(0.02, abs=0.005)
    assert run.estimates.steering_lag == pytest.approx(0.08, abs=0.02)


def test_noise_delay_and_pose_jumps_leave_a_true_vehicle_as_it_is(loop, eight):
    def jumping(time, measured):
        return measured + np.array([0.15, -0.1, 0, 0, 0, 0]) * (time // 2 % 2)

    slow = {"delay": 0.15, "steering_lag": 0.1}
    run = loop("f1tenth", eight, 9, slow, sense=jumping, **slow, **NOISE)
    assert run.estimates.rear_stiffness == pytest.approx(run.car.rear_stiffness, rel=0.2)
    assert run.estimates.steering_gain == pytest.approx(1.0, abs=0.1)
    assert {each.friction for each in run.history} == {run.car.friction}
    assert set(run.status) == {"driving"}


def test_a_straight_says_nothing_of_the_tyres(loop):
    run = loop("c_class", Route([[0, 0], [300, 0]], 10.0), 8, stiffness_scale=3.0, **NOISE)
    assert run.estimates.front_stiffness == pytest.approx(run.car.front_stiffness, rel=0.05)
    assert run.estimates.steering_gain == pytest.approx(1.0, abs=0.05)


@pytest.mark.parametrize("model", ["refined", "mujoco"])
def test_a_tight_turn_is_tracked_whether_or_not_the_angle_stands_for_its_tangent(loop, model):
    turn = np.linspace(0, 2.5, 60)
    arc = np.c_[3 + 5 * np.sin(turn), 5 - 5 * np.cos(turn)]
    run = loop("c_class", Route(np.r_[[[0, 0], [1.5, 0]], arc], 2.0), 8, model=model)
    assert run.deviation.max() < 0.05


@pytest.mark.parametrize("model", ["refined", "mujoco"])
def test_a_slippery_bend_is_noticed_and_taken_more_slowly(loop, model):
    turn = np.linspace(0, 5, 100)
    route = Route(np.c_[20 * np.sin(turn), 20 - 20 * np.cos(turn)], 15.0)
    run = loop("c_class", route, 10, model=model, friction=0.4)
    assert run.deviation.max() < 0.6
    assert run.estimates.friction == pytest.approx(0.4, abs=0.08)
    assert abs(run.u * run.yaw_rate)[-1] < 3.6
    assert run.status[-1] == "driving"


def test_a_slide_is_reported(loop):
    turn = np.linspace(0, 5, 100)
    route = Route(np.c_[20 * np.sin(turn), 20 - 20 * np.cos(turn)], 15.0)
    run = loop("c_class", route, 7, model="mujoco", friction=0.3)
    sliding = np.array([each.sliding for each in run.history])
    assert sliding.any()
    assert "driving" not in run.status[sliding]


def test_late_steering_is_not_taken_for_ice(loop):
    route = Route([[0, 0], [30, 0], [30, 40]], 12.0)
    run = loop("c_class", route, 9, delay=0.2, steering_lag=0.2)
    assert run.estimates.friction == run.car.friction
    assert run.estimates.steering_lag > 0.2


def test_nothing_is_kept_of_someone_elses_driving(loop):
    def driver(time, state):
        steering = 0.1 * math.sin(2 * time) - 0.3 * state.yaw
        return (2 - state.u + 0.5 * math.sin(time), steering, 2.0) if time < 7 else None

    run = loop("f1tenth", Route([[0, 0], [99, 0]], 3.0), 11, override=driver)
    assert "blocked" in run.status[run.time < 3]
    assert run.estimates.steering_gain == pytest.approx(1.0, abs=0.1)
    assert run.estimates.drive_gain == pytest.approx(1.0, abs=0.15)
    assert run.estimates.friction == run.car.friction
    assert (run.status[-1], run.deviation[-1] < 0.02) == ("driving", True)
