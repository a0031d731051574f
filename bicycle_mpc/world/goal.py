"""A point to drive to."""

from dataclasses import dataclass

from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.world.route import MAX_COORDINATE


@dataclass(frozen=True)
class Goal(Declared):
    x: float = declare("Position", unit="m", minimum=-MAX_COORDINATE, maximum=MAX_COORDINATE)
    y: float = declare("Position", unit="m", minimum=-MAX_COORDINATE, maximum=MAX_COORDINATE)
    speed: float = declare("Speed limit on the way", unit="m/s", positive=True)
    heading: float | None = declare(
        "Heading to end at; unset leaves it free", None, unit="rad", minimum=-1e3, maximum=1e3
    )
