"""How fast to drive a path and where to stop on it."""

import math
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array, differences, value_at
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import FLOATS, Algebra
from bicycle_mpc.world.capsules import NO_CAPSULES, Capsules

_LEAST_GRIP = 0.3  # of the planned grip, left for the speed even at the limit of cornering


class Reason(Enum):
    """Why a profile stops or is slower than its route."""

    NONE = ""
    NO_ROOM = "an obstacle leaves no room to pass"
    CORRIDOR = "the body does not fit in the corridor ahead"
    YIELDING = "waiting for a moving obstacle to clear the path"
    FOLLOWING = "following a slower obstacle"
    NARROW = "slowing for a narrow gap"
    UNSEEN = "slowing so as to stop within what has been seen to be free"
    BLIND = "the way on has not been seen, and unknown_space is occupied"


class Motion(NamedTuple):
    """The car along its segment, in the direction of travel."""

    station: float
    speed: float
    acceleration: float
    yielding: bool  # whether the last plan was to stop for an obstacle


class SpeedProfile(NamedTuple):
    stations: Array
    distance: Array  # m along the path to each station
    limit: Array  # m/s at each station
    stop: float  # m to the place to rest at; inf if none is in sight
    braking: float  # m/s² for that stop
    curvature: Array  # 1/m at each station
    nearby: Capsules = NO_CAPSULES  # what comes near the path
    cost: float = 0.0  # car lengths of progress lost
    reason: Reason = Reason.NONE
    sight: float = math.inf  # m/s that what has been seen allows
    narrowest: float = math.inf  # m, the least gap to what stands, if that is narrow
    gap_now: float = math.inf  # m to what stands beside the car, if that is near
    yields: bool = False  # the stop is for an obstacle or the corridor
    blocked: bool = False  # and that is not about to leave

    def seen_from(self, station: float) -> "SpeedProfile | None":
        """The same for a car that has moved along it. None if it has left it."""
        if not self.stations.item(0) <= station < self.stations.item(-1):
            return None
        driven = value_at(station, self.stations, self.distance)
        stop = max(self.stop - driven, 0.0)
        return SpeedProfile(self.stations, self.distance - driven, self.limit, stop, *self[4:])

    def capped(self, limit: Array | float, reason: Reason) -> "SpeedProfile":
        lower = np.minimum(self.limit, limit)
        return self._replace(
            limit=lower, reason=reason if lower[0] < self.limit[0] else self.reason
        )


def arrival_times(distance: Array, limit: Array, speed: float, limits: Limits) -> Array:
    """When a car that stops for nothing reaches each distance."""
    return travel_times(
        distance, np.sqrt(free_squared_speed(distance, limit, speed, limits)), limits
    )


def free_squared_speed(distance: Array, limit: Array, speed: float, limits: Limits) -> Array:
    gain = 2 * limits.vehicle.max_acceleration * distance
    ceiling = np.maximum(limit**2, speed**2 - 2 * limits.catch_up_braking * distance)
    ceiling[0] = speed**2
    return np.maximum(np.minimum.accumulate(ceiling - gain) + gain, 0.0)


def travel_times(distance: Array, speeds: Array, limits: Limits) -> Array:
    mean = np.maximum(speeds[..., 1:] + speeds[..., :-1], limits.crawl_speed / 5) / 2
    times = np.zeros(speeds.shape)
    (differences(distance) / mean).cumsum(axis=-1, out=times[..., 1:])
    return times


def spare_grip(lateral_acceleration: Any, grip: Any, ops: Algebra = FLOATS) -> Any:
    """What cornering leaves for driving or braking, in m/s²: the friction circle."""
    return ops.sqrt(ops.maximum(grip**2 - lateral_acceleration**2, (_LEAST_GRIP * grip) ** 2))
