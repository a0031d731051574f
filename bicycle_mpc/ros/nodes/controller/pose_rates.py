"""Velocities from successive poses."""

import math

from bicycle_mpc.models.algebra import FLOATS, rotate, wrap_angle
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages.conversions import MAX_VELOCITY, bounded

LONGEST_POSE_GAP = 0.5  # s, after which the estimates have to start again
_SPEED_BANDWIDTH = 10.0  # rad/s
_YAW_RATE_BANDWIDTH = 25.0
_SETTLING_POSES = 4


class _Rate:
    """The rate of a noisy quantity: a critically damped alpha-beta filter."""

    def __init__(self, bandwidth: float) -> None:
        self._bandwidth = bandwidth
        self._residual = 0.0
        self.rate = 0.0

    def update(self, change: float, dt: float, count: int, acceleration: float = 0.0) -> float:
        kept = math.exp(-self._bandwidth * dt)
        # Until the filter has filled, these are the gains of a line through all `count` samples.
        alpha = max(1 - kept**2, 2 * (2 * count - 1) / (count * (count + 1)))
        beta = max((1 - kept) ** 2, 6 / (count * (count + 1)))
        self._residual += change - (self.rate + acceleration * dt / 2) * dt
        self.rate += acceleration * dt + beta * self._residual / dt
        self._residual *= 1 - alpha
        return self.rate


class PoseRates:
    def __init__(self, time: float, pose: State) -> None:
        self.time, self._pose, self._count = time, pose, 1
        self._speed, self._yaw_rate = _Rate(_SPEED_BANDWIDTH), _Rate(_YAW_RATE_BANDWIDTH)

    def update(self, time: float, pose: State, acceleration: float) -> State | None:
        """`pose` with its speed and yaw rate, once they are known."""
        last, dt = self._pose, time - self.time
        self.time, self._pose, self._count = time, pose, self._count + 1
        turn = wrap_angle(pose.yaw - last.yaw)
        ahead, _ = rotate(pose.x - last.x, pose.y - last.y, -(last.yaw + turn / 2), FLOATS)
        u = self._speed.update(ahead, dt, self._count, acceleration)
        yaw_rate = self._yaw_rate.update(turn, dt, self._count)
        if self._count < _SETTLING_POSES:
            return None
        bounded("the velocity between poses", (u, yaw_rate), MAX_VELOCITY)
        return pose._replace(u=u, yaw_rate=yaw_rate)
