"""The paper's problem as every solver gets it: from 6 m/s, past an obstacle at (18, 12).

The plant is the prediction model, so that hard constraints stay feasible.
"""

import json
import math
from collections.abc import Callable

import numpy as np

from bicycle_mpc import Vehicle, step

CAR = Vehicle.load("c_class")
HORIZON, DT = 20, 0.1
START = np.array([0.0, 0.0, math.pi / 4, 6.0, 0.0, 0.0])
GOAL, SPEED = np.array([30.0, 30.0]), 6.0
CENTRE, RADIUS = (18.0, 12.0), 8.0
POSITION_WEIGHT, INPUT_WEIGHTS = 100.0, np.array([10.0, 500.0])
LOWEST_INPUT, HIGHEST_INPUT = np.array([-5.0, -math.pi / 4]), np.array([2.0, math.pi / 4])
LOWEST_MOTION, HIGHEST_MOTION = np.array([0.0, -4.0, -3.0]), np.array([20.0, 4.0, 3.0])  # u, v, r
STEPS, RUNS = 75, 8

# (time, state) -> (input, the seconds that count)
Solver = Callable[[float, np.ndarray], tuple[np.ndarray, float]]


def advance(state, control):
    return step(CAR, state, control, DT, "paper")


def reference(state: np.ndarray) -> np.ndarray:
    """The positions to aim for, from now to the end of the horizon."""
    towards = GOAL - state[:2]
    share = np.minimum(np.arange(HORIZON + 1) * DT * SPEED / np.hypot(*towards), 1.0)
    return state[:2] + share[:, None] * towards


def clearance(state):
    return ((state[0] - CENTRE[0]) ** 2 + (state[1] - CENTRE[1]) ** 2) ** 0.5 - RADIUS


def coasting() -> np.ndarray:
    """A first guess at the states."""
    states = [START]
    for _ in range(HORIZON):
        states.append(advance(states[-1], (0.0, 0.0)))
    return np.array(states)


def drive(make_solver: Callable[[], Solver]) -> dict:
    """The time of every step, with the closed-loop cost and least clearance of one run."""
    seconds = []
    for _ in range(RUNS):
        solver, state, cost, least = make_solver(), START, 0.0, math.inf
        for tick in range(STEPS):
            control, took = solver(tick * DT, state)
            seconds.append(took)
            aim, state = reference(state)[1], advance(state, control)
            cost += POSITION_WEIGHT * np.sum((state[:2] - aim) ** 2) + INPUT_WEIGHTS @ control**2
            least = min(least, clearance(state))
    return {"seconds": seconds, "cost": float(cost), "clearance": float(least)}


def report(results: dict[str, dict]) -> None:
    """A peer's last line of output."""
    print(json.dumps(results))
