"""What estimation hands on to planning and the MPC."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.state import State
from bicycle_mpc.world.obstacle import Obstacle


class Situation(NamedTuple):
    """The car and its surroundings at the moment when the next command acts."""

    time: float
    state: State
    obstacles: Sequence[Obstacle]
    last: Demand
    wheel: float  # rad, the lagged steering command
    force: float  # m/s², from the drive and the brakes
    period: float  # s since the last command
    car: DrivenCar  # as learned
    command_limits: Limits  # those of the stated vehicle
    speed_noise: float  # m/s, standard deviation
    position_noise: float  # m, likewise
    sliding: bool  # the tyres are past their grip
    responding: bool  # the car moves as its commands can explain
    too_steep: float  # the direction in which full drive cannot move the car, or 0

    @property
    def steering_offset(self) -> float:
        """What to add to `wheel` for the true angle of the front wheels."""
        return (self.car.steering_gain - 1) * self.wheel + self.car.steering_offset

    @property
    def acceleration(self) -> float:
        """What the last command leads to, with its gain and the slope, in m/s²."""
        car, last = self.car, self.last
        if last.speed == 0 and abs(self.state.u) <= self.command_limits.rest_speed:
            return 0.0  # held
        drives = last.acceleration * last.speed > 0
        return last.acceleration * (car.drive_gain if drives else car.brake_gain) + car.pull

    def speed_to_send(self, planned: float, dt: float) -> float:
        """For the speed `planned` in `dt`. Like the acceleration, it allows for gains and slope:
        on a car that follows the speed, the estimates would otherwise have no effect and run away.
        """
        direction = math.copysign(1.0, planned)
        speed = max(direction * self.state.u, 0.0) * direction
        speed += dt * self.car.command_for((planned - speed) / dt, direction)
        return direction * max(direction * speed, abs(planned) / 2)

    def can_climb(self, direction: float) -> bool:
        return direction != self.too_steep
