"""CommonRoad's multi-body BMW 320i: a car that shares no equation with the controller's models.

It has 29 states: a sprung body, two axles, four wheels and Pacejka tyres. The equations come from
the optional package commonroad-vehicle-models; this module only integrates them. Its tyre forces
jump where the camber changes sign, so `v` chatters by about 0.02 m/s on a fast straight.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.algebra import FLOATS, rotate
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle

# Places in CommonRoad's state vector.
_X, _Y, _STEERING, _U, _YAW, _YAW_RATE, _V = 0, 1, 2, 3, 4, 5, 10
_WHEEL_SPEEDS = slice(23, 27)
_OUR_STATE = [_X, _Y, _YAW, _U, _V, _YAW_RATE]
_POSE = [_X, _Y, _YAW]

_ROLLING_SPEED = 0.3  # m/s: slip divides by the speed, so below this the wheels roll without it
_LONGEST_STEP = 0.01  # s
_GAMMA = 1 - math.sqrt(0.5)
_SPEED_CELL = 0.1  # one Jacobian serves speeds within this share of each other
_STEERING_CELL = 0.05  # rad
_NUDGE = 1e-6


class _CommonRoad(NamedTuple):
    parameters: Any
    initial_state: Callable[..., list[float]]
    derivative: Callable[..., list[float]]


@cache
def _commonroad() -> _CommonRoad:
    try:
        from vehiclemodels.init_mb import init_mb
        from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
        from vehiclemodels.vehicle_dynamics_mb import vehicle_dynamics_mb
    except ImportError:
        raise InputError(
            "the multi-body car needs a package: pip install commonroad-vehicle-models"
        ) from None
    return _CommonRoad(parameters_vehicle2(), init_mb, vehicle_dynamics_mb)


def multibody_vehicle() -> Vehicle:
    """The car's own parameters, reduced as CommonRoad's single-track model reduces them.

    The acceleration limits stay at our defaults: CommonRoad's 11.5 m/s² spins the rear wheels.
    """
    car = _commonroad().parameters
    stiffness_per_length = -car.tire.p_ky1 * car.m * GRAVITY / (car.a + car.b)
    return Vehicle(
        mass=car.m,
        yaw_inertia=car.I_z,
        front_length=car.a,
        rear_length=car.b,
        front_stiffness=stiffness_per_length * car.b,
        rear_stiffness=stiffness_per_length * car.a,
        friction=car.tire.p_dy1,
        length=car.l,
        width=car.w,
        max_steering=car.steering.max,
        max_steering_rate=car.steering.v_max,
        max_speed=car.longitudinal.v_max,
    )


class MultibodyCar:
    """The car drives forward only: a negative acceleration brakes it and then holds it.

    The equations have no value once a wheel travels backwards. A car that spins that far is
    stopped where it is, and `spun_out` stays true from then on.
    """

    def __init__(self, state: Any, friction: float | None = None) -> None:
        start = State(*finite_array("state", state, State._fields).tolist())
        if start.u < 0:
            raise InputError(f"the multi-body car cannot reverse (u = {start.u:g} m/s)")
        self.spun_out = False
        self._parameters = car = _commonroad().parameters
        if friction is not None:
            along = car.tire.p_dx1 * friction / car.tire.p_dy1
            tyre = dataclasses.replace(car.tire, p_dx1=along, p_dy1=friction)
            self._parameters = dataclasses.replace(car, tire=tyre)
        self._full = _settled(start, steering=0.0)

    @property
    def state(self) -> Array:
        """[x, y, yaw, u, v, yaw_rate] at the centre of gravity."""
        return self._full[_OUR_STATE]

    def advance(self, acceleration: float, wheel_angle: float, dt: float) -> None:
        """Drive for `dt` seconds. The wheels take `wheel_angle` at once: lag is the caller's."""
        if not (math.isfinite(acceleration) and math.isfinite(wheel_angle)):
            raise InputError(f"the controls must be finite, not {acceleration} and {wheel_angle}")
        if not 0 < dt < math.inf:
            raise InputError(f"dt must be a positive, finite number of seconds, not {dt!r}")
        acceleration = float(acceleration)  # CommonRoad's arithmetic is slower on NumPy scalars
        self._full[_STEERING] = wheel_angle
        steps = math.ceil(dt / _LONGEST_STEP * (1 - 1e-9))
        for _ in range(steps):
            if self._full[_U] < _ROLLING_SPEED:
                self._roll(acceleration, dt / steps)
                continue
            try:
                self._slip(acceleration, dt / steps)
            except ZeroDivisionError:
                self.spun_out = True
                self._full[_U] = 0.0
                self._roll(0.0, dt / steps)

    def _roll(self, acceleration: float, dt: float) -> None:
        now, steering = State(*self.state.tolist()), float(self._full[_STEERING])
        speed = max(now.u + dt * acceleration, 0.0)
        mean = _rolling(now, (max(now.u, 0.0) + speed) / 2, steering)
        dx, dy = rotate(dt * mean.u, dt * mean.v, now.yaw + dt * mean.yaw_rate / 2, FLOATS)
        moved = now._replace(x=now.x + dx, y=now.y + dy, yaw=now.yaw + dt * mean.yaw_rate)
        self._full = _settled(_rolling(moved, speed, steering), steering)

    def _slip(self, acceleration: float, dt: float) -> None:
        """One step of the Rosenbrock method ROS2, which is second-order with any Jacobian.

        Wheel slip is stiff, and the tyre forces jump where the camber changes sign. That rules
        out explicit steps of this length and adaptive solvers alike.
        """
        car, derivative = self._parameters, _commonroad().derivative
        start, inputs = self._full, (0.0, acceleration)
        implicit = _implicit_factor(
            round(math.log(start[_U]) / _SPEED_CELL),
            round(start[_STEERING] / _STEERING_CELL),
            round(dt, 5),
        )
        first = implicit @ np.array(derivative(start.tolist(), inputs, car))
        ahead = np.array(derivative((start + dt * first).tolist(), inputs, car))
        second = implicit @ (ahead - 2 * first)
        self._full = start + dt * (1.5 * first + 0.5 * second)
        wheels = self._full[_WHEEL_SPEEDS]
        np.maximum(wheels, 0.0, out=wheels)  # a brake locks a wheel, it does not turn it backwards


def _rolling(pose: State, speed: float, steering: float) -> State:
    """The motion in which no tyre slips."""
    car = _commonroad().parameters
    yaw_rate = speed * math.tan(steering) / (car.a + car.b)
    return pose._replace(u=speed, v=car.b * yaw_rate, yaw_rate=yaw_rate)


def _settled(state: State, steering: float) -> Array:
    """CommonRoad's state with the suspension at rest and each wheel turning at its hub's speed."""
    car, initial_state, _ = _commonroad()
    x, y, yaw, u, v, yaw_rate = state
    speed, sideslip = math.hypot(u, v), math.atan2(v, u)
    full = np.array(initial_state([x, y, steering, speed, yaw, yaw_rate, sideslip], car), float)
    sides = np.array([0.5, -0.5]) * yaw_rate
    front = (u + sides * car.T_f) * math.cos(steering) + (v + car.a * yaw_rate) * math.sin(steering)
    full[_WHEEL_SPEEDS] = np.concatenate([front, u + sides * car.T_r]) / car.R_w
    return full


@lru_cache(maxsize=1024)
def _implicit_factor(speed_cell: int, steering_cell: int, dt: float) -> Array:
    """The inverse of I - gamma dt J, with J taken at zero slip, where the tyres are stiffest."""
    car, _, derivative = _commonroad()
    # Without the camber offsets, whose jumps a finite difference would take for huge slopes.
    smooth = dataclasses.replace(car, tire=dataclasses.replace(car.tire, p_hy1=0.0, p_vy1=0.0))
    steering = steering_cell * _STEERING_CELL
    origin = State(*[0.0] * len(State._fields))
    centre = _settled(_rolling(origin, math.exp(speed_cell * _SPEED_CELL), steering), steering)
    identity = np.eye(len(centre))
    points = np.vstack([centre, centre + _NUDGE * identity]).tolist()
    rates = np.array([derivative(point, (0.0, 0.0), smooth) for point in points])
    jacobian = (rates[1:] - rates[0]).T / _NUDGE
    jacobian[_POSE] = 0.0  # these rows turn with the car, and are not stiff
    return np.linalg.inv(identity - _GAMMA * dt * jacobian)
