"""The path to drive: a segment, plus a sideways offset from it where that is needed."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array, value_at
from bicycle_mpc.planning.segment import Samples, Segment


class LateralOffset(NamedTuple):
    """An offset from a segment at some of its stations. Past the last one, the offset is held."""

    stations: Array
    offset: Array  # m to the left, of the centre of gravity
    slope: Array  # its first derivative along the segment
    bend: Array  # 1/m, the second derivative of the rear axle's offset
    yaw: Array  # rad, of the body, from the way it would point on the segment

    def at(self, stations: Array) -> "LateralOffset":
        offset = np.interp(stations, self.stations, self.offset)
        rest = (np.interp(stations, self.stations, values, right=0.0) for values in self[2:])
        return LateralOffset(stations, offset, *rest)

    def pose_at(self, station: float) -> tuple[float, float]:
        """The offset and the yaw at one station."""
        yaw = value_at(station, self.stations, self.yaw) * (station <= self.stations.item(-1))
        return value_at(station, self.stations, self.offset), yaw


def no_offset(stations: Array) -> LateralOffset:
    return LateralOffset(stations, *[np.zeros(len(stations))] * 4)


def trace(segment: Segment, lateral: LateralOffset | None, stations: Array) -> Samples:
    """The path at the segment's `stations`, with the corridor measured from the path."""
    line = Samples(*segment.rows_at(stations).T)
    return line if lateral is None else offset_from(line, *lateral.at(stations)[1:])


def offset_from(line: Samples, offset: Array, slope: Array, bend: Array, yaw: Array) -> Samples:
    shrink = np.maximum(1 - line.curvature * offset, 0.2)  # the inside of a bend is shorter
    angle = np.arctan2(slope, shrink)
    return line._replace(
        x=line.x - offset * np.sin(line.heading),
        y=line.y + offset * np.cos(line.heading),
        heading=line.heading + angle,
        curvature=(line.curvature + bend * np.cos(angle) ** 2 / shrink) / np.hypot(shrink, slope),
        sideslip=line.sideslip + angle - yaw,
        left=line.left - offset,
        right=line.right + offset,
    )
