"""The explicit discrete model of Ge, Li, Sun and Zheng (2021), stable down to zero speed."""

from typing import Any

from bicycle_mpc.models.algebra import Algebra, rotate
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.vehicle import Vehicle


def paper_step(car: Vehicle, state: State, control: Control, dt: Any, ops: Algebra) -> State:
    """The paper's F(X, U), in its notation: stiffness is negative."""
    x, y, yaw, u, v, omega = state
    a, delta = control
    m, iz, lf, lr = car.mass, car.yaw_inertia, car.front_length, car.rear_length
    kf, kr = -car.front_stiffness, -car.rear_stiffness
    x_rate, y_rate = rotate(u, v, yaw, ops)
    coupling = lf * kf - lr * kr
    return State(
        x=x + dt * x_rate,
        y=y + dt * y_rate,
        yaw=yaw + dt * omega,
        u=u + dt * a,
        v=(m * u * v + dt * coupling * omega - dt * kf * delta * u - dt * m * u * u * omega)
        / (m * u - dt * (kf + kr)),
        yaw_rate=(iz * u * omega + dt * coupling * v - dt * lf * kf * delta * u)
        / (iz * u - dt * (lf * lf * kf + lr * lr * kr)),
    )
