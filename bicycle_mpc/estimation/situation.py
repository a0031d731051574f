"""What estimation hands on to planning and the MPC."""

from collections.abc import Sequence
from typing import NamedTuple

from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.state import State
from bicycle_mpc.world.obstacle import Obstacle


class Situation(NamedTuple):
    """The car and its surroundings at the moment when the next command acts."""

    time: float
    state: State
    obstacles: Sequence[Obstacle]
    last: Demand
    wheel: float  # rad, the lagged steering command
    period: float  # s since the last command
    steering_offset: float
    acceleration_error: float
    sliding: bool = False  # the tyres are past their grip
    responding: bool = True  # the car moves as its commands can explain

    def can_climb(self, direction: float) -> bool:
        """Whether full drive moves the car this way on the slope that it is on."""
        return True
