"""The whole body stays in the corridor that the user has drawn."""

import numpy as np
import pytest

BUS = {
    "mass": 12e3,
    "yaw_inertia": 12e4,
    "front_length": 3.5,
    "rear_length": 2.5,
    "front_stiffness": 4e5,
    "rear_stiffness": 7e5,
    "length": 12.0,
    "width": 2.55,
    "max_steering": 0.75,
    "max_steering_rate": 0.4,
}
BEND = np.r_[-25, 15j * (1 - np.exp(1j * np.linspace(0, np.pi / 2, 30))), 15 + 40j]
CORNER = np.array([0, 20, 20 + 20j])


def route(places, half_width):
    return {"points": np.c_[places.real, places.imag], "speed": 5.0, "half_width": half_width}


def widest(run, places, length, width, offset):
    """The furthest that the body's sides get from the line, which runs on past its ends."""
    line = np.r_[2 * places[0] - places[1], places, 2 * places[-1] - places[-2]]
    sides = (offset + length * np.linspace(-0.5, 0.5, 25))[:, None] + width * np.array(
        [0.5j, -0.5j]
    )
    points = ((run.x + 1j * run.y)[:, None] + np.exp(1j * run.yaw)[:, None] * sides.ravel()).ravel()
    local = (points[:, None] - line[:-1]) / np.diff(line)
    return (np.abs(local - np.clip(local.real, 0, 1)) * np.abs(np.diff(line))).min(axis=1).max()


@pytest.mark.parametrize("overhang", [3.0, pytest.param(2.5, marks=pytest.mark.slow)])
def test_a_bus_swings_wide_of_the_line_to_fit_a_bend(drive, overhang):
    bus = BUS | {"rear_overhang": overhang}
    run = drive(vehicle=bus, route=route(BEND, 2.75), start={"x": -25, "speed": 5.0})
    assert run.succeeded
    assert widest(run, BEND, 12, 2.55, 3.5 - overhang) < 2.75


def test_a_bus_stops_before_a_bend_that_it_cannot_fit_and_says_so(drive):
    reasons = []

    def listen(controller, time):
        if time == 0:
            update = controller.update
            controller.update = lambda *a: reasons.append(command := update(*a)) or command

    run = drive(listen, vehicle=BUS, route=route(BEND, 1.8), time_limit=7.0)
    assert (run.status[-1], run.u[-1]) == ("blocked", 0)
    assert "corridor" in reasons[-1].reason
    assert widest(run, BEND, 12, 2.55, 0.5) < 1.8


def test_a_sharp_corner_of_a_road_is_not_refused(drive):
    run = drive(route=route(CORNER, 2.3))
    assert run.succeeded
    assert widest(run, CORNER, 4.3, 1.8, -0.395) < 2.3


def test_a_corridor_of_no_width_only_says_to_keep_to_the_line(drive):
    run = drive(route=route(BEND[1:], 0.0), time_limit=5.0)
    assert set(run.statuses) == {"driving"}
    assert run.u[-1] > 4
