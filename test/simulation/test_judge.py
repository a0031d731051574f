import math

import numpy as np
import pytest

from bicycle_mpc import Command, Status
from bicycle_mpc.simulation.failure import place_text
from bicycle_mpc.simulation.metrics import summarise
from bicycle_mpc.simulation.playthrough import Playthrough
from bicycle_mpc.simulation.scenario import Scenario

GOAL = {"x": 30, "y": 0, "speed": 2}
NOSE = 4.3 / 2 + (1.06 - 1.85) / 2  # of c_class, from its centre of gravity


def standing_at(x, y=0.0, yaw=0.0, status=Status.ARRIVED, reason="", **keys):
    """The summary of a run in which the car stands for a second."""
    playthrough = Playthrough(Scenario.from_mapping({"time_limit": 1.0} | keys, "test"))
    state = np.array([x, y, yaw, 0, 0, 0])
    for tick in range(11):
        if not playthrough.finished:
            playthrough.advance(tick / 10, state)
            playthrough.record(tick / 10, state, Command(0, 0, 0, status, state[None], 0, reason))
    return summarise(playthrough.run())


@pytest.mark.parametrize(
    ("obstacle", "gap"),
    [
        ({"x": 5, "y": 0, "radius": 1}, 4 - NOSE),
        ({"x": 0, "y": 2, "length": 20, "width": 2}, 0.1),
        ({"x": 5, "y": 0, "length": 20, "width": 2, "yaw": math.pi / 2}, 4 - NOSE),
        (
            {"vertices": [[-5, 1], [5, 1], [5, -1], [-5, -1], [-5, -2], [6, -2], [6, 2], [-5, 2]]},
            0.1,
        ),
    ],
    ids=["disc", "box", "turned box", "bay"],
)
def test_the_gap_is_to_the_true_shape(obstacle, gap):
    summary = standing_at(0, goal=GOAL, obstacles=[obstacle])
    assert (summary["outcome"], summary["min_clearance"]) == ("timed_out", pytest.approx(gap))


def test_a_contact_names_what_was_hit():
    far, hit = {"x": 9, "y": 9, "radius": 1}, {"x": 4, "y": 1, "length": 9, "width": 0.3}
    summary = standing_at(1, goal=GOAL, obstacles=[far, hit])
    assert summary["outcome"] == "contact"
    assert summary["failure"]["what"].startswith("The car hit the obstacle at (4.00, 1.00)")
    assert [summary["failure"][key] for key in ("time", "x", "y")] == [0, 1, 0]


def test_a_contact_gives_what_the_controller_said_before_it():
    jumps_in = {"x": 9, "y": 9, "radius": 1, "events": [{"when": "time", "at": 1, "x": 0, "y": 0}]}
    playthrough = Playthrough(Scenario.from_mapping({"goal": GOAL, "obstacles": [jumps_in]}, "x"))
    for time, status in ((0.0, Status.DRIVING), (0.5, Status.FAILED), (1.0, Status.BLOCKED)):
        playthrough.advance(time, np.zeros(6))
        playthrough.record(time, np.zeros(6), Command(0, 0, 0, status, np.zeros((1, 6)), 0))
    assert summarise(playthrough.run())["failure"]["what"].endswith("said 'failed' since 0.5 s.")


def test_places_are_written_without_a_negative_zero():
    assert place_text(-0.001, -1.256) == "(0.00, -1.26)"
    assert place_text(None, 1.0) == "an unknown place"


def test_running_out_of_time_gives_the_controllers_reason():
    failure = standing_at(20, goal=GOAL, status=Status.BLOCKED, reason="too steep")["failure"]
    assert failure["what"] == (
        "Time ran out with the car at rest, 10.00 m from the end. "
        "The controller had said 'blocked' since 0.0 s: too steep."
    )


def test_success_includes_the_heading_where_there_is_one():
    pose = GOAL | {"heading": 1.0}
    assert standing_at(30, goal=GOAL)["succeeded"]
    assert standing_at(30, yaw=1.02 - math.tau, goal=pose)["failure"] is None
    askew = standing_at(30, yaw=0.8, goal=pose)
    assert askew["final_heading_error"] == pytest.approx(0.2)
    assert "11.5° off its heading" in askew["failure"]["what"]


def test_a_rest_at_a_cusp_is_not_the_end_of_a_manoeuvre():
    assert not standing_at(30, goal=GOAL | {"heading": 0}, status=Status.DRIVING)["succeeded"]


def test_a_rear_axle_route_is_started_and_judged_at_the_rear_axle():
    route = {"points": [[0, 0], [0, 3]], "speed": 1, "headings": [math.pi / 2] * 2}
    route["reference_point"] = "rear_axle"
    start = Scenario.from_mapping({"route": route}, "test").start
    assert start[:3] == pytest.approx([0, 1.85, math.pi / 2])
    assert not standing_at(0, 3, math.pi / 2, route=route)["succeeded"]
    summary = standing_at(0, 4.85, math.pi / 2, route=route)
    assert summary["succeeded"]
    assert summary["lateral_error_max"] == pytest.approx(0, abs=1e-9)


@pytest.fixture
def room(tmp_path):
    """A map 40 m by 10 m, turned a quarter: a thin wall at x = -2, and solid from x = -6 on."""
    cells = np.full((20, 80), 254, np.uint8)
    cells[4], cells[12:] = 0, 0
    (tmp_path / "room.pgm").write_bytes(b"P5 80 20 255\n" + cells[::-1].tobytes())
    keys = "resolution: 0.5\norigin: [0, 0, 1.5707963268]\noccupied_thresh: 0.65\nfree_thresh: 0.2"
    (tmp_path / "room.yaml").write_text(f"image: room.pgm\nnegate: 0\n{keys}")
    return str(tmp_path / "room.yaml")


def test_a_maps_walls_are_judged_where_its_cells_are(room):
    def in_room(x, yaw):
        return standing_at(x, 20, yaw, goal=GOAL, map=room)

    assert in_room(-0.5, math.pi / 2)["min_clearance"] == pytest.approx(0.6)
    assert in_room(100, math.pi)["min_clearance"] == pytest.approx(102 - NOSE)
    across_the_thin, inside_the_thick = in_room(-2, 0), in_room(-8, math.pi / 2)
    for summary in (across_the_thin, inside_the_thick):
        assert "hit a wall of the map" in summary["failure"]["what"]
