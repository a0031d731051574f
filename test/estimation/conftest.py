import math
from types import SimpleNamespace

import numpy as np
import pytest

from bicycle_mpc import Controller, Route, Settings, Vehicle
from bicycle_mpc.models.state import State
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.plant_settings import PlantSettings

RATE = 20


@pytest.fixture(scope="session")
def eight():
    """A figure of eight for f1tenth."""
    turn = np.linspace(0, math.tau, 200, endpoint=False)
    return Route(6 * np.c_[np.sin(turn), np.sin(2 * turn) / 2], 5.0, closed=True)


@pytest.fixture(scope="session")
def loop():
    """Drives a route. `override(time, state)` may give the car other commands than ours, and
    `sense(time, measured)` may spoil what we are told. Other keywords are the plant's.
    """

    def run(
        vehicle, route, duration, settings=(), override=None, sense=None, slope_told=None, **keys
    ):
        if keys.get("model") == "mujoco":
            pytest.importorskip("mujoco")
        car = Vehicle.load(vehicle) if isinstance(vehicle, str) else vehicle
        controller = Controller(car, Settings(time_budget=math.inf, **dict(settings)))
        controller.follow(route)
        (x, y), (dx, dy) = route.points[0], route.points[1] - route.points[0]
        plant = Plant(car, PlantSettings(**keys), [x, y, math.atan2(dy, dx), 0, 0, 0])
        times, rows = np.arange(round(duration * RATE)) / RATE, []
        for time in times:
            measured = sense(time, plant.measure()) if sense else plant.measure()
            command = controller.update(time, measured, slope=slope_told)
            rows.append((plant.state, command, controller.estimates, controller.deviation))
            sent = override and override(time, State(*plant.state))
            plant.command(*(sent or (command.acceleration, command.steering, command.speed)))
            plant.advance(1 / RATE)
        states, commands, history, deviation = zip(*rows, strict=True)
        return SimpleNamespace(
            **State(*np.transpose(states))._asdict(),
            time=times,
            acceleration=np.array([command.acceleration for command in commands]),
            status=np.array([str(command.status) for command in commands]),
            reason=commands[-1].reason,
            history=history,
            estimates=history[-1],
            deviation=np.array(deviation),
            controller=controller,
            car=car,
        )

    return run
