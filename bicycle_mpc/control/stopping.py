"""Braking to rest without a solver."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import GRAVITY

_SLOWEST_PERIOD = 0.1  # s: no command may carry the car through zero within this
_GROWTH_TIME = 0.15  # s in which the hold takes up a push that it had not allowed for
_LEAST_SLOPE = 0.1  # m/s²: a smaller hold is not worth a margin
_SMOOTHING_TIME = 0.25  # s
_MARGIN_TIME = 0.5  # s in which the margin is added
_YIELDED = 0.01  # m/s


class Brakes:
    """Brings the car to rest, and holds it there.

    The hold is the force that balances the slope. It starts from the estimate, and grows with any
    speed that the braking does not explain. Once the car stands, a margin is added and the command
    stays as it is. A drive that takes the command as a signed force would back the car away under
    that margin, so the margin is dropped if the car yields to it.
    """

    def __init__(self) -> None:
        self._time = -math.inf
        self._hold = self._expected = self._margin = self._slow_speed = 0.0
        self._yields = False

    def acceleration(self, situation: Situation, limits: Limits) -> float:
        """`limits` are those that follow the estimates."""
        car, speed, period = situation.car, situation.state.u, situation.period
        stated = situation.command_limits
        strongest = min(
            stated.vehicle.max_braking, limits.vehicle.friction * GRAVITY / car.brake_gain
        )
        if situation.last.speed or not 0 <= situation.time - self._time <= 2 * period:
            self._hold = -car.pull / car.brake_gain
            self._expected, self._margin, self._slow_speed = speed, 0.0, speed
            self._yields = False
        self._time = situation.time
        crawling = abs(speed) < stated.crawl_speed
        stands = self._add_margin(situation, crawling)
        # Noise must not wear down the hold of a car that stands.
        parked = self._margin > 0 and stands and abs(speed) < self._standing_speed(situation)
        if crawling and not parked:
            self._hold -= (speed - self._expected) / (_GROWTH_TIME + 2 * car.drive_lag)
            self._hold = min(max(self._hold, -strongest), strongest)

        easing = min(math.sqrt(stated.jerk * abs(speed)), abs(speed) / _SLOWEST_PERIOD)
        direction = math.copysign(1.0, speed)
        # Any drive is cut at once: comfort does not outrank stopping.
        applied = max(-direction * (situation.last.acceleration - self._hold), 0.0)
        building = applied + stated.jerk * period
        if crawling:  # the last centimetres need no jolt
            building = min(building, max(applied, stated.braking / 2))
        slowing = 0.0 if parked else -direction * min(easing, building)
        hold = self._hold + math.copysign(self._margin * (abs(self._hold) + 0.5), self._hold)
        command = min(max(hold + slowing, -strongest), strongest)
        if abs(speed) > self._standing_speed(situation) + stated.rest_speed and command * speed > 0:
            command = 0.0  # the slope is left to stop the car
        expected = speed + period * (command - self._hold)
        self._expected = expected if expected * speed > 0 else 0.0
        return command + 0.0

    def _add_margin(self, situation: Situation, crawling: bool) -> bool:
        """Also tells whether the car has been standing, as far as the noise lets one know."""
        period = situation.period
        rate = period / (_SMOOTHING_TIME + period)
        self._slow_speed += rate * (situation.state.u - self._slow_speed)
        noise = _YIELDED + 4 * situation.speed_noise * math.sqrt(rate / 2)
        onward = self._slow_speed * math.copysign(1.0, self._hold)
        if self._margin and onward > noise:
            self._yields, self._margin = True, 0.0
        elif not self._yields and abs(self._hold) > _LEAST_SLOPE and crawling and onward < noise:
            self._margin = min(self._margin + period / _MARGIN_TIME, 1.0)
        return abs(onward) < noise

    def _standing_speed(self, situation: Situation) -> float:
        return _YIELDED / 10 + 4 * situation.speed_noise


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
