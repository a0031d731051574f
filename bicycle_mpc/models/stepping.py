"""`step`: one checked entry to every model, for numbers, batches and CasADi symbols."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.algebra import ARRAYS, FLOATS, SYMBOLS, Algebra
from bicycle_mpc.models.continuous import forward_euler_step
from bicycle_mpc.models.kinematic import kinematic_step
from bicycle_mpc.models.paper import paper_step
from bicycle_mpc.models.refined import refined_step
from bicycle_mpc.models.state import Control, State, U
from bicycle_mpc.models.vehicle import Vehicle

Model = Callable[[Vehicle, State, Control, Any, Algebra], State]
MODELS: dict[str, Model] = {
    "refined": refined_step,
    "paper": paper_step,
    "kinematic": kinematic_step,
    "forward_euler": forward_euler_step,
}

_SYMBOL_TYPES = (casadi.SX, casadi.MX)
_STANDSTILL_TOLERANCE = 1e-6  # m/s: braking exactly to rest can round to just below zero
_BATCH_ROWS = 4096  # keeps a model's temporaries in the processor's cache


def step(vehicle: Vehicle, state: Any, control: Any, dt: Any = 0.1, model: str = "refined") -> Any:
    """The state `dt` seconds later, with `control` held. Actuator limits are not applied.

    `state` is [x, y, yaw, u, v, yaw_rate] and `control` is [acceleration, steering]. Either may
    be a batch with one row each. Numbers give a NumPy array, CasADi symbols a column of symbols.
    """
    if isinstance(vehicle, str | dict):
        raise InputError(f"vehicle must be a Vehicle, not {vehicle!r}; see Vehicle.load")
    if model not in MODELS:
        raise InputError(f"model must be one of {', '.join(MODELS)}, not {model!r}")
    if not isinstance(dt, _SYMBOL_TYPES):
        if not (isinstance(dt, numbers.Real) and 0 < float(dt) < math.inf):
            raise InputError(f"dt must be a positive, finite number of seconds, not {dt!r}")
        dt = float(dt)
    if not _is_symbolic(state):
        state = _numbers("state", state, State._fields)
        _check_speed(model, state[..., U])
    if not _is_symbolic(control):
        control = _numbers("control", control, Control._fields)

    if any(map(_is_symbolic, (state, control, dt))):
        state = State(*_symbols("state", state, State._fields))
        control = Control(*_symbols("control", control, Control._fields))
        return casadi.vertcat(*MODELS[model](vehicle, state, control, dt, SYMBOLS))
    if state.ndim == control.ndim == 1:
        state, control = State(*state.tolist()), Control(*control.tolist())
        return np.array(MODELS[model](vehicle, state, control, dt, FLOATS))
    return _step_batch(MODELS[model], vehicle, state, control, dt)


def roll_out(
    vehicle: Vehicle, state: Any, control: Any, dt: float, steps: int, model: str
) -> Array:
    """`state` and the `steps` states after it, along a new first axis, with `control` held."""
    states = [_numbers("state", state, State._fields)]
    for _ in range(steps):
        states.append(step(vehicle, states[-1], control, dt, model))
    return np.array(states)


def _is_symbolic(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(isinstance(value, _SYMBOL_TYPES) for value in values)
    return isinstance(values, _SYMBOL_TYPES)


def _symbols(name: str, values: Any, fields: tuple[str, ...]) -> list[Any]:
    if isinstance(values, list | tuple):
        values = casadi.vertcat(*values)
    if values.shape not in ((len(fields),), (len(fields), 1), (1, len(fields))):
        raise InputError(f"{name} must be [{', '.join(fields)}], but has shape {values.shape}")
    return casadi.vertsplit(casadi.vec(values))


def _numbers(name: str, values: Any, fields: tuple[str, ...]) -> Array:
    if isinstance(values, casadi.DM) and values.is_vector():
        values = values.full().ravel()
    array = finite_array(name, values, fields)
    if array.ndim > 2:
        raise InputError(f"{name} must be one row or a batch of rows, but has shape {array.shape}")
    return array


def _check_speed(model: str, speed: Array) -> None:
    if model == "paper" and (speed < -_STANDSTILL_TOLERANCE).any():
        raise InputError(
            f"the paper model cannot take a negative speed (u = {speed.min():g} m/s); "
            "use model='refined' to reverse"
        )
    if model == "forward_euler" and (speed == 0).any():
        raise InputError("the forward_euler model divides by the speed, and u is 0")


def _step_batch(model: Model, vehicle: Vehicle, states: Array, controls: Array, dt: float) -> Array:
    try:
        (rows,) = np.broadcast_shapes(states.shape[:-1], controls.shape[:-1])
    except ValueError:
        raise InputError(
            f"state has shape {states.shape} but control has shape {controls.shape}"
        ) from None
    states = np.broadcast_to(states, (rows, len(State._fields)))
    controls = np.broadcast_to(controls, (rows, len(Control._fields)))
    result = np.empty(states.shape)
    for first in range(0, rows, _BATCH_ROWS):
        part = slice(first, first + _BATCH_ROWS)
        state, control = State(*states[part].T.copy()), Control(*controls[part].T.copy())
        result[part].T[:] = model(vehicle, state, control, dt, ARRAYS)
    return result
