"""What happens between a command and the wheels. Plants and the controller's forecast share it."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from bicycle_mpc.models.algebra import FLOATS
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.stepping import Model

_HOLDING_SPEED = 0.02  # m/s: below this, a car that is told to hold stands still
_SAME_TIME = 1e-6  # s: above the rounding of Unix times


class Demand(NamedTuple):
    """The part of a `Command` that reaches the vehicle."""

    acceleration: float = 0.0
    steering: float = 0.0
    speed: float = 0.0


class DelayLine:
    """Demands by the time at which they start to act."""

    def __init__(self, acting: Demand) -> None:
        self._queue = deque([(-math.inf, acting)])

    @property
    def latest(self) -> Demand:
        return self._queue[-1][1]

    def acting_until(self, time: float) -> Demand:
        for acts_at, demand in reversed(self._queue):
            if acts_at < time - _SAME_TIME:
                return demand
        return self._queue[0][1]

    def push(self, acts_at: float, demand: Demand) -> None:
        while self._queue[-1][0] >= acts_at:
            self._queue.pop()
        self._queue.append((acts_at, demand))

    def forget_before(self, time: float) -> None:
        while len(self._queue) > 1 and self._queue[1][0] <= time:
            self._queue.popleft()
        self._queue[0] = (-math.inf, self._queue[0][1])

    def pieces(self, start: float, end: float, longest: float) -> Iterator[tuple[float, Demand]]:
        """Durations of at most `longest` that fill `start` to `end`, each with its demand."""
        changes = [time for time, _ in self._queue][1:]
        for (_, demand), change in zip(self._queue, [*changes, math.inf], strict=True):
            duration = min(change, end) - start
            if duration > _SAME_TIME:
                count = max(math.ceil((duration - _SAME_TIME) / longest), 1)
                yield from [(duration / count, demand)] * count
                start += duration


def lag_factors(duration: float, lag: float) -> tuple[float, float]:
    """The share of a first-order lag's error left on average over `duration`, and at its end."""
    if lag == 0:
        return 0.0, 0.0
    closed = -math.expm1(-duration / lag)
    return closed * lag / duration, 1 - closed


def roll(model: Model, car: Any, state: State, control: Control, speed: float, dt: float) -> State:
    """One step in which the car passes through zero speed only if `speed` has the new sign."""
    if speed == 0 and abs(state.u) < _HOLDING_SPEED:
        return state._replace(u=0.0, v=0.0, yaw_rate=0.0)
    after = model(car, state, control, dt, FLOATS)
    if after.u * state.u > 0 or after.u * speed > 0:
        return after
    if state.u != 0:
        state = model(car, state, control, dt * state.u / (state.u - after.u), FLOATS)
    return state._replace(u=0.0, v=0.0, yaw_rate=0.0)
