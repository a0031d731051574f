"""Turns planned accelerations into a speed, for vehicles that follow only speed."""

import math

from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.vehicle import Vehicle

SLOWEST_LOOP = 0.3  # s: the ramp may run ahead of the car as far as such a speed loop needs
STANDING_SPEED = 0.02  # m/s
_BREAKAWAY_SPEED = 0.4  # m/s: sensorless motors do not start on much less


class SpeedRamp:
    """Integrates the plan's acceleration.

    Adding a step to the measured speed instead would scale the acceleration by the gain of the
    vehicle's speed loop, and run away where that loop and the odometry disagree by a few percent.
    """

    def __init__(self, speed: float) -> None:
        self._speed, self._sent = speed, abs(speed)

    def advance(
        self,
        demand: Demand,
        moving: float,
        period: float,
        lead: float,
        vehicle: Vehicle,
        limit: float,
    ) -> float:
        """The speed to send, when the car will be `moving` as the command acts.

        A speed loop with the time constant `lead` then gives just the planned acceleration.
        """
        slack = max(vehicle.max_acceleration, vehicle.max_braking) * max(lead, SLOWEST_LOOP)
        if demand.speed:
            direction = math.copysign(1.0, demand.speed)
            onward = direction * demand.acceleration
            speed = min(max(direction * self._speed, 0.0), abs(moving) + slack / 2)
            if speed < abs(moving) - slack:  # wait for the car, but never chase a wild reading
                onward = max(onward, 0.0)
            if moving * direction < -STANDING_SPEED:  # still rolling the other way
                speed = 0.0
        else:  # a stop only ever slows down, whatever the odometry says
            direction = math.copysign(1.0, self._speed)
            onward = -abs(demand.acceleration)
            speed = min(direction * self._speed, direction * moving)
            if speed < STANDING_SPEED:
                speed = 0.0
        speed = min(max(speed + onward * period, 0.0), max(limit, min(speed, abs(moving))))
        self._speed = direction * speed
        self._sent = min(max(speed + onward * lead, 0.0), limit if demand.speed else self._sent)
        return direction * self._sent + 0.0

    def is_at(self, limit: float) -> bool:
        return abs(self._speed) >= limit

    def hold_back(self, speed: float, lead: float, vehicle: Vehicle) -> float:
        """For a car that stands: no more than its loop turns into full acceleration.

        A deadman switch or a multiplexer may be holding it, and would pass on a step when it opens.
        """
        most = max(vehicle.max_acceleration * lead, _BREAKAWAY_SPEED)
        if abs(speed) <= most:
            return speed
        self._speed = math.copysign(max(abs(self._speed) - (abs(speed) - most), 0.0), speed)
        return math.copysign(most, speed)
