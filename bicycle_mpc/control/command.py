"""What the controller returns."""

from dataclasses import dataclass
from enum import Enum

from bicycle_mpc.arrays import Array


class Status(str, Enum):
    IDLE = "idle"  # no route or goal: brake and hold
    DRIVING = "driving"
    ARRIVED = "arrived"  # at the end: hold
    BLOCKED = "blocked"  # there is no way past an obstacle: stop short and wait
    FALLBACK = "fallback"  # the solve failed: follow what is still safe of the last plan
    FAILED = "failed"  # the solve failed and no safe plan is left: brake

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Command:
    """A car never passes through zero speed unless `speed` has the new sign; 0 means hold."""

    acceleration: float  # m/s², signed, along the body's x axis
    steering: float  # rad, left positive
    speed: float  # m/s, the signed speed aimed for one prediction step ahead
    status: Status
    prediction: Array  # horizon + 1 states, `dt` apart, from the moment this command acts
    solve_time: float  # s, the whole update
    reason: str = ""  # why the car is not making progress; empty when it is
