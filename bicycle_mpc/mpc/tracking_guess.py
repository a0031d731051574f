"""A first guess at the tracking problem's inputs, for when there is no plan to go on from."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import FLOATS
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.state import State
from bicycle_mpc.mpc.tracking_problem import Actuation, Rates, Shared, Stage

_CAR = len(DrivenCar._fields)


def feed_forward(
    stage: Stage, values: Array, state: State, now: Actuation, limits: Limits
) -> Array:
    """Inputs that roughly follow the reference, as a kinematic car would. `values` are shared."""
    learned, shared = DrivenCar._make(values[:_CAR].tolist()), Shared._make(values[_CAR:].tolist())
    car, dt, direction = limits.vehicle, shared.dt, shared.direction
    speed, yaw, acceleration, steering = state.u, state.yaw, now.acceleration, now.steering
    speeds, yaws = (np.append(values, values[-1]).tolist() for values in (stage.speed, stage.yaw))
    rows = []
    for next_speed, next_yaw in zip(speeds[1:], yaws[1:], strict=True):
        # Each command aims at the reference two steps on.
        wanted = direction * next_speed - speed
        wanted = min(max(direction * wanted / (2 * dt), -car.max_braking), car.max_acceleration)
        wanted = learned.command_for(direction * wanted, direction)
        jerk = _share(wanted - acceleration, dt * shared.max_jerk)
        cruise = direction * max(next_speed, limits.crawl_speed)
        wanted = car.wheelbase * (next_yaw - yaw) / (2 * dt * cruise)
        wanted = car.max_steering * _share(wanted, car.max_steering)
        turning = _share(wanted - steering, dt * shared.max_steering_rate)
        acceleration += jerk * dt * shared.max_jerk
        steering += turning * dt * shared.max_steering_rate
        yaw += dt * speed * steering / car.wheelbase
        speed += dt * (learned.force(acceleration, direction, FLOATS) + learned.pull)
        rows.append(Rates(jerk, turning))
    return np.array(rows)


def _share(value: float, limit: float) -> float:
    return min(max(value / limit, -1.0), 1.0)
