"""Chooses how fast to drive a path, and where to stop on it so as to touch nothing."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.conflicts import Conflicts, find_conflicts
from bicycle_mpc.planning.lateral_offset import LateralOffset, trace
from bicycle_mpc.planning.segment import Segment, bend_speed, brake_in_time
from bicycle_mpc.world.obstacle import Discs

STAND_OFF = 1.5  # car lengths left before an obstacle that stays, to steer round it later
_HEADWAY = 1.0  # s behind a leader, on top of the stand-off
_LONG_STAY = 8.0  # s
_TIME_GAPS = np.array([0.0, 0.25, 0.6])  # s, for each level of conflict
_RESUME_FACTOR = 1.3  # a car that is yielding wants wider time gaps to go, so it does not dither
CONTACT_COST = 1e6  # costs are in car lengths of progress
_LEVEL_COSTS = np.array([CONTACT_COST, 3e3, 3e2])
_MISS_COST, _FAIR_MISS = 1e2, 0.15  # per car width beside the end, and the widths that are free
_IMPACT_COST = 1e4  # per m/s
_HARD_BRAKING_TIME = 1.5  # s of progress worth giving up to avoid full braking
_NARROW_SHARE = 0.5  # of the margin: a smaller gap slows the car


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
    nearby: np.ndarray  # the obstacles that come near the path
    cost: float
    yields: bool = False  # the stop is for an obstacle
    blocked: bool = False  # and that obstacle is not about to leave


def plan_speed(
    segment: Segment,
    lateral: LateralOffset | None,
    grid: Array,
    motion: Motion,
    discs: Discs,
    limits: Limits,
) -> SpeedProfile:
    """`grid` holds stations fixed to the segment, so that a place to stop at stays where it is."""
    car = limits.vehicle
    build_up = (car.max_braking + motion.acceleration) ** 2 / (2 * limits.jerk * car.max_braking)
    shortest = motion.speed * build_up + motion.speed**2 / (2 * car.max_braking)
    end = max(segment.end, motion.station)
    onward = grid[grid > motion.station]
    hardest = int(np.searchsorted(onward, motion.station + shortest))
    stations = np.concatenate(
        [[motion.station], onward[:hardest], [motion.station + shortest], onward[hardest:]]
    )
    stations = np.minimum(
        stations[: max(int(np.searchsorted(stations, end)), hardest + 1) + 1], end
    )
    path = trace(segment, lateral, stations)
    limit, distance = path.speed, stations - motion.station
    if lateral is not None:
        lengths = np.hypot(np.diff(path.x), np.diff(path.y))
        distance = np.concatenate([[0.0], np.cumsum(lengths)])
        swing = np.diff(path.sideslip, append=path.sideslip[-1]) / np.append(lengths + 1e-3, 1.0)
        limit = brake_in_time(
            np.minimum(limit, bend_speed(path.curvature, swing, limits)), distance, limits.braking
        )
    to_end = float(distance[-1] + end - stations[-1])
    miss = 0.0
    if lateral is not None and end <= grid[-1]:
        miss = abs(float(np.interp(end, lateral.stations, lateral.offset))) / car.width
    cost = _MISS_COST * max(min(miss, 1.0) - _FAIR_MISS, 0.0)
    free = SpeedProfile(stations, distance, limit, to_end, limits.braking, np.empty(0, int), cost)
    if len(discs.x) == 0:
        return free
    conflicts = find_conflicts(path, discs, limits, segment.direction)
    if len(conflicts.piece) == 0:
        return free
    free = _slowed_in_narrows(free, conflicts, limits)._replace(
        nearby=np.unique(conflicts.obstacle)
    )
    real = np.isfinite(conflicts.enter[-1])
    if not real.any():
        return free
    conflicts = Conflicts(*(field[..., real] for field in conflicts))
    if lateral is None or _clashes(free, np.array([to_end]), conflicts, motion, limits)[0].any():
        free = _behind_leader(free, conflicts, limits)
    return _best_stop(free, hardest + 1, conflicts, motion, limits)


def arrival_times(distance: Array, limit: Array, speed: float, limits: Limits) -> Array:
    """When a car that stops for nothing reaches each distance."""
    return _times(distance, np.sqrt(_free_squared_speed(distance, limit, speed, limits)), limits)


def _free_squared_speed(distance: Array, limit: Array, speed: float, limits: Limits) -> Array:
    gain = 2 * limits.vehicle.max_acceleration * distance
    ceiling = np.maximum(limit**2, speed**2 - 2 * limits.catch_up_braking * distance)
    ceiling[0] = speed**2
    return np.maximum(np.minimum.accumulate(ceiling - gain) + gain, 0.0)


def _times(distance: Array, speeds: Array, limits: Limits) -> Array:
    mean = np.maximum(speeds[..., 1:] + speeds[..., :-1], limits.crawl_speed / 5) / 2
    times = np.zeros(speeds.shape)
    np.cumsum(np.diff(distance) / mean, axis=-1, out=times[..., 1:])
    return times


def _slowed_in_narrows(profile: SpeedProfile, conflicts: Conflicts, limits: Limits) -> SpeedProfile:
    """Tracking errors grow with speed, so a gap well inside the margin is taken slowly."""
    wide = _NARROW_SHARE * limits.margin
    narrow = (conflicts.gap < wide) & (conflicts.gap > 0) & ~conflicts.moving
    if not narrow.any():
        return profile
    share = conflicts.gap[narrow] / wide
    limit = profile.limit.copy()
    for side in (0, 1):
        np.minimum.at(limit, conflicts.piece[narrow] + side, 3 * limits.crawl_speed / (1.1 - share))
    return profile._replace(limit=brake_in_time(limit, profile.distance, limits.braking))


def _behind_leader(profile: SpeedProfile, conflicts: Conflicts, limits: Limits) -> SpeedProfile:
    """Close on anything that drives along the path ahead so as to settle at a steady gap."""
    piece, speed = conflicts.piece, conflicts.onward
    leading = conflicts.moving & conflicts.in_front & (conflicts.enter[0] <= 0)
    leading &= speed > 2 * np.abs(conflicts.sideways)
    if not leading.any():
        return profile
    speed = speed[leading]
    # The obstacle overlaps these pieces, so its distance is known to within one of them.
    overlap = np.minimum(conflicts.gap[leading], 0.0)
    spare = (
        profile.distance[piece[leading] + 1]
        + overlap
        - STAND_OFF * limits.vehicle.length
        - _HEADWAY * speed
    )
    closing = np.minimum(spare / (2 * _HEADWAY), np.sqrt(limits.braking * np.abs(spare)))
    return profile._replace(
        limit=np.minimum(profile.limit, max(float((speed + closing).min()), 0.0))
    )


def _clashes(
    profile: SpeedProfile, stops: Array, conflicts: Conflicts, motion: Motion, limits: Limits
) -> tuple[np.ndarray, Array, Array]:
    """For each of `stops`: which conflicts it meets at each level, its speeds, and its braking."""
    distance, piece = profile.distance, conflicts.piece
    needed = motion.speed**2 / (2 * np.maximum(stops, 1e-9))
    braking = np.clip(needed, limits.braking, limits.vehicle.max_braking)
    stopping = 2 * braking[:, None] * np.maximum(stops[:, None] - distance, 0.0)
    free = _free_squared_speed(distance, profile.limit, motion.speed, limits)
    speeds = np.sqrt(np.minimum(free, stopping))
    times = _times(distance, speeds, limits)
    reached = (distance[piece] < stops[:, None]) | (piece == 0)
    arrive = np.where(reached, times[:, piece], np.nan)
    depart = np.where(distance[piece + 1] < stops[:, None], times[:, piece + 1], np.inf)
    gaps = _TIME_GAPS[:, None] * (_RESUME_FACTOR if motion.yielding else 1.0)
    enter, leave = (conflicts.enter - gaps)[:, None], (conflicts.leave + gaps)[:, None]
    return (arrive < leave) & (depart > enter), speeds, braking


def _best_stop(
    free: SpeedProfile, hardest: int, conflicts: Conflicts, motion: Motion, limits: Limits
) -> SpeedProfile:
    """Drive on if that is clear. Otherwise weigh every station from `hardest` on as a stop."""
    car = limits.vehicle
    met = _clashes(free, np.array([free.stop]), conflicts, motion, limits)[0][-1, 0]
    if not met.any():
        return free
    stops = np.append(free.distance[hardest:-1], free.stop)
    clashes, speeds, braking = _clashes(free, stops, conflicts, motion, limits)
    order = np.argsort(conflicts.obstacle, kind="stable")
    firsts = np.flatnonzero(np.diff(conflicts.obstacle[order], prepend=-1))
    cost = _LEVEL_COSTS @ np.logical_or.reduceat(clashes[..., order], firsts, axis=-1).sum(axis=-1)
    impact = (clashes[0] & conflicts.in_front) * speeds[:, conflicts.piece]
    cost += _IMPACT_COST * impact.max(axis=1)

    reached = np.minimum(stops, free.distance[-1])
    lost = free.distance[-1] - reached
    harshness = (braking - limits.braking) / max(car.max_braking - limits.braking, 1e-9)
    lost += _HARD_BRAKING_TIME * motion.speed * harshness
    stays = met & (conflicts.leave[0] - np.maximum(conflicts.enter[0], 0.0) > _LONG_STAY)
    if stays.any():
        wall = free.distance[conflicts.piece[stays].min()]
        lost += 3 * np.maximum(reached - wall + STAND_OFF * car.length, 0.0)
    cost += lost / car.length + free.cost
    best = int(cost.argmin())
    if best == len(stops) - 1:
        return free._replace(cost=float(cost[best]))
    stop, effort = float(stops[best]), float(braking[best])
    if best == 0:  # allow no time for the brakes to build up, so that they do so at once
        stop, effort = motion.speed**2 / (2 * car.max_braking), car.max_braking
    cost_found = float(cost[best])
    return free._replace(
        stop=stop, braking=effort, cost=cost_found, yields=True, blocked=bool(stays.any())
    )


def timetable(
    profile: SpeedProfile, motion: Motion, dt: float, steps: int, limits: Limits
) -> tuple[Array, Array]:
    """The distance and the speed after each of `steps` steps."""
    car, speed, drive = limits.vehicle, motion.speed, max(motion.acceleration, 0.0)
    distances, speeds = profile.distance.tolist(), (profile.limit**2).tolist()
    braking = profile.braking
    if speed**2 > 2 * braking * profile.stop:
        braking = min(speed**2 / (2 * max(profile.stop, 1e-9)), car.max_braking)
    rows, covered, index, last = [], 0.0, 0, len(distances) - 1
    for _ in range(steps):
        ahead = covered + speed * dt
        while index < last - 1 and distances[index + 1] < ahead:
            index += 1
        share = min(
            (ahead - distances[index]) / (distances[index + 1] - distances[index] + 1e-9), 1.0
        )
        limit = math.sqrt(max(speeds[index] + share * (speeds[index + 1] - speeds[index]), 0.0))
        drive = min(drive + limits.jerk * dt, car.max_acceleration)
        wanted = min(speed + drive * dt, max(limit, speed - limits.catch_up_braking * dt))
        # The highest speed at the end of this step from which the stop can still be made.
        room = max(profile.stop - covered - speed * dt / 2, 0.0)
        stoppable = math.sqrt((braking * dt / 2) ** 2 + 2 * braking * room) - braking * dt / 2
        wanted = max(min(wanted, stoppable), speed - car.max_braking * dt, 0.0)
        covered += (speed + wanted) * dt / 2
        speed = wanted
        rows.append((covered, speed))
    distance, planned = np.array(rows).T
    return distance, planned
