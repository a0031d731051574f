import math
import shutil

import numpy as np
import pytest

from bicycle_mpc import InputError, Vehicle
from bicycle_mpc.files.shipped import locate, shipped_names
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.world.route_layout import RouteLayout

GOAL = "goal: {x: 9, y: 0, speed: 2}\n"
CAR, SMALL = Vehicle.load("c_class"), Vehicle.load("f1tenth")


@pytest.fixture
def load(tmp_path):
    def load_text(text, name="task.yaml", **changes):
        (tmp_path / name).write_text(text)
        return Scenario.load(tmp_path / name, **changes)

    return load_text


def circle(radius, half_width=None):
    places = radius * np.exp(2j * np.pi * np.arange(200) / 200)
    header, width = ("x,y,half_width\n", f",{half_width}") if half_width else ("", "")
    return header + "".join(f"{place.real},{place.imag}{width}\n" for place in places)


@pytest.mark.parametrize("name", shipped_names("scenarios"))
def test_each_shipped_scenario_loads_and_says_what_it_is(name):
    scenario = Scenario.load(name)
    assert scenario.name == name
    assert scenario.description


def test_paths_resolve_from_the_file_that_holds_them(load, tmp_path):
    parts = tmp_path / "parts"
    parts.mkdir()
    shutil.copy(locate("vehicles", "f1tenth"), parts / "car.yaml")
    (parts / "line.csv").write_text("1,1\n1,9\n")
    (parts / "tuned.yaml").write_text("preset: base.yaml\n")
    (parts / "base.yaml").write_text("horizon: 3e1\n")
    scenario = load(
        "vehicle: parts/car.yaml\ncontroller: parts/tuned.yaml\nroute: {file: parts/line.csv}\n"
    )
    assert (scenario.vehicle, scenario.settings.horizon) == (SMALL, 30)
    assert scenario.start == pytest.approx([1, 1, math.pi / 2, 0, 0, 0])


def test_a_route_that_starts_in_reverse_starts_facing_away(load):
    scenario = load("route: {points: [[0, 0], [0, 9]], speed: -1}")
    assert scenario.start[2] == pytest.approx(-math.pi / 2)


def test_another_vehicle_starts_with_its_own_rear_axle_on_the_route(load):
    text = "route: {points: [[0, 0], [9, 0]], speed: 1, reference_point: rear_axle}"
    assert load(text, vehicle="f1tenth").start[0] == pytest.approx(SMALL.rear_length)


def test_another_speed_keeps_the_directions_and_allows_the_time(load):
    text = "route: {points: [[0, 0], [9, 0], [4, 0]], speed: [4, 4, -2]}\ntime_limit: 10"
    scenario = load(text, speed=1, vehicle="f1tenth")
    assert scenario.route.speed.tolist() == [1, 1, -1]
    assert (scenario.time_limit, scenario.vehicle) == (40, SMALL)
    assert load(GOAL, speed=5).goal.speed == 5


@pytest.mark.parametrize(
    ("text", "car", "speed"),
    [
        (circle(50), CAR, 10.5),
        (circle(50, half_width=1.1), SMALL, 3.5),
        (circle(3), SMALL, 3.5),
        ("x,y,speed\n0,0,2\n50,0,2\n50,50,2\n", CAR, 2),
    ],
    ids=["wide", "narrow", "tight", "waypoints"],
)
def test_a_route_file_gets_a_car_and_a_speed_that_suit_it(load, text, car, speed):
    scenario = load(text, "track.csv")
    assert (scenario.vehicle, np.max(scenario.route.speed)) == (car, speed)


def test_columns_and_units_are_named_beside_a_route_file_or_in_a_scenario(load):
    layout = {"columns": {"x": 2, "y": 3, "speed": 1}, "units": {"speed": "km/h"}}
    direct = load("36,0,1\n36,50,1\n", "line.csv", layout=RouteLayout(**layout)).route
    assert (direct.points.tolist(), direct.speed.tolist()) == ([[0, 1], [50, 1]], [10, 10])
    assert load(f"route: {layout | {'file': 'line.csv'}}").route == direct
    with pytest.raises(InputError, match="are for route files"):
        load(GOAL, layout=RouteLayout(**layout))


def test_a_car_that_is_too_wide_for_the_track_is_refused(load):
    with pytest.raises(InputError, match=r"track\.csv: the track is too narrow"):
        load(circle(50, half_width=0.5), "track.csv", vehicle="c_class")


def test_the_published_tracks_are_laps_for_a_car_of_their_scale(shared_data):
    for path in (shared_data / "tracks").glob("*.csv"):
        scenario = Scenario.load(path)
        assert scenario.route.closed
        assert scenario.vehicle == (SMALL if "Spielberg" in path.name else CAR)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate: 20", "needs either 'goal' or 'route'"),
        (GOAL + "route: {points: [[0, 0], [1, 0]], speed: 1}", "needs either 'goal' or 'route'"),
        (GOAL + "obstacle: []", "unknown key 'obstacle'; the nearest is 'obstacles'"),
        (GOAL + GOAL, "line 2: repeated key 'goal'"),
        (GOAL + "version: 2", "version: this release reads format 1"),
        (GOAL + "start: {yaw: 90}", "start: yaw: .*degrees"),
        (GOAL + "vehicle: bus", "vehicle: .*bus: no such file"),
        (GOAL + "vehicle: {mass: 3}", "vehicle: missing yaw_inertia"),
        (GOAL + "controller: 5", "controller: must be a preset"),
        (GOAL + "controller:", "controller: must be a preset"),
        (GOAL + "controller: {max_steering: 35}", "controller: max_steering: .*degrees"),
        (GOAL + "obstacles: [{x: 1, y: 1, radius: -1}]", "obstacles: item 1: radius: must be at"),
        (
            GOAL + "obstacles: [{x: 1, y: 1, radius: 1, events: [{when: time}]}]",
            "obstacles: item 1: events: item 1: at: goes with",
        ),
        (GOAL + "obstacles: [{x: 1, y: 1}]", "obstacles: item 1: missing radius; a disc has"),
        (GOAL + "obstacles: [{x: 1, y: 1, width: 2}]", "obstacles: item 1: missing length"),
        (GOAL + "obstacles: [{x: 1, y: 1, radius: 1, yaw: 1}]", "obstacles: .*a disc has no yaw"),
        (GOAL + "obstacles: [{vertices: [[0, 0], [1, 1]]}]", "obstacles: item 1: .*vertices"),
        (GOAL + "map: none.yaml", "map: .*none.yaml: no such file, nor one of the shipped maps"),
        (GOAL + "map: {file: circuit, lidar_only: true}", "lidar_only: needs a lidar"),
        (GOAL + "plant: {slope: 8}", "plant: slope: .*degrees"),
        (GOAL + "plant: {slope_start: 5, slope_end: 4}", "plant: slope_end: must be beyond"),
        ("route: {speed: 1}", "route: needs either 'file' or 'points'"),
        ("route: {file: none.csv}", "route: .*none.csv: cannot be read"),
        ("route: {points: [[0, 0], [1, 0]]}", "route: missing speed"),
        ("route: {points: [[0, 0], [1]], speed: 1}", "route: points must be numbers"),
        ("route: {points: [[0, 0], [1, 0]], speed: [1, 2, 3]}", "route: speed must be one value"),
    ],
)
def test_errors_name_the_file_field_and_cause(load, text, message):
    with pytest.raises(InputError, match=f"task.yaml: {message}"):
        load(text)
