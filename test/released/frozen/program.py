"""A user's program, written against version 0.1.0. It passes arguments by place and by name."""

import dataclasses
import math
import pickle
from pathlib import Path

import casadi
import numpy as np

from bicycle_mpc import (
    Command,
    Controller,
    InputError,
    Obstacle,
    Route,
    Settings,
    Status,
    Vehicle,
    stability_range,
    step,
)

car = Vehicle(1412, 1536.7, 1.06, 1.85, -128916, -85944, 1.0, 0.0, 0.0, 4.3, 1.8, 0.6)
assert (car.front_stiffness, car.length, car.max_steering) == (128916, 4.3, 0.6)
assert math.isclose(car.wheelbase, 2.91) and math.isclose(car.body_offset, -0.395)
assert Vehicle(**dataclasses.asdict(car)) == car == pickle.loads(pickle.dumps(car))
assert math.isclose(dataclasses.replace(car, length=5.0).body_offset, -0.395)

moved = step(Vehicle.load("c_class"), [0, 0, 0, 5, 0, 0], [1.0, 0.1], 0.1, "paper")
assert np.allclose(moved, [0.5, 0.0, 0.0, 5.1, 0.225804, 0.1324578], atol=1e-6), moved
assert step(car, np.zeros((3, 6)), [1.0, 0.0], dt=0.05).shape == (3, 6)
assert step(car, casadi.SX.sym("state", 6), casadi.SX.sym("control", 2)).shape == (6, 1)
speeds = stability_range(car, 0.1, "paper", False)
assert 0 < speeds.condition_speed <= speeds.stable_speed <= speeds.critical_speed

walker = Obstacle(1, 2, 0.5, 3, 4)
assert walker.after(1.0) == Obstacle(x=4, y=6, radius=0.5, vx=3, vy=4)
assert dataclasses.replace(walker, x=9).x == 9 and len({walker, walker.after(0)}) == 1
assert Obstacle(**dataclasses.asdict(walker)) == walker == pickle.loads(pickle.dumps(walker))

lane = Route.load(Path(__file__).with_name("route.csv"), None, False, 4.0)
assert lane == Route(lane.points, lane.speed, 4.0, False)
assert (lane.points.shape, lane.half_width, lane.closed) == ((3, 2), 4.0, False)

controller = Controller(car, Settings(compile=False, time_budget=math.inf))
state, time = np.zeros(6), 0.0


def drive(obstacles=()):
    global state, time
    for _ in range(250):
        command = controller.update(time, state, obstacles, 0.0)
        state, time = step(car, state, [command.acceleration, command.steering]), time + 0.1
        if command.speed == 0 and state[3] < 0:
            state[3:] = 0
        yield command
        if command.status == Status.ARRIVED:
            return
    raise AssertionError(f"still {command.status} at {state}")


assert controller.update(time, state).status == "idle"
controller.follow(lane)
for command in drive([Obstacle(20, 0, 1.0)]):
    assert isinstance(command, Command) and command.prediction.shape == (21, 6)
    assert command.solve_time > 0 and 0 <= command.speed <= 8.1
    assert math.dist(state[:2], (20, 0)) > 1.0 + car.width / 2
assert math.dist(state[:2], (45, 0)) < 0.5 and controller.deviation < 0.5

controller.configure(dataclasses.replace(controller.settings, max_speed=3.0))
assert controller.vehicle.max_speed == 3.0 and controller.compiled in (True, False)
controller.reset(0.0, 0.0)
controller.go_to((55, 1), 5.0)
assert max(command.speed for command in drive()) <= 3.0
assert math.dist(state[:2], (55, 1)) < 0.5

assert controller.brake(time, [55, 1, 0, 2, 0, 0], age=0.0).speed == 0
controller.cancel()
assert str(controller.update(time + 0.1, state=state, obstacles=[]).status) == "idle"
assert Command(0.0, 0.0, 0.0, Status.IDLE, np.zeros((2, 6)), 0.0).status is Status.IDLE
assert Settings.load("paper").problem == "paper"

try:
    Obstacle(0, 0, -1)
except InputError as error:
    assert "radius" in str(error)
else:
    raise AssertionError("a negative radius was accepted")
