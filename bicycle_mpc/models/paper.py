"""The explicit discrete model of Ge, Li, Sun and Zheng (2021), stable down to zero speed.

Each lateral state is taken at the end of the step in its own equation, and all else at the start.
Both denominators are positive for u >= 0. One vanishes at u = -T (C_f + C_r) / m, which is -1.5 m/s
for `c_class` at 0.01 s, so the scheme cannot reverse. It drops the terms that slow a turning car,
so its error does not go to zero with the step.
"""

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
