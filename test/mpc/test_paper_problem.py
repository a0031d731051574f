"""The paper's problem, against figures from an independent formulation of it."""

import dataclasses
import math

import numpy as np
import pytest

from bicycle_mpc import Controller, Obstacle, Settings, Vehicle

MOVES_ON = [{"when": "stopped", "x": 18.0, "y": 12.0}]


def task(plant="paper", **settings):
    return {
        "start": {"yaw": math.pi / 4},
        "goal": {"x": 30.0, "y": 30.0, "speed": 6.0},
        "obstacles": [{"x": 15.0, "y": 15.0, "radius": 8.0, "events": MOVES_ON}],
        "controller": {"preset": "paper", **settings},
        "plant": {"model": plant, "limit_steering_rate": False},
        "success": {"goal_tolerance": 1.0, "min_clearance": -0.2},
    }


def paper_controller(**changes):
    settings = dataclasses.replace(Settings.load("paper"), time_budget=math.inf, **changes)
    controller = Controller(Vehicle.load("c_class"), settings)
    controller.go_to((30.0, 30.0), speed=6.0)
    return controller


@pytest.mark.parametrize(
    "settings",
    [{}, pytest.param({"solver": "ipopt"}, marks=pytest.mark.slow), {"model": "kinematic"}],
    ids=str,
)
def test_the_optimiser_stops_the_car_at_the_obstacle(drive, settings):
    run = drive(**task(**settings))
    assert run.succeeded
    assert (run.stops[0]["x"], run.stops[0]["y"]) == pytest.approx((9.34, 9.34), abs=0.06)


def test_one_held_move_creeps_round_without_stopping(drive):
    run = drive(**task(control_horizon=1))
    assert run.succeeded
    assert run.u[(run.time > 1) & (run.x < 25)].min() > 0.2


def test_a_held_move_is_held_over_the_whole_prediction():
    command = paper_controller(control_horizon=1).update(0.0, [0, 0, math.pi / 4, 3, 0, 0])
    assert np.diff(command.prediction[:, 3]) == pytest.approx(0.1 * command.acceleration)


@pytest.mark.parametrize("solver", ["sqp", "ipopt"])
def test_resting_just_inside_the_boundary_is_feasible(solver):
    place = 15 - 7.995 / math.sqrt(2)
    state = [place, place, math.pi / 4, 0, 0, 0]
    command = paper_controller(solver=solver).update(0.0, state, [Obstacle(15, 15, 8)])
    assert command.status == "driving"
    assert command.speed < 0.05


@pytest.mark.parametrize("solver", ["sqp", "ipopt"])
def test_a_solve_with_no_safe_plan_brakes_and_says_so(solver):
    state = [8, 8, math.pi / 4, 12, 0, 0]
    command = paper_controller(solver=solver).update(0.0, state, [Obstacle(15, 15, 8)])
    assert (command.status, command.speed) == ("failed", 0)
    assert command.acceleration < 0
