"""Tells when a car that should be moving is not, as Nav2's progress checker does."""

import math

from bicycle_mpc.models.state import State

_PATIENCE = 2.5  # s
_LEAST_SHARE = 0.1  # of the distance that the slowest wanted speed covers in that time


class ProgressChecker:
    """Both the pose and the measured speed must show progress: wheels spin, and poses jitter."""

    def __init__(self) -> None:
        self._last: tuple[float, State] | None = None
        self._direction = 0.0
        self._moved = self._rolled = self._waited = 0.0

    def reset(self) -> None:
        self._last = None

    def is_stuck(self, time: float, measured: State, direction: float, speed: float) -> bool:
        """`speed` is the least that the car is expected to keep up, in m/s."""
        last, self._last = self._last, (time, measured)
        if last is None or direction != self._direction:
            self._direction, self._moved, self._rolled, self._waited = direction, 0.0, 0.0, 0.0
            return False
        period, before = time - last[0], last[1]
        step = (measured.x - before.x) * math.cos(measured.yaw)
        step += (measured.y - before.y) * math.sin(measured.yaw)
        self._moved = max(self._moved + direction * step, 0.0)
        self._rolled = max(self._rolled + direction * measured.u * period, 0.0)
        self._waited += period
        if min(self._moved, self._rolled) >= _LEAST_SHARE * _PATIENCE * speed:
            self._moved = self._rolled = self._waited = 0.0
        return self._waited > _PATIENCE
