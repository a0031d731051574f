"""What is learned of the drive, the brakes and the slope, and how well the car then stops."""

import dataclasses
import math

import numpy as np
import pytest

from bicycle_mpc import Controller, Route, Settings, Vehicle, step

SHORT = Route([[0, 0], [5, 0]], 2.0)
STEEP = math.atan(0.15)


def roll_back(run):
    return (np.maximum.accumulate(run.x) - run.x).max()


def test_gains_and_slope_are_told_apart(loop):
    run = loop("f1tenth", SHORT, 4, drive_gain=0.6, brake_gain=1.3, slope=0.1)
    assert run.estimates.drive_gain == pytest.approx(0.6, abs=0.08)
    assert run.estimates.brake_gain == pytest.approx(1.3, abs=0.2)
    assert run.estimates.slope == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("start", [None, 4.6], ids=["all along", "from the stop"])
@pytest.mark.parametrize("slope", [-STEEP, STEEP], ids=["down", "up"])
def test_the_car_stops_on_a_slope_and_stays(loop, slope, start):
    run = loop("f1tenth", SHORT, 7, model="mujoco", slope=slope, slope_start=start)
    assert run.x[-1] == pytest.approx(5, abs=0.03 * run.car.length)
    assert roll_back(run) < 0.02
    assert np.ptp(run.x[run.time > 5]) < 1e-4
    assert run.u.max() < 1.08 * 2
    assert run.status[-1] == "arrived"


@pytest.mark.parametrize("settings", [{}, {"estimation_time": math.inf}], ids=["learning", "not"])
def test_an_idle_car_finds_the_hold_for_a_slope(loop, settings):
    run = loop("c_class", Route([[0, 0], [9, 0]], 0.0), 4, settings, slope=-0.08)
    assert run.x[-1] < 0.03
    assert np.ptp(run.x[run.time > 2]) == 0


def test_noise_does_not_wear_down_the_hold(loop):
    run = loop("f1tenth", SHORT, 40, slope=-STEEP, speed_noise=0.05)
    assert np.ptp(run.x[run.time > 7]) == 0


@pytest.mark.parametrize("pull", [0.0, 1.0])
def test_a_drive_that_takes_a_signed_force_is_left_at_rest(pull):
    car, state = Vehicle.load("c_class"), np.zeros(6)
    controller = Controller(car)
    controller.follow(Route([[0, 0], [6, 0]], 5.0))
    for tick in range(100):
        command = controller.update(tick / 10, state)
        state = step(car, state, [command.acceleration + pull, command.steering], dt=0.1)
    assert state[[0, 3]] == pytest.approx([6, 0], abs=0.05)
    assert command.acceleration == pytest.approx(-pull, abs=1e-3)


@pytest.mark.parametrize("told", [False, True])
def test_a_climb_that_is_too_steep_is_held_and_named(loop, told):
    slope = math.atan(0.25)
    route = Route([[0, 0], [50, 0]], 5.0)
    run = loop("c_class", route, 4, model="mujoco", slope=slope, slope_told=slope if told else None)
    assert roll_back(run) < (0.02 if told else 0.15)
    assert set(run.status[run.time > 2]) == {"blocked"}
    assert "steep" in run.reason


def test_a_slope_that_is_told_is_used_at_once(loop):
    run = loop("c_class", Route([[0, 0], [50, 0]], 5.0), 2, slope=STEEP, slope_told=STEEP)
    assert roll_back(run) < 0.001
    assert run.estimates.slope == STEEP


@pytest.mark.parametrize("stated", [0.0, 1.0])
def test_a_slow_drive_does_not_overshoot(loop, stated):
    run = loop("c_class", Route([[0, 0], [25, 0]], 8.0), 10, {"drive_lag": stated}, drive_lag=1.0)
    assert run.x.max() == pytest.approx(25, abs=0.1)
    assert run.estimates.drive_lag == pytest.approx(1.0, abs=0.1)


def test_grip_bounds_the_drive_and_the_brakes(loop):
    car = dataclasses.replace(Vehicle.load("f1tenth"), friction=0.4)
    run = loop(car, Route([[0, 0], [12, 0]], 6.0), 6)
    assert np.abs(run.acceleration).max() <= 0.4 * 9.81
    assert run.status[-1] == "arrived"


def test_a_lower_limit_is_entered_at_its_speed(loop):
    route = Route([[0, 0], [40, 0], [40.01, 0], [60, 0]], [10, 10, 2, 2])
    run = loop("c_class", route, 9)
    assert run.u[run.x > 40].max() < 2.06


def test_a_car_that_is_held_does_not_wind_up(loop):
    def hold(time, state):
        return (-3.0, 0.0, 0.0) if time < 4 else None

    run = loop("f1tenth", Route([[0, 0], [50, 0]], 0.5), 6, override=hold)
    assert run.history[75].applied_to(run.car).drive_gain == pytest.approx(1.0)
    assert run.history[75].slope == pytest.approx(0.0)
    assert run.u.max() < 1.08 * 0.5


def test_a_car_that_follows_only_the_commanded_speed_is_learned_too():
    controller, state = Controller(Vehicle.load("f1tenth")), np.zeros(6)
    controller.follow(Route([[0, 0], [12, 0]], 4.0))
    for tick in range(140):
        speed = controller.update(tick / 20, state).speed
        change = (speed - state[3]) * 0.05 / 0.2  # its own loop takes 0.2 s
        state[[0, 3]] += (state[3] + change / 2) * 0.05, change
    # Told 0, such a loop sheds the last 0.8 m/s more gently than planned, which takes 8 cm more.
    assert state[0] == pytest.approx(12, abs=0.08)
    assert controller.estimates.drive_gain == pytest.approx(0.5, abs=0.15)


def test_what_is_learned_outlasts_a_reset_but_not_turning_it_off(loop):
    run = loop("f1tenth", SHORT, 2, drive_gain=0.6)
    run.controller.reset()
    run.controller.configure(Settings(lateral_weight=2.0))
    assert run.controller.estimates.drive_gain == run.estimates.drive_gain < 0.7
    run.controller.configure(Settings(estimation_time=math.inf))
    assert run.controller.estimates.drive_gain == 1.0


def test_wild_measurements_leave_the_estimates_finite_and_within_bounds():
    random, car = np.random.default_rng(0), Vehicle.load("c_class")
    controller, time = Controller(car), 0.0
    controller.follow(Route([[0, 0], [500, 0]], 10.0))
    for tick in range(150):
        time += random.choice([0.0, 1e-4, 0.02, 0.1, 0.45, 3.0])
        scale = 10.0 ** (tick // 30 - 2)
        controller.update(time, [5 * time % 400, 0, 0, 5, 0, 0] + scale * random.normal(size=6))
        learned = controller.estimates.applied_to(car)
        assert 0.4 <= learned.steering_gain <= 2
        assert 0.25 <= learned.drive_gain <= 3
        assert 1 / 12.1 < learned.rear_stiffness / car.rear_stiffness < 15.1


def test_brakes_that_give_far_less_than_asked_are_reported(loop):
    run = loop("c_class", Route([[0, 0], [50, 0]], 9.0), 11, friction=0.15)
    braking = np.flatnonzero(run.acceleration < -4.5)
    assert "blocked" in run.status[braking[0] : braking[0] + 20]
    assert not run.history[braking[0] + 20].responding
