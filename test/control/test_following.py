"""Closed loops on routes and goals of the kinds that break other controllers."""

import math

import numpy as np
import pytest

from bicycle_mpc import Route

STRAIGHT = {"points": [[0, 0], [50, 0]], "speed": 8.0}
ALONG = np.linspace(0, 60, 61)
TURN = np.linspace(0, 2 * math.pi, 120)
SLOW = {"delay": 0.2, "steering_lag": 0.25}


def route(x, y, speed=8.0, **keys):
    return {"points": np.c_[x, y], "speed": speed, **keys}


AWKWARD_ROUTES = {
    "west across pi": route(-ALONG, 2 * np.sin(ALONG / 10)),
    "two points": STRAIGHT,
    "repeated points": route(np.repeat(ALONG, 3), np.repeat(np.sin(ALONG / 10), 3)),
    "uneven spacing": route([0, 0.001, 0.002, 0.5, 40, 40.01, 41, 70], np.zeros(8)),
    "crosses itself": route(30 * np.sin(TURN[:-8]), 15 * np.sin(2 * TURN[:-8])),
    "passes its end early": route(12 * np.sin(1.3 * TURN), 12 - 12 * np.cos(1.3 * TURN)),
    "utm": route(ALONG + 690_000, 2 * np.sin(ALONG / 10) + 5_330_000),
    "reverse": route(ALONG / 2, np.sin(ALONG / 12), speed=-2.0),
}


@pytest.mark.parametrize("name", AWKWARD_ROUTES)
def test_an_awkward_route_is_driven_whole_to_its_end(drive, name):
    points = np.array(AWKWARD_ROUTES[name]["points"])
    run = drive(route=AWKWARD_ROUTES[name])
    assert run.succeeded
    assert set(run.statuses) == {"driving", "arrived"}
    assert run.final_distance < 0.1
    assert run.lateral_error_max < 0.2
    assert run.distance == pytest.approx(np.hypot(*np.diff(points, axis=0).T).sum(), rel=0.02)


@pytest.mark.parametrize(
    "start",
    [{"y": 3.0}, {"y": -3.0, "speed": 8.0}, {"yaw": 3.0}, {"x": -20, "y": 9}, {"x": 48, "y": 4}],
    ids=str,
)
def test_the_car_finds_its_way_onto_the_route(drive, start):
    run = drive(route=STRAIGHT, start=start)
    assert run.succeeded
    assert run.final_distance < 0.15
    assert run.u.min() >= 0


def test_a_car_that_may_not_leave_its_corridor_holds_instead_of_turning_round(drive):
    run = drive(
        route=STRAIGHT, start={"yaw": 3.0}, controller={"leave_corridor": False}, time_limit=2.0
    )
    assert (set(run.statuses), run.distance) == ({"blocked"}, 0)


@pytest.mark.parametrize("vehicle", ["c_class", "f1tenth"])
@pytest.mark.parametrize("goal", [(-15.0, 0.0), (1.0, 1.5), (20.0, -20.0)])
def test_a_goal_is_reached_wherever_it_lies(drive, vehicle, goal):
    run = drive(vehicle=vehicle, goal={"x": goal[0], "y": goal[1], "speed": 5.0})
    assert run.succeeded
    assert run.final_distance < 0.1


@pytest.mark.parametrize("speed", [8.0, -3.0])
def test_a_hairpin_too_tight_to_steer_is_not_skipped(drive, speed):
    run = drive(route=route([0, 25, 25, 0], [0, 0, 3, 3], speed), time_limit=60.0)
    assert run.succeeded
    assert run.x.max() > 24.5


def test_a_noisy_recorded_route_is_driven_at_speed(drive):
    along = np.arange(0, 80, 0.25)
    run = drive(route=route(along, np.random.default_rng(0).normal(0, 0.04, len(along))))
    assert run.succeeded
    assert run.max_speed > 7.5
    assert np.abs(run.steering).max() < 0.15


def test_the_car_stops_at_a_cusp_before_it_changes_direction(drive):
    run = drive(route=route([0, 10, 20, 12, 5], [0, 0, 0, 0, 0], [4, 4, 4, -2, -2]))
    assert run.succeeded
    assert [round(stop["x"]) for stop in run.stops] == [20, 5]
    first_back = np.argmax(run.u < 0)
    assert run.speed[first_back - 1] < 0


def test_sending_the_same_route_again_changes_nothing(drive):
    curve = AWKWARD_ROUTES["crosses itself"]
    once = drive(route=curve, time_limit=15.0)
    again = drive(lambda car, time: car.follow(Route(**curve)), route=curve, time_limit=15.0)
    assert np.array_equal(once.steering, again.steering)


def test_a_route_that_is_pruned_and_resent_keeps_the_swerve(drive):
    def resend(controller, time):
        if round(10 * time) % 5 == 0 and time < 5:
            controller.follow(Route([[time, 0], [50, 0]], 8.0, half_width=4.0))

    keys = {"route": STRAIGHT | {"half_width": 4.0}, "obstacles": [{"x": 22, "y": 0, "radius": 1}]}
    steady, resent = drive(**keys), drive(resend, **keys)
    assert resent.succeeded
    assert resent.duration == pytest.approx(steady.duration, abs=0.3)
    assert resent.y.max() == pytest.approx(steady.y.max(), abs=0.15)


def test_the_car_holds_still_at_the_end_in_spite_of_noise(drive):
    run = drive(
        route=STRAIGHT,
        plant={"position_noise": 0.02, "speed_noise": 0.01},
        success={"goal_tolerance": 1e-9},
        time_limit=16.0,
    )
    last = run.time > 13
    assert run.final_distance < 0.1
    assert set(run.status[last]) == {"arrived"}
    assert np.ptp(run.steering[last]) == np.ptp(run.x[last]) == 0


@pytest.mark.parametrize("rate", [10, 50])
def test_comfort_and_rate_limits_hold_at_any_update_rate(drive, rate):
    bend = np.linspace(0, math.pi, 40)
    x, y = np.r_[-40, -20, 15 * np.sin(bend)], np.r_[0, 0, 15 - 15 * np.cos(bend)]
    limits = {"max_jerk": 4.0, "max_steering_rate": 0.3}
    run = drive(route=route(x, y, speed=15.0), controller=limits, rate=rate)
    driving = (run.status[1:] == "driving") & (run.status[:-1] == "driving")
    assert run.succeeded
    assert 3.5 < np.abs(run.u * run.yaw_rate).max() < 4.4
    assert np.abs(np.diff(run.steering)).max() * rate <= 0.3 + 1e-6
    assert np.abs(np.diff(run.acceleration)[driving]).max() * rate <= 4.0 + 1e-6


@pytest.mark.parametrize(
    ("keys", "worst_rms"),
    [
        ({}, 0.02),
        ({"controller": SLOW, "plant": SLOW | {"steering_offset": 0.015}}, 0.05),
        ({"plant": {"mass_scale": 1.3, "stiffness_scale": 0.7}}, 0.08),
        ({"plant": {"acceleration_offset": -0.8}}, 0.02),
    ],
    ids=["nominal", "slow actuators", "wrong parameters", "uphill"],
)
def test_a_plant_that_is_not_the_model_is_tracked_closely(drive, keys, worst_rms):
    along = np.linspace(0, 200, 101)
    run = drive(route=route(along, 5 - 5 * np.cos(along / 15), speed=12.0), **keys)
    assert run.succeeded
    assert run.lateral_error_rms < worst_rms
    assert run.final_distance < 0.1
    assert run.max_speed == pytest.approx(12.0, abs=0.3)


@pytest.mark.parametrize(
    "keys",
    [{"route": STRAIGHT, "start": {"x": 80}}, {"route": STRAIGHT | {"speed": 0.0}}],
    ids=["past the end", "no speed allowed"],
)
def test_a_car_that_is_not_at_the_end_has_not_arrived(drive, keys):
    assert set(drive(**keys, time_limit=1.0).statuses) == {"blocked"}


def test_a_goal_that_jitters_is_not_circled(drive):
    random = np.random.default_rng(0)

    def jitter(controller, time):
        controller.go_to(random.normal((20, 0), 0.02), speed=5.0)

    run = drive(jitter, goal={"x": 20, "y": 0, "speed": 5})
    assert run.succeeded
    assert run.distance < 20.3


@pytest.mark.slow
def test_a_cusp_route_resent_with_other_speeds_keeps_its_progress(drive):
    there_and_back = route([0, 10, 20, 12, 5], np.zeros(5), np.array([4, 4, 4, -2, -2]))

    def resend(controller, time):
        controller.follow(
            Route(there_and_back["points"], there_and_back["speed"] * (1 + time / 1e4))
        )

    run = drive(resend, route=there_and_back)
    assert run.succeeded
    assert len(run.stops) == 2


def test_a_fast_car_brakes_before_it_turns_round(drive):
    run = drive(goal={"x": -20, "y": 0, "speed": 10}, start={"speed": 20.0})
    assert run.succeeded
    assert np.abs(run.y).max() < 15


def test_a_bend_that_can_just_be_steered_is_not_cut(drive):
    bend, radius = np.linspace(0, math.pi, 30), 0.9
    x = np.r_[np.arange(-2, 0, 0.1), radius * np.sin(bend), np.arange(-0.1, -2, -0.1)]
    y = np.r_[np.zeros(20), radius * (1 - np.cos(bend)), np.full(19, 2 * radius)]
    run = drive(vehicle="f1tenth", route=route(x, y, speed=1.0))
    assert run.succeeded
    assert run.lateral_error_max < 0.03


def test_a_car_just_short_of_the_routes_start_drives_straight_on(drive):
    run = drive(route=STRAIGHT, start={"x": -3.0, "y": 0.2}, controller={"leave_corridor": False})
    assert run.succeeded
    assert np.abs(run.y).max() < 0.25
