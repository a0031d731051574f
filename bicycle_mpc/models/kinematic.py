"""The paper's kinematic bicycle, by forward Euler."""

from typing import Any

from bicycle_mpc.models.algebra import Algebra
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.vehicle import Vehicle


def kinematic_step(car: Vehicle, state: State, control: Control, dt: Any, ops: Algebra) -> State:
    """As in the paper, `u` is the speed along the path. `v` and `yaw_rate` are outputs only."""
    sideslip = ops.atan(ops.tan(control.steering) * car.rear_length / car.wheelbase)
    curvature = ops.sin(sideslip) / car.rear_length
    u = state.u + dt * control.acceleration
    return State(
        x=state.x + dt * state.u * ops.cos(state.yaw + sideslip),
        y=state.y + dt * state.u * ops.sin(state.yaw + sideslip),
        yaw=state.yaw + dt * state.u * curvature,
        u=u,
        v=u * curvature * car.rear_length,
        yaw_rate=u * curvature,
    )
