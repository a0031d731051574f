"""Closed loops among boxes, polygons and walls, and within what has been seen."""

import math

import numpy as np
import pytest

from bicycle_mpc import Route
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.metrics import states, summarise
from bicycle_mpc.simulation.scenario import Scenario

ROAD = {"points": [[0, 0], [60, 0]], "speed": 8.0, "half_width": 3.0}
MOVING = {"start": {"speed": 8.0}}


def box(x, y, length, width, **more):
    return {"x": x, "y": y, "length": length, "width": width, **more}


def outlined(count, radius, x, y, length, width, **more):
    """Discs just inside a box's outline."""
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j])
    corners = corners.real * (length / 2 - radius) + 1j * corners.imag * (width / 2 - radius)
    along = np.r_[0, np.abs(np.diff(corners)).cumsum()]
    places = np.interp(np.linspace(0, along[-1], count, endpoint=False), along, corners)
    return [{"x": x + at.real, "y": y + at.imag, "radius": radius, **more} for at in places]


@pytest.mark.parametrize("count", [0, 86, pytest.param(400, marks=pytest.mark.slow)])
def test_an_oncoming_lorry_is_passed_alike_however_it_is_drawn(drive, count):
    lorry = box(45, 1.8, 10, 2.5, vx=-5)
    obstacles = outlined(count, 0.15, **lorry) if count else [lorry]
    run = drive(route=ROAD, obstacles=obstacles, time_limit=4.5, **MOVING)
    assert run.min_clearance == pytest.approx(0.45, abs=0.05)
    assert run.u.min() > 7.5


def test_a_car_pulls_over_from_a_track_that_slants_across_the_whole_corridor(drive):
    bend = 60j * (1 - np.exp(0.1j * np.arange(13)))
    velocity = -4 * np.exp(1j * math.radians(12))
    at = 2 - 1j - 7 * velocity  # it would meet the car's nose in 7 s
    other = {"x": at.real, "y": at.imag, "radius": 1.0, "vx": velocity.real, "vy": velocity.imag}
    route = ROAD | {"points": np.c_[bend.real, bend.imag], "speed": 4.5}
    run = drive(route=route, start={"y": -1.0}, obstacles=[other], time_limit=10.0)
    assert run.min_clearance > 0.2


def race(obstacles, time_limit):
    route = ROAD | {"half_width": 1.1}
    content = {"vehicle": "f1tenth", "route": route, "rate": 40, "obstacles": obstacles}
    return simulate(Scenario.from_mapping(content | MOVING | {"time_limit": time_limit}, "race"))


@pytest.mark.parametrize("x", [8.6, 9.0, 9.4])
def test_a_late_swerve_begins_where_the_car_is(x):
    run = race([box(x, 50, 0.35, 0.3, events=[{"when": "time", "at": 0.5, "y": 0.02}])], 2.0)
    assert summarise(run)["min_clearance"] > 0.06
    assert max(sample.plan_error for sample in run.samples) < 0.05


@pytest.mark.parametrize("x", [12.0, 12.3])
def test_a_small_fast_car_threads_a_gap_that_lies_aslant(x):
    run = race([box(x, -0.45, 0.3, 1.3), box(x + 2, 0.65, 0.3, 1.3)], 6.0)
    assert summarise(run)["min_clearance"] > 0.0124
    assert states(run).x[-1] > x + 4


@pytest.mark.parametrize("yaw", [0.0, 1.2])
def test_a_box_that_shows_its_depth_late_is_passed_on_a_bend(drive, shared_data, yaw):
    line = shared_data / "tracks" / "Spielberg_raceline.csv"
    places = Route.load(line).points @ (1, 1j)
    start, ahead, at = places[[810, 811, 880]]
    run = drive(
        vehicle="f1tenth",
        route={"file": str(line), "half_width": 1.1},
        start={"x": start.real, "y": start.imag, "yaw": np.angle(ahead - start), "speed": 6.0},
        controller={"max_lateral_acceleration": math.inf},
        obstacles=[box(at.real, at.imag, 0.35, 0.3, yaw=yaw, lidar_only=True)],
        map={"file": str(shared_data / "maps" / "Spielberg_map.yaml"), "lidar_only": True},
        lidar={"x": 0.1, "rate": 40, "noise": 0.01},
        rate=40,
        time_limit=4.0,
    )
    assert run.min_clearance > 0.02
    assert run.u[-1] > 5


def test_a_car_that_cannot_go_on_waits_out_of_the_track_of_oncoming_traffic(drive):
    obstacles = [box(27, 0, 1, 6), box(70, 0.5, 6, 1, vx=-10)]
    run = drive(route=ROAD, obstacles=obstacles, start={"speed": 5.0}, time_limit=6.5)
    assert run.status[-1] == "blocked"
    assert run.min_clearance > 0.2


@pytest.mark.parametrize("side", [1, -1])
def test_a_wide_gap_is_preferred_to_a_nearer_one_that_only_just_fits(drive, side):
    obstacles = [box(30, 0.2 * side, 2, 1.6), box(30, -3.15 * side, 8, 1)]
    run = drive(route=ROAD | {"half_width": 4.0}, obstacles=obstacles, time_limit=5, **MOVING)
    assert run.min_clearance > 0.4
    assert run.u.min() > 7.5


def test_a_car_that_is_near_a_slanting_track_does_not_creep_nearer(drive):
    """The track closes on the road at 1 in 10, and passes 0.9 m from the body at the start."""
    oncoming = {"x": 52, "y": -2.7, "radius": 0.5, "vx": -5, "vy": 0.5}
    run = drive(route=ROAD | {"speed": 3.0, "half_width": 1.0}, obstacles=[oncoming], time_limit=5)
    assert run.x.max() < 0.5


def test_a_slow_car_is_overtaken_without_braking_beside_it(drive):
    road = {"points": [[0, 0], [110, 0]], "speed": 10.0, "half_width": 5.0}
    leader = box(22, 0, 4.5, 1.8, vx=3)
    run = drive(route=road, obstacles=[leader], start={"speed": 10.0}, time_limit=7.5)
    assert run.u.min() > 9
    assert run.min_clearance > 0.4
    assert abs(run.y[-1]) < 0.5


@pytest.mark.parametrize("wall", [box(30, 0.55, 20, 0.1), box(50, 0.9, 40, 0.1)])
def test_a_line_through_the_reach_of_a_wall_is_moved_off_it(drive, wall):
    run = drive(route=ROAD, obstacles=[wall], success={"goal_tolerance": 0.5}, **MOVING)
    assert run.succeeded
    assert "blocked" not in run.statuses
    assert run.min_clearance > 0.1


def test_a_car_that_starts_against_a_wall_gets_clear_of_it(drive):
    run = drive(route=ROAD, obstacles=[box(20, 0.98, 50, 0.1)], time_limit=11.0)
    assert run.min_clearance > 0.01
    assert np.interp(35.0, run.x, run.y) < -0.3  # while the wall lasts


def test_the_car_drives_into_the_bay_of_a_concave_polygon(drive):
    bay = [[40, 1.5], [63, 1.5], [63, -1.5], [40, -1.5], [40, -4], [66, -4], [66, 4], [40, 4]]
    run = drive(route=ROAD, obstacles=[{"vertices": bay}], **MOVING)
    assert run.succeeded
    assert np.abs(run.y).max() < 0.01


def test_a_thin_wall_across_the_road_stops_the_car(drive):
    wall = box(30, 0, 100, 0.001, yaw=math.pi / 3)
    run = drive(route=ROAD, obstacles=[wall], time_limit=6.0, **MOVING)
    assert (run.status[-1], run.u[-1]) == ("blocked", 0)
    assert run.min_clearance > 1


def test_a_car_inside_a_polygon_stays_where_it_is(drive):
    keys = {"success": {"min_clearance": -99.0}, "time_limit": 1.0}
    run = drive(route=ROAD, obstacles=[box(0, 0, 200, 50)], **keys)
    assert set(run.statuses) == {"blocked"}


def test_a_short_sighted_car_can_stop_for_what_comes_into_view():
    keys = {"lidar": {"range_max": 9.0, "beams": 360}, "start": {"speed": 5.0}, "time_limit": 6.0}
    keys |= {"route": ROAD | {"speed": 20.0}, "obstacles": [box(30, 0, 1, 8, lidar_only=True)]}
    run = simulate(Scenario.from_mapping(keys | {"rate": 10}, "fog"))
    speeds = states(run).u
    assert 5 < speeds.max() < 8.3
    assert speeds[-1] == 0
    assert summarise(run)["min_clearance"] > 0.1


@pytest.mark.parametrize("direction", [1, -1])
def test_a_garage_with_centimetres_to_spare_is_entered_on_the_line(drive, direction):
    walls = [box(7 * direction, y, 6, 0.2) for y in (1.1, -1.2)]
    route = {"points": [[0, 0], [7.5 * direction, 0]], "speed": 2.0 * direction}
    run = drive(route=route, obstacles=walls)
    assert run.succeeded
    assert np.abs(run.y).max() < 0.06
    assert run.min_clearance > 0.08
