"""The path to drive: a leg, plus a sideways offset from it where that is needed."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.segment import Leg, Samples


class Detour(NamedTuple):
    """An offset from a leg at some of its stations. Past the last one, the offset is held."""

    stations: Array
    offset: Array  # m to the left
    slope: Array  # its first derivative along the leg
    bend: Array  # 1/m, its second
    yaw: Array  # rad, of the body, from the way it would point on the leg

    def at(self, stations: Array) -> "Detour":
        offset = np.interp(stations, self.stations, self.offset)
        rest = (np.interp(stations, self.stations, values, right=0.0) for values in self[2:])
        return Detour(stations, offset, *rest)


def no_detour(stations: Array) -> Detour:
    return Detour(stations, *[np.zeros(len(stations))] * 4)


def trace(leg: Leg, detour: Detour | None, stations: Array) -> Samples:
    """The path at the leg's `stations`, with the corridor measured from the path."""
    line = leg.sample(stations)
    if stations[0] < 0 and not leg.closed:
        before = np.minimum(stations, 0.0)
        x, y = line.x + before * np.cos(line.heading), line.y + before * np.sin(line.heading)
        line = line._replace(x=x, y=y)
    if detour is None:
        return line
    _, offset, slope, bend, yaw = detour.at(stations)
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
