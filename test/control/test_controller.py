import dataclasses
import math

import numpy as np
import pytest

from bicycle_mpc import Controller, InputError, Obstacle, Route, Settings, Vehicle

CAR = Vehicle.load("c_class")
ROLLING = [0.0, 0.0, 0.0, 5.0, 0.0, 0.0]


@pytest.fixture
def controller():
    controller = Controller(CAR, Settings(time_budget=math.inf))
    controller.follow(Route([[0, 0], [100, 0]], speed=8.0))
    return controller


def test_a_command_comes_with_its_prediction(controller):
    command = controller.update(0.0, ROLLING)
    assert command.status == "driving"
    assert command.prediction.shape == (21, 6)
    assert command.prediction[0].tolist() == ROLLING
    assert command.speed == command.prediction[1, 3] > 5


@pytest.mark.parametrize("speed", [5.0, -5.0])
def test_without_a_task_the_car_brakes(controller, speed):
    controller.cancel()
    command = controller.update(0.0, [0, 0, 0, speed, 0, 0])
    assert (command.status, command.speed) == ("idle", 0)
    assert command.acceleration * speed < 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.0, [0, 0, math.nan, 0, 0, 0]), "yaw"),
        ((0.0, [0, 0, 0, 1e9, 0, 0]), "state u"),
        ((0.0, [0, 0, 0]), "shape"),
        ((0.0, [ROLLING] * 6), "one row"),
        ((0.0, "state"), "numbers"),
        ((math.inf, ROLLING), "time"),
        ((0.0, ROLLING, [(1, 2, 3)]), "Obstacle"),
        ((0.0, ROLLING, [], -1.0), "age"),
        ((0.0, ROLLING, [], 0.0, 15), "slope"),
    ],
)
def test_bad_input_is_named_and_does_no_harm(controller, arguments, message):
    with pytest.raises(InputError, match=message):
        controller.update(*arguments)
    assert controller.update(0.0, ROLLING).status == "driving"


def test_limits_change_live_and_structure_does_not(controller):
    with pytest.raises(InputError, match="horizon"):
        controller.configure(Settings(horizon=30, max_speed=3.0))
    assert controller.update(0.0, ROLLING).acceleration > 0
    controller.configure(dataclasses.replace(controller.settings, max_speed=3.0))
    assert controller.update(0.1, ROLLING).acceleration < 0


def test_delay_and_age_move_the_start_of_the_prediction():
    controller = Controller(CAR, Settings(delay=0.2))
    controller.go_to((100, 0), speed=5.0)
    assert controller.update(0.0, ROLLING, age=0.1).prediction[0, 0] == pytest.approx(1.5, abs=0.01)


def test_a_clock_that_jumps_back_starts_afresh(controller):
    controller.update(100.0, [50, 0, 0, 5, 0, 0])
    command = controller.update(0.0, ROLLING)
    assert command.status == "driving"
    assert abs(command.steering) < 1e-3


def test_reversing_too_fast_for_the_car_is_warned_of():
    controller = Controller(Vehicle.load("f1tenth"))
    with pytest.warns(RuntimeWarning, match="in reverse"):
        controller.follow(Route([[0, 0], [100, 0]], speed=-15.0))


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_any_state_gives_a_finite_command_within_the_limits(preset):
    random, controller = np.random.default_rng(0), Controller(CAR, Settings.load(preset))
    controller.go_to((30, 0), speed=8.0)
    for tick in range(150):
        state = random.normal(0, (20, 20, 3, 10, 2, 1)) * random.choice([0, 1, 1, 10], 6)
        discs = random.normal(0, (20, 20, 3, 5, 5), (random.integers(6), 5))
        obstacles = [Obstacle(x, y, abs(radius), vx, vy) for x, y, radius, vx, vy in discs]
        command = controller.update(0.1 * tick, state, obstacles)
        assert abs(command.acceleration) <= CAR.max_braking
        assert abs(command.steering) <= CAR.max_steering
        assert abs(command.speed) <= CAR.max_speed
        assert np.isfinite(command.prediction).all()


@pytest.mark.parametrize("speed", [0.0, 3.0], ids=["held", "wheels spinning"])
def test_a_car_that_gets_nowhere_says_so_and_is_still_told_to_go(controller, speed):
    commands = [controller.update(0.1 * tick, [0, 0, 0, speed, 0, 0]) for tick in range(30)]
    assert (commands[0].status, commands[0].reason) == ("driving", "")
    assert commands[-1].status == "blocked"
    assert "does not move" in commands[-1].reason
    assert commands[-1].speed > 0


def test_an_acceleration_that_was_never_sent_teaches_nothing(controller):
    for tick in range(60):
        assert controller.update(0.1 * tick, [0.5 * tick, 0, 0, 5, 0, 0]).acceleration > 0
        controller.amend(CAR.rolling_resistance)
    assert abs(controller.estimates.slope) < 0.005


@pytest.mark.parametrize("closed", [False, True])
def test_a_tiny_route_that_ends_where_it_began_moves_nothing(controller, closed):
    controller.follow(Route([[0, 0], [0.03, 0], [0.02, 0.04], [0, 0]], 1.0, closed=closed))
    command = controller.update(0.0, [0] * 6)
    assert (command.status, command.speed) == ("blocked", 0)
