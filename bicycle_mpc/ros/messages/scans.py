"""sensor_msgs/LaserScan, in both directions."""

import array
import math
from typing import NamedTuple

import numpy as np
from sensor_msgs.msg import LaserScan

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import bounded, header, seconds
from bicycle_mpc.world.sensing.scan import MAX_BEAMS, Scan

_LONGEST_SWEEP = 1.0  # s
_MOST_BEAMS_KEPT = 4096  # under 0.1° apart; each costs the control loop time
_LARGEST_FLOAT = 3.4e38  # that a float32 field takes


class Sweep(NamedTuple):
    frame: str
    stamp: float  # of the first beam
    duration: float  # s from the first beam to the last; negative if the last was taken first
    scan: Scan  # in the sensor's own frame


def scan_message(time: float, frame: str, scan: Scan) -> LaserScan:
    """`scan`'s angles must be evenly spaced. Its pose is `frame`'s, and is not sent."""
    first, last = float(scan.angles[0]), float(scan.angles[-1])
    return LaserScan(
        header=header(time, frame),
        angle_min=first,
        angle_max=last,
        angle_increment=(last - first) / max(len(scan.angles) - 1, 1),
        range_min=float(np.min(scan.range_min)),
        range_max=min(scan.range_max, _LARGEST_FLOAT),
        ranges=array.array("f", scan.ranges.astype(np.float32).tobytes()),
    )


def read_scan(message: LaserScan) -> Sweep:
    count = len(message.ranges)
    if not 0 < count <= MAX_BEAMS:
        raise InputError(f"it has {count} ranges; it must have 1 to {MAX_BEAMS}")
    first, step = bounded("its angles", [message.angle_min, message.angle_increment])
    if step == 0 and count > 1:
        raise InputError("its angle_increment is 0")
    duration = message.time_increment * (count - 1)
    if not abs(duration) <= _LONGEST_SWEEP:
        raise InputError(
            f"its time_increment, {message.time_increment:g} s, makes a sweep last over "
            f"{_LONGEST_SWEEP:g} s"
        )
    ranges, merged = np.asarray(message.ranges), math.ceil(count / _MOST_BEAMS_KEPT)
    if merged > 1:
        ranges = _nearest_of_each(ranges, merged, message.range_min)
    angles = first + step * (merged * np.arange(len(ranges)) + (merged - 1) / 2)
    range_max = message.range_max or math.inf  # left unset
    scan = Scan(ranges, angles, (0.0, 0.0, 0.0), message.range_min, range_max)
    return Sweep(message.header.frame_id, seconds(message.header.stamp), duration, scan)


def _nearest_of_each(ranges: Array, count: int, range_min: float) -> Array:
    """Of each `count` beams, the nearest return, or else the reading that frees the least."""
    firsts = np.arange(0, len(ranges), count)
    returns = np.where((ranges > 0) & (ranges >= range_min), ranges, np.inf)
    nearest = np.minimum.reduceat(returns, firsts)
    return np.where(nearest < np.inf, nearest, np.fmin.reduceat(ranges, firsts))
