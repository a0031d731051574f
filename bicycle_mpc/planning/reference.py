"""What planning hands on to the MPC."""

from typing import NamedTuple

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.planning.speed_profile import Motion, SpeedProfile


class Reference(NamedTuple):
    """The path to drive, which is a segment and an offset from it, and how fast."""

    segment: Segment
    profile: SpeedProfile
    motion: Motion  # where the profile starts
    timetable: Array  # one `Waypoint` a prediction step
