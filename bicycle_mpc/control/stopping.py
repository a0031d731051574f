"""Braking to rest without a solver."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State

_SLOWEST_PERIOD = 0.1  # s: no command may carry the car through zero within this


def braking_acceleration(limits: Limits, speed: float, last: float, period: float) -> float:
    """Full braking, reached at the jerk limit and eased off so as to end at zero speed."""
    easing = min(math.sqrt(limits.jerk * abs(speed)), abs(speed) / _SLOWEST_PERIOD)
    direction = math.copysign(1.0, speed)
    # Any drive is cut at once: comfort does not outrank stopping.
    building = max(-direction * last, 0.0) + limits.jerk * period
    if abs(speed) < limits.crawl_speed:  # the last centimetres need no jolt
        building = min(building, max(-direction * last, limits.braking / 2))
    return -direction * min(limits.vehicle.max_braking, easing, building) + 0.0


class Brakes:
    """Brings the car to rest, and holds it there."""

    def acceleration(self, situation: Situation, limits: Limits) -> float:
        last = situation.last.acceleration
        return braking_acceleration(limits, situation.state.u, last, situation.period)


def stopping_prediction(state: State, deceleration: float, times: Array) -> Array:
    """The states at `times` of a car that brakes along its present arc."""
    speed = abs(state.u)
    if speed == 0:
        return np.tile(state, (len(times), 1))
    moving = np.minimum(times, speed / deceleration)
    share = np.maximum(1 - moving * deceleration / speed, 0.0)  # of the present speed
    elapsed = moving * (1 + share) / 2  # the time that the present speed would need
    turn = state.yaw_rate * elapsed
    chord = complex(state.u, state.v) * elapsed * np.sinc(turn / math.tau)
    chord = chord * np.exp(1j * (state.yaw + turn / 2))
    pose = state.x + chord.real, state.y + chord.imag, state.yaw + turn
    return np.column_stack([*pose, np.outer(share, (state.u, state.v, state.yaw_rate))])
