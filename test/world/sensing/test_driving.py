"""The whole controller, told of nothing but its scans or its map."""

import numpy as np
import pytest
from PIL import Image

from bicycle_mpc import Vehicle
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.metrics import states, summarise
from bicycle_mpc.simulation.scenario import Scenario

SMALL = Vehicle.load("f1tenth")
LIDAR = {"rate": 10, "dropouts": 0.02, "false_returns": 0.002}


def play(length, speed, half_width, *obstacles, vehicle="f1tenth", **keys):
    route = {"points": [[0, 0], [length, 0]], "speed": speed, "half_width": half_width}
    content = {
        "vehicle": vehicle,
        "route": route,
        "obstacles": [each | {"lidar_only": True} for each in obstacles],
        "lidar": LIDAR,
        "rate": 10,
        "time_limit": 30,
    }
    run = simulate(Scenario.from_mapping(content | keys, "test"))
    return summarise(run), states(run)


def test_it_passes_a_box_and_a_chair_leg():
    box, leg = {"x": 4, "y": 0.1, "length": 0.4, "width": 0.4}, {"x": 9, "y": 0, "radius": 0.015}
    summary, _ = play(12, 3, 1.0, box, leg)
    assert summary["succeeded"]
    assert summary["min_clearance"] > 0.03


def test_it_yields_to_a_walker():
    walker = {"x": 30, "y": -6, "radius": 0.3, "vy": 1.4}
    summary, _ = play(45, 8, 1.75, walker, vehicle="c_class", start={"speed": 8})
    assert summary["succeeded"]
    assert summary["min_clearance"] > 0.3


def test_it_follows_a_leader_smoothly():
    leader = {"x": 3, "y": 0, "length": 0.5, "width": 0.3, "vx": 1.5}
    _, car = play(60, 4, 0.3, leader, time_limit=9)
    assert car.u[-30:] == pytest.approx(1.5, abs=0.15)


def test_it_stops_within_a_short_range():
    wall = {"x": 10, "y": 0, "length": 0.1, "width": 3}
    summary, car = play(20, 8, 0.5, wall, lidar=LIDAR | {"range_max": 2.5}, time_limit=6)
    assert 2.5 < car.u.max() < np.sqrt(2 * SMALL.max_braking * 2.5)
    assert summary["min_clearance"] > 0.05
    assert car.u[-1] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("choice", "top"), [("slow", (0.1, 0.25)), ("free", (0.8, 1.1))])
def test_it_reverses_at_a_crawl_with_no_rear_view(choice, top):
    _, car = play(-4, -1, 0.5, controller={"unknown_space": choice}, time_limit=3)
    assert top[0] < -car.u.min() < top[1]


@pytest.mark.parametrize(("field_of_view", "outcome"), [(4.7, "timed_out"), (6.28, "succeeded")])
def test_it_may_be_told_to_back_only_into_what_it_sees(field_of_view, outcome):
    keys = {"controller": {"unknown_space": "occupied"}, "time_limit": 4}
    summary, car = play(-2, -1, 0.5, lidar=LIDAR | {"field_of_view": field_of_view}, **keys)
    assert summary["outcome"] == outcome
    if outcome == "timed_out":
        assert np.abs(car.x).max() < 0.01
        assert set(summary["statuses"]) == {"blocked"}


def test_a_line_too_near_a_wall_of_the_map_is_moved_off_it(tmp_path):
    pixels = np.full((40, 240), 254, np.uint8)
    pixels[:18, 80:160] = 0  # from y = 0.1 up
    Image.fromarray(pixels).save(tmp_path / "map.pgm")
    (tmp_path / "map.yaml").write_text("image: map.pgm\nresolution: 0.05\norigin: [-1, -1, 0]")
    summary, _ = play(10, 3, 0.8, map=str(tmp_path / "map.yaml"), lidar=None)
    assert summary["succeeded"]
    assert summary["min_clearance"] > 0.04


def test_it_can_stop_for_what_stands_round_a_blind_corner():
    bend = 8 + 2j + 2 * np.exp(1j * np.linspace(-np.pi / 2, 0, 12))
    line = np.r_[0, bend, 10 + 8j]
    route = {"points": np.c_[line.real, line.imag], "speed": 8, "half_width": 0.3}
    ring = np.r_[0.3j, 8 + 2j + 0.85 * (bend - 8 - 2j), 9.7 + 8j, 8j]
    building = {"vertices": np.c_[ring.real, ring.imag].tolist()}
    barrier = {"x": 10, "y": 2.2, "length": 0.55, "width": 0.1}
    keys = {"route": route, "controller": {"max_lateral_acceleration": np.inf}, "time_limit": 5}
    summary, car = play(0, 0, 0, building, barrier, **keys)
    assert car.u.max() > 5
    assert car.y[-1] > 0.5
    assert car.u[-1] == pytest.approx(0, abs=0.01)
    assert summary["min_clearance"] > 0.03


def test_it_overtakes_between_walls():
    leader = {"x": 3, "y": 0, "length": 0.55, "width": 0.3, "vx": 1.5}
    walls = [{"x": 15, "y": y, "length": 40, "width": 0.1} for y in (-1.1, 1.1)]
    summary, car = play(30, 4, 1.0, leader, *walls, start={"speed": 2}, time_limit=5)
    assert car.x[-1] > 3 + 1.5 * 5 + 3
    assert summary["min_clearance"] > 0.05


def test_it_stops_for_a_walker_who_steps_out_from_behind_a_lorry():
    """He steps past its side 12 m ahead of the bumper, of which braking takes 6.4 m."""
    lorry = {"x": 22, "y": -4.9, "length": 14, "width": 6}
    walker = {"x": 30, "y": -2.2 - 1.4 * 2, "radius": 0.3, "vy": 1.4}
    keys = {"vehicle": "c_class", "start": {"speed": 8}, "time_limit": 7}
    summary, car = play(60, 8, 1.75, lorry, walker, **keys)
    assert car.u.min() < 1
    assert summary["min_clearance"] > 0.3
