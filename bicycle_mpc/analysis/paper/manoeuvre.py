"""The paper's open-loop manoeuvre: coast straight ahead, then step the steering and hold it."""

from collections.abc import Sequence

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.algebra import ARRAYS
from bicycle_mpc.models.continuous import derivative
from bicycle_mpc.models.state import Control, State, U, X, Y
from bicycle_mpc.models.stepping import roll_out
from bicycle_mpc.models.vehicle import Vehicle

CONTROL = Control(acceleration=0.0, steering=0.2674)
DURATION = 4.0  # s
DT = 0.1  # s
SPEEDS = tuple(range(1, 11))  # m/s: the rows of Table II
PLOTTED_SPEED = 8  # m/s
RK4_DT = 0.001  # s
POSITION = [X, Y]


def times(dt: float = DT) -> Array:
    return dt * np.arange(round(DURATION / dt) + 1, dtype=float)


def starts(speeds: Sequence[float]) -> Array:
    states = np.zeros((len(speeds), len(State._fields)))
    states[:, U] = speeds
    return states


def predict(vehicle: Vehicle, model: str, speeds: Sequence[float], dt: float = DT) -> Array:
    """States by time and starting speed."""
    return roll_out(vehicle, starts(speeds), CONTROL, dt, round(DURATION / dt), model)


def continuous(vehicle: Vehicle, speeds: Sequence[float]) -> Array:
    """The continuous model by RK4, as the paper does it: states by millisecond and speed."""

    def rates(states: Array) -> Array:
        return np.array(derivative(vehicle, State(*states), CONTROL, ARRAYS))

    states = [starts(speeds).T]
    for _ in times(RK4_DT)[1:]:
        now = states[-1]
        k1 = rates(now)
        k2 = rates(now + RK4_DT / 2 * k1)
        k3 = rates(now + RK4_DT / 2 * k2)
        k4 = rates(now + RK4_DT * k3)
        states.append(now + RK4_DT / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    return np.array(states).swapaxes(1, 2)


def every(dt: float, continuous_states: Array) -> Array:
    return continuous_states[:: round(dt / RK4_DT)]


def distances(states: Array, positions: Array) -> Array:
    return np.linalg.norm(states[..., POSITION] - positions, axis=-1)


def rms(errors: Array) -> Array:
    """Over time. As in the authors' script, the start counts as a sample."""
    return np.sqrt(np.mean(errors**2, axis=0))
