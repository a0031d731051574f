"""The speeds at which a discrete model damps errors in the lateral speed and yaw rate."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import YAW_RATE, State, U, V
from bicycle_mpc.models.stepping import step
from bicycle_mpc.models.vehicle import Vehicle

_SEARCHED_SPEED = 100.0  # m/s
_SLOWEST = 1e-3  # m/s: forward Euler has no value at 0
_GRID_POINTS = 256
_NUDGE = 1e-7  # m/s and rad/s
_ROUNDING = 1e-9


@dataclasses.dataclass(frozen=True)
class StabilityRange:
    """Speeds in m/s, counted from standstill. A limit that the search did not meet is inf."""

    condition_speed: float  # the paper's Condition 1, a 2-norm of at most 1, holds up to here
    stable_speed: float  # the spectral radius stays below 1 up to here
    critical_speed: float  # the car itself oversteers into a spin above this; inf if it never does


def stability_range(
    vehicle: Vehicle, dt: float = 0.1, model: str = "paper", reverse: bool = False
) -> StabilityRange:
    """How fast `model` may go, driving straight, before a lateral error grows from step to step.

    The search ends at 100 m/s, or at the vehicle's top speed if that is higher.
    """
    top_speed = searched_speed(vehicle) * (-1 if reverse else 1)
    return StabilityRange(
        condition_speed=_first_excess(norm, vehicle, model, dt, top_speed),
        stable_speed=_first_excess(spectral_radius, vehicle, model, dt, top_speed),
        critical_speed=critical_speed(vehicle, reverse),
    )


def instability_warning(vehicle: Vehicle, model: str, dt: float, top_speed: float) -> str | None:
    """What to tell the user if `model` is unstable between rest and `top_speed` (< 0: reverse).

    Condition 1 is only sufficient, so its failing is no reason to warn.
    """
    reverse = float(finite_array("top_speed", top_speed)) < 0
    if reverse and model == "paper":
        return "the paper model cannot reverse; use the refined model"
    limit = _first_excess(spectral_radius, vehicle, model, dt, top_speed)
    if limit == math.inf:
        return None
    direction = " in reverse" if reverse else ""
    asked = f"below the top speed of {abs(top_speed):.3g} m/s"
    critical = critical_speed(vehicle, reverse)
    if limit > 0.95 * critical:  # the car is the cause, and no other model would help
        return (
            f"this car oversteers{direction} and is unstable above {critical:.3g} m/s, {asked}; "
            "lower the speed, or check the tyre stiffnesses"
        )
    remedy = "a shorter step" if model == "refined" else "the refined model"
    return (
        f"the {model} model with a {dt:g} s step is unstable{direction} from {limit:.3g} m/s, "
        f"{asked}; lower the speed, or use {remedy}"
    )


def searched_speed(vehicle: Vehicle) -> float:
    return max(_SEARCHED_SPEED, vehicle.max_speed)


def critical_speed(vehicle: Vehicle, reverse: bool = False) -> float:
    """Where the continuous model turns unstable, in m/s. Understeer is oversteer in reverse."""
    gradient = understeer_gradient(vehicle) * (-1 if reverse else 1)
    return math.sqrt(-vehicle.wheelbase / gradient) if gradient < 0 else math.inf


def understeer_gradient(vehicle: Vehicle) -> float:
    """Extra steering per lateral acceleration in a steady turn, in rad·s²/m."""
    front = vehicle.rear_length / vehicle.front_stiffness
    rear = vehicle.front_length / vehicle.rear_stiffness
    if math.isclose(front, rear):
        return 0.0
    return vehicle.mass / vehicle.wheelbase * (front - rear)


def lateral_matrices(vehicle: Vehicle, model: str, dt: float, speeds: Array) -> Array:
    """The paper's Â for each speed: how one step maps an error in (v, yaw_rate), driving straight.

    A model is odd in these two, so one nudged step is already a central difference.
    """
    lateral = [V, YAW_RATE]
    states = np.zeros((len(speeds), len(lateral), len(State._fields)))
    states[..., U] = speeds[:, np.newaxis]
    states[..., lateral] = _NUDGE * np.eye(len(lateral))
    rows = states.reshape(-1, len(State._fields))
    after = step(idealised(vehicle), rows, (0.0, 0.0), dt, model).reshape(states.shape)
    return after[..., lateral].swapaxes(-1, -2) / _NUDGE


def idealised(vehicle: Vehicle) -> Vehicle:
    """The car as the paper's equations see it: linear tyres and no resistance."""
    return dataclasses.replace(vehicle, friction=math.inf, rolling_resistance=0.0, drag=0.0)


def norm(matrices: Array) -> Any:
    return np.linalg.norm(matrices, ord=2, axis=(-2, -1))


def spectral_radius(matrices: Array) -> Any:
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def _first_excess(
    measure: Callable[[Array], Array], vehicle: Vehicle, model: str, dt: float, top_speed: float
) -> float:
    """The lowest speed up to `top_speed` at which `measure` of Â is above 1, or inf."""
    speeds = np.geomspace(_SLOWEST, max(abs(top_speed), _SLOWEST), _GRID_POINTS)
    for _ in range(3):  # each pass narrows the crossing down to one cell of the grid
        with np.errstate(all="ignore"):
            matrices = lateral_matrices(vehicle, model, dt, np.copysign(speeds, top_speed))
        if not np.isfinite(matrices).all():
            raise InputError(f"the {model} model overflows with this vehicle and a {dt:g} s step")
        above = np.flatnonzero(measure(matrices) > 1 + _ROUNDING)
        if not above.size:
            return math.inf
        if above[0] == 0:
            return 0.0
        speeds = np.linspace(speeds[above[0] - 1], speeds[above[0]], _GRID_POINTS)
    return float(speeds[0])
