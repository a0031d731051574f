"""The paper's continuous dynamic model with linear tyres, and its forward Euler step."""

from typing import Any

from bicycle_mpc.models.algebra import Algebra, rotate
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.vehicle import Vehicle


def derivative(car: Vehicle, state: State, control: Control, ops: Algebra) -> State:
    """The paper's equation (1) with its tyre forces (3c) and (3d). It divides by `u`."""
    _, _, yaw, u, v, yaw_rate = state
    front = car.front_stiffness * (control.steering - (v + car.front_length * yaw_rate) / u)
    rear = car.rear_stiffness * (car.rear_length * yaw_rate - v) / u
    front_x, front_y = rotate(0.0, front, control.steering, ops)
    x_rate, y_rate = rotate(u, v, yaw, ops)
    return State(
        x=x_rate,
        y=y_rate,
        yaw=yaw_rate,
        u=control.acceleration + v * yaw_rate + front_x / car.mass,
        v=-u * yaw_rate + (front_y + rear) / car.mass,
        yaw_rate=(car.front_length * front_y - car.rear_length * rear) / car.yaw_inertia,
    )


def forward_euler_step(
    car: Vehicle, state: State, control: Control, dt: Any, ops: Algebra
) -> State:
    """The scheme that the paper shows to diverge at low speed or a long step."""
    rates = derivative(car, state, control, ops)
    return State(*(value + dt * rate for value, rate in zip(state, rates, strict=True)))
