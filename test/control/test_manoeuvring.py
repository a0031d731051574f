"""Closed loops on paths with changes of gear, as a parking planner sends them."""

import dataclasses
import math
from types import SimpleNamespace

import numpy as np
import pytest

from bicycle_mpc import Controller, InputError, Obstacle, Route, Settings, Vehicle
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.plant_settings import PlantSettings

CARS = {"c_class": (5.0, 2.0), "f1tenth": (0.9, 0.7)}  # a turning radius, and a speed
SIXTY, FORTY_THREE = math.radians(60), math.radians(43)
# Turns (+1 is left) and signed lengths in radii.
PATHS = {
    "three-point turn": [(1, SIXTY), (-1, -SIXTY), (1, SIXTY), (0, 1)],
    "a step back first": [(1, -0.2), (0, 3.2)],
    "parallel park": [(1, -FORTY_THREE), (-1, -FORTY_THREE)],
    "ends in a bend": [(0, 2), (1, 1.5)],
    "centimetres": [(1, 0.06), (-1, -0.04), (1, 0.02), (-1, -0.01), (1, 0.05), (0, 0.3)],
    "lock to lock": [(1, 0.5), (-1, 0.5), (1, 0.25), (0, 0.25), (-1, -0.5), (1, -0.5)],
}


def poses(parts, radius, step=0.04, repeat_cusps=False):
    """Places of the rear axle as complex numbers, yaws and gears."""
    place, yaw, rows = 0j, 0.0, []
    for turn, length in parts:
        if repeat_cusps or not rows:
            rows.append((place, yaw, np.sign(length)))
        count = max(math.ceil(abs(length) / step), 1)
        angle = turn * length / count
        for _ in range(count):
            chord = radius * length / count * np.sinc(angle / math.tau)
            place, yaw = place + chord * np.exp(1j * (yaw + angle / 2)), yaw + angle
            rows.append((place, yaw, np.sign(length)))
    return [np.array(column) for column in zip(*rows, strict=True)]


def rear_axle_route(places, speed, yaws=None, **keys):
    points = np.c_[places.real, places.imag]
    return Route(points, speed, headings=yaws, reference_point="rear_axle", **keys)


def run(car, task, seconds=None, obstacles=(), start=None, plant=None, **settings):
    """`task(controller, time, state)` runs each second. Ends on arrival, or after `seconds`."""
    controller = Controller(car, Settings(time_budget=math.inf, **settings))
    start = start or [car.rear_length, 0, 0, 0, 0, 0]
    plant, states, commands = Plant(car, PlantSettings(**(plant or {})), start), [], []
    for tick in range(round(10 * (seconds or 60))):
        if tick % 10 == 0:
            task(controller, tick / 10, plant.state)
        command = controller.update(tick / 10, plant.measure(), obstacles)
        states.append(plant.state)
        commands.append(command)
        if not seconds and command.status == "arrived" and abs(plant.state[3]) < 1e-3:
            break
        plant.command(command.acceleration, command.steering, command.speed)
        plant.advance(0.1)
    x, y, yaw, u = np.array(states).T[:4]
    centre = x + 1j * y
    return SimpleNamespace(
        centre=centre,
        axle=centre - car.rear_length * np.exp(1j * yaw),
        yaw=yaw,
        u=u,
        last=commands[-1],
        commands=commands,
        distance=np.abs(np.diff(centre)).sum(),
    )


def following(route):
    return lambda controller, time, state: controller.follow(route)


def assert_followed(car, drive, places, yaws):
    fine = np.interp(np.arange(0, len(places) - 0.99, 0.05), np.arange(len(places)), places)
    assert drive.last.status == "arrived"
    assert np.abs(drive.axle[:, None] - fine).min(axis=1).max() < 0.05 * car.length
    assert abs(drive.axle[-1] - places[-1]) < 0.025 * car.length
    assert abs(wrap_angle(drive.yaw[-1] - yaws[-1])) < math.radians(2)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("f1tenth", "refined"),
        pytest.param("c_class", "refined", marks=pytest.mark.slow),
        pytest.param("c_class", "mujoco", marks=pytest.mark.slow),
        pytest.param("f1tenth", "mujoco", marks=pytest.mark.slow),
    ],
)
def test_a_planners_path_is_followed_exactly(name, model, path):
    if model == "mujoco":
        pytest.importorskip("mujoco")
    car, (radius, speed) = Vehicle.load(name), CARS[name]
    places, yaws, gears = poses(PATHS[path], radius)
    route = rear_axle_route(places, speed * gears, yaws)
    assert_followed(car, run(car, following(route), plant={"model": model}), places, yaws)


@pytest.mark.parametrize("form", ["repeated cusps, no headings", "centre of gravity", "resent"])
def test_the_same_turn_may_be_given_in_other_forms(form):
    car, random = Vehicle.load("c_class"), np.random.default_rng(0)
    places, yaws, gears = poses(PATHS["three-point turn"], 5.0, repeat_cusps="cusps" in form)
    centre = places + car.rear_length * np.exp(1j * yaws)

    def task(controller, time, state):
        if form == "centre of gravity":
            controller.follow(Route(np.c_[centre.real, centre.imag], 2 * gears, headings=yaws))
        elif form == "resent":
            shift = complex(*random.normal(0, 0.01, 2))
            controller.follow(rear_axle_route(places + shift, 2 * gears, yaws))
        else:
            controller.follow(rear_axle_route(places, 2 * gears))

    assert_followed(car, run(car, task), places, yaws)


def test_a_new_path_in_mid_manoeuvre_is_taken_from_where_the_car_is():
    car = Vehicle.load("f1tenth")
    places, yaws, gears = poses(PATHS["three-point turn"], 0.9)

    def prune(controller, time, state):
        axle = complex(*state[:2]) - car.rear_length * np.exp(1j * state[2])
        first = min((np.abs(places - axle) + np.abs(yaws - state[2])).argmin(), len(places) - 2)
        controller.follow(rear_axle_route(places[first:], 0.7 * gears[first:], yaws[first:]))

    assert_followed(car, run(car, prune), places, yaws)


def test_the_wheels_are_turned_before_the_car_moves_off():
    car = Vehicle.load("c_class")
    places, yaws, _ = poses([(1, 1)], 5.0)
    drive = run(car, following(rear_axle_route(places, 2.0, yaws)), seconds=2)
    first = next(command for command in drive.commands if command.speed)
    assert first.steering == pytest.approx(car.wheelbase / 5.0, abs=0.05)


def test_a_path_in_grid_steps_is_driven_smoothly_to_its_heading():
    car, along = Vehicle.load("f1tenth"), np.arange(0, 6, 0.05)
    places = along + 0.05j * np.round(0.3 * along / 0.05)
    yaws = np.append(np.angle(np.diff(places)), 0.6)
    drive = run(
        car, following(rear_axle_route(places, 1.0, yaws)), start=[0.17, 0.05, 0.3, 0, 0, 0]
    )
    assert drive.last.status == "arrived"
    assert len(drive.commands) < 90
    assert abs(drive.axle[-1] - places[-1]) < 0.025 * car.length
    assert drive.yaw[-1] == pytest.approx(0.6, abs=math.radians(2))


@pytest.mark.parametrize("allow_reverse", [False, True])
def test_arrival_includes_the_heading(allow_reverse):
    car = Vehicle.load("f1tenth")
    route = rear_axle_route(np.array([0, 0.5 + 0j]), 0.7, [0.0, 1.5])
    drive = run(car, following(route), None if allow_reverse else 5, allow_reverse=allow_reverse)
    assert drive.last.status == ("arrived" if allow_reverse else "blocked")
    assert drive.yaw[-1] == pytest.approx(1.5 * allow_reverse, abs=math.radians(2))


@pytest.mark.parametrize("end", [(-0.1, 0), (-0.05, 0), (0, 0.06), (0.03, -0.03)])
def test_a_route_that_is_nearly_done_causes_no_journey(end):
    drive = run(Vehicle.load("f1tenth"), following(Route([[0, 0], end], 0.5)), 3, start=[0] * 6)
    assert drive.last.status == "arrived"
    assert drive.distance < 0.06


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_path_that_is_resent_near_the_goal_causes_no_journey(seed):
    random = np.random.default_rng(seed)

    def resend(controller, time, state):
        controller.follow(Route(random.normal([state[:2], (1, 0)], 0.03), 0.5))

    drive = run(Vehicle.load("f1tenth"), resend, 15, start=[0] * 6)
    assert drive.distance < 1.2
    assert abs(drive.centre[-1] - 1) < 0.15


@pytest.mark.parametrize("allow_reverse", [False, True])
def test_a_pose_is_reached_in_reverse_only_if_that_is_allowed(allow_reverse):
    def go(controller, time, state):
        controller.go_to((-1.0, 0.3), 1.0, heading=0.0)

    drive = run(Vehicle.load("f1tenth"), go, allow_reverse=allow_reverse)
    assert drive.last.status == "arrived"
    assert abs(drive.centre[-1] - (-1 + 0.3j)) < 0.03
    assert abs(wrap_angle(drive.yaw[-1])) < math.radians(2)
    assert (drive.u.min() < -0.1) == allow_reverse


def test_the_car_backs_away_from_an_obstacle_that_is_too_close_to_steer_round():
    car, route = Vehicle.load("f1tenth"), Route([[0, 0], [5, 0]], 1.0, half_width=0.9)
    keys = {"obstacles": [Obstacle.box(0.5, 0, 0.3, 0.5)], "start": [0] * 6}
    assert run(car, following(route), 2, **keys).last.status == "blocked"
    drive = run(car, following(route), allow_reverse=True, **keys)
    assert drive.last.status == "arrived"
    assert drive.u.min() < -0.1
    assert np.abs(drive.centre.imag).max() < 0.9 - car.width / 2


@pytest.mark.parametrize("noise", [0.0, 0.002])
def test_the_car_turns_round_inside_a_narrow_lane(noise):
    car, random = Vehicle.load("f1tenth"), np.random.default_rng(0)

    def resend(controller, time, state):
        controller.follow(Route(random.normal([[0, 0], [-4, 0]], noise), 1.0, half_width=0.5))

    drive = run(car, resend, start=[0] * 6, allow_reverse=True, leave_corridor=False)
    corners = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    corners = car.body_offset + (car.length * corners.real + 1j * car.width * corners.imag) / 2
    assert drive.last.status == "arrived"
    assert np.abs((drive.centre + np.outer(corners, np.exp(1j * drive.yaw))).imag).max() < 0.51


def test_a_goal_with_no_path_to_it_is_blocked_with_the_reason():
    def go(controller, time, state):
        controller.go_to((3, 0), 1.0, heading=0.0)

    drive = run(Vehicle.load("f1tenth"), go, 3, [Obstacle(3, 0, 0.5)], allow_reverse=True)
    assert (drive.last.status, drive.distance) == ("blocked", 0)
    assert "no room" in drive.last.reason


def test_a_task_that_is_moved_keeps_its_progress():
    car = Vehicle.load("f1tenth")
    places, yaws, gears = poses(PATHS["three-point turn"], 0.9)

    def drift(controller, time, state):
        controller.follow(rear_axle_route(places, 0.7 * gears, yaws))
        if 0 < time <= 5:
            controller.move_task(0.004, 0.01, 0.0)

    drive = run(car, drift)
    assert abs(drive.axle[-1] - places[-1] - (0.02 + 0.05j)) < 0.025 * car.length
    assert drive.distance < 4


def test_the_papers_model_cannot_be_allowed_to_reverse():
    with pytest.raises(InputError, match="allow_reverse"):
        Settings(model="paper", allow_reverse=True)


def test_a_goal_dead_ahead_behind_a_wall_is_reached():
    def go(controller, time, state):
        controller.go_to((5, 0), 2.0)

    drive = run(Vehicle.load("f1tenth"), go, obstacles=[Obstacle.box(3, 0, 0.1, 4)])
    assert drive.last.status == "arrived"
    assert np.abs(drive.centre.imag).max() > 2


def test_a_car_stops_reversing_once_that_is_no_longer_allowed():
    def go(controller, time, state):
        controller.go_to((-5, 0), 0.5, heading=0.0)
        controller.configure(dataclasses.replace(controller.settings, allow_reverse=time < 2))

    drive = run(Vehicle.load("f1tenth"), go, 4)
    assert drive.u[19] < -0.3
    assert drive.u[26:].min() >= 0
