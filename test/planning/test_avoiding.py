"""Closed loops among obstacles."""

import math

import numpy as np
import pytest

LANE = {"points": [[0, 0], [60, 0]], "speed": 8.0, "half_width": 1.75}
ROAD = LANE | {"half_width": 4.5}


def disc(x, y, radius, **more):
    return {"x": x, "y": y, "radius": radius, **more}


def test_an_obstacle_dead_ahead_is_passed_on_one_side_within_the_corridor(drive):
    run = drive(route=ROAD, obstacles=[disc(30, 0, 1)])
    assert run.succeeded
    assert len(run.stops) == 1
    assert run.min_clearance > 0.3
    assert -0.2 < run.y.min() < run.y.max() < 4.5 - 0.9


def test_the_car_waits_short_of_a_closed_lane_and_goes_on_when_it_clears(drive):
    leaves = [{"when": "time", "at": 12.0, "remove": True}]
    run = drive(route=LANE, obstacles=[disc(40, 0, 1, events=leaves)])
    waiting = (run.time > 10) & (run.time < 12)
    assert run.succeeded
    assert set(run.status[waiting]) == {"blocked"}
    assert not run.u[waiting].any()
    assert run.min_clearance > 4  # room to steer round it


@pytest.mark.slow
def test_the_car_brakes_for_what_lies_beyond_the_horizon(drive):
    fast = {"points": [[0, 0], [400, 0]], "speed": 30.0}
    run = drive(route=fast, start={"speed": 30.0}, obstacles=[disc(115, 0, 1)], time_limit=12.0)
    assert (run.status[-1], run.u[-1]) == ("blocked", 0)
    assert run.min_clearance > 1


@pytest.mark.parametrize(
    ("speed", "rate"),
    [(1.5, 10), pytest.param(25.0, 100, marks=pytest.mark.slow)],
    ids=["walking", "between samples"],
)
def test_a_crossing_obstacle_is_not_touched(drive, speed, rate):
    crossing = disc(32, -4 * speed, 0.3, vy=speed)
    run = drive(route=LANE, start={"speed": 8.0}, obstacles=[crossing], rate=rate, time_limit=7.0)
    assert run.min_clearance > 0.2
    assert run.u[-1] > 2


def test_a_leader_near_the_end_is_followed_rather_than_overtaken(drive):
    run = drive(route=ROAD, obstacles=[disc(25, 0, 1, vx=3.5)])
    assert run.succeeded
    assert run.final_distance < 0.1


@pytest.mark.parametrize("centre", [0.0, 0.6])
def test_a_gap_barely_wider_than_the_car_is_taken_slowly(drive, centre):
    posts = [disc(30, centre + side * 2.25, 1.2) for side in (1, -1)]
    run = drive(route=LANE | {"half_width": 3.0}, obstacles=posts)
    assert run.succeeded
    assert run.u[np.abs(run.x - 30) < 1].max() < 5


def test_a_gap_narrower_than_the_car_is_not_tried(drive):
    run = drive(route=LANE, obstacles=[disc(30, side * 1.85, 1) for side in (1, -1)], time_limit=12)
    assert run.status[-1] == "blocked"
    assert run.min_clearance > 1


@pytest.mark.parametrize(("vehicle", "scale"), [("c_class", 1.0), ("f1tenth", 0.17)])
@pytest.mark.parametrize("place", [(0.0, 1.55), (1.2, -1.5), (-3.1, 0.0)])
def test_a_car_that_starts_inside_a_margin_drives_out(drive, vehicle, scale, place):
    line = {"points": [[0, 0], [20 * scale, 0]], "speed": 3.0}
    run = drive(vehicle=vehicle, route=line, obstacles=[disc(*scale * np.r_[place, 0.5])])
    assert run.succeeded
    assert "failed" not in run.statuses


@pytest.mark.slow
def test_hundreds_of_cones_are_threaded(drive):
    along = np.arange(3, 55, 0.4)
    cones = [disc(x, side * 1.6 + math.sin(x / 12), 0.2) for x in along for side in (1, -1)]
    run = drive(route=ROAD, obstacles=cones)
    assert len(cones) > 200
    assert run.succeeded
    assert run.min_clearance > 0.072  # `min_clearance`: the route ends tight beside the last cones


@pytest.mark.parametrize("yaw", [0.0, math.pi / 4])
def test_the_papers_obstacle_is_no_trap_for_the_default_controller(drive, yaw):
    goal = {"x": 30, "y": 30, "speed": 6}
    run = drive(goal=goal, start={"yaw": yaw}, obstacles=[disc(15, 15, 8)])
    assert run.succeeded
    assert run.duration < 20


def test_a_goal_under_an_obstacle_is_blocked(drive):
    run = drive(goal={"x": 25, "y": 0, "speed": 6}, obstacles=[disc(25, 0, 2)], time_limit=12.0)
    assert (run.status[-1], run.u[-1]) == ("blocked", 0)
    assert run.min_clearance > 1


def test_an_obstacle_that_barely_drifts_is_passed_like_a_standing_one(drive):
    run = drive(route=ROAD, obstacles=[disc(30, 0.5, 0.5, vy=-0.12)])
    assert run.succeeded
    assert len(run.stops) == 1


def test_a_follower_that_closes_in_does_not_make_the_car_brake(drive):
    settles = [{"when": "time", "at": 2.0, "vx": 8.0}]
    follower = disc(-15, 0, 1, vx=12.0, events=settles)
    run = drive(route=LANE, start={"speed": 8.0}, obstacles=[follower], time_limit=4.0)
    assert set(run.statuses) == {"driving"}
    assert run.u.min() > 7.9


def test_the_car_brakes_for_as_long_as_it_overlaps_what_it_has_hit(drive):
    keys = {"start": {"speed": 6.0}, "success": {"min_clearance": -9.0}, "time_limit": 4.0}
    run = drive(route=LANE, obstacles=[disc(3.1, 0, 0.3)], **keys)
    assert run.acceleration[run.u > 0].max() <= 0
    assert run.acceleration.min() == -5
    assert (run.status[-1], run.u[-1]) == ("blocked", 0)


@pytest.mark.parametrize("seen_at", [45.5, 46.0, 47.0])
def test_a_far_crossing_is_no_reason_to_change_sides_at_the_last_moment(drive, seen_at):
    """Any slower path would avoid having to yield, and so would seem better."""
    sets_off = {"when": "near", "distance": math.hypot(seen_at, 15.6), "vy": -4.0}
    obstacles = [
        {"x": 16, "y": -0.7, "radius": 0.4},
        {"x": 24, "y": 1.9, "radius": 1.1},
        {"x": 54, "y": 16, "radius": 0.3, "events": [sets_off]},
    ]
    route = {"points": [[0, 0], [90, 0]], "speed": 12, "half_width": 4.4}
    assert drive(route=route, obstacles=obstacles, time_limit=5.5).min_clearance > 0.3
