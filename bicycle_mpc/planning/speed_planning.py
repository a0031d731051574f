"""Chooses how fast to drive a path, and where to stop on it so as to touch nothing."""

import math

import numpy as np

from bicycle_mpc.arrays import Array, differences, value_at
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.conflicts import closed_pieces, find_conflicts
from bicycle_mpc.planning.corridor import excess
from bicycle_mpc.planning.lateral_offset import LateralOffset, trace
from bicycle_mpc.planning.outlook import ChoiceOutlook, Outlook
from bicycle_mpc.planning.segment import Samples, bend_speed, brake_in_time
from bicycle_mpc.planning.speed_profile import Reason, SpeedProfile, spare_grip
from bicycle_mpc.planning.sweep import NARROW_SHARE, Gaps, Sweep, standing_gaps
from bicycle_mpc.planning.yielding import CONTACT_COST, behind_leader, best_stop, is_clear
from bicycle_mpc.world.capsules import Capsules

_MISS_COST = 1e2  # per car width beside the end
_HASTE_COST = 2e2  # for all of the car's speed being too much
_HARMLESS_HASTE = 1.05  # of the speed that a path allows
_REACTION_TIME = 0.1  # s from a scan to the command that answers it
_SETTLING_TIME = 0.2  # s before a lower speed limit, in which the brakes ease off


def plan_speed(outlook: Outlook, lateral: LateralOffset | None) -> SpeedProfile:
    segment, motion, limits = outlook.segment, outlook.motion, outlook.limits
    stations, hardest = _stations(outlook)
    path = trace(segment, lateral, stations)
    profile = _unhindered(outlook, lateral, path, stations)
    if outlook.surroundings.is_empty and not outlook.fitting:
        return _charged_for_haste(profile, path, outlook)

    sweep = Sweep(path, limits, segment.direction)
    profile = _within_sight(profile, sweep, outlook)
    standing, moving = outlook.vicinity.standing, outlook.vicinity.moving
    gaps = standing_gaps(sweep, standing, profile.distance, outlook.clearances.least, limits)
    profile = _charged_for_haste(_slowed_in_narrows(profile, gaps.least, limits), path, outlook)
    profile = profile._replace(nearby=gaps.nearby, gap_now=gaps.now, narrowest=gaps.least.min())
    closed = gaps.closed
    if outlook.fitting:
        closed = closed | _outside_corridor(outlook, path, stations)
    (pieces,) = closed.nonzero()
    if not (len(pieces) or moving.size):
        return profile
    conflicts = closed_pieces(pieces)
    if moving.size:
        met, nearby = find_conflicts(sweep, moving, limits)
        conflicts = conflicts.joined(met)
        profile = profile._replace(nearby=Capsules.joined([gaps.nearby, nearby]))
        if len(met.piece) and (lateral is None or not is_clear(profile, conflicts, motion, limits)):
            profile = behind_leader(profile, met, limits)
    if not len(conflicts.piece):
        return profile
    profile = best_stop(profile, hardest, conflicts, motion, limits)
    profile = _charged_for_depth(profile, hardest, gaps, limits)
    if profile.blocked and closed.any() and not gaps.closed[closed.argmax()]:
        return profile._replace(reason=Reason.CORRIDOR)
    return profile


def _stations(outlook: Outlook) -> tuple[Array, int]:
    """The car's own and those of the grid, and among them the index of the shortest stop's."""
    motion, grid, limits = outlook.motion, outlook.grid, outlook.limits
    car = limits.vehicle
    build_up = (car.max_braking + motion.acceleration) ** 2 / (2 * limits.jerk * car.max_braking)
    shortest = motion.speed * (build_up + car.drive_lag) + motion.speed**2 / (2 * car.max_braking)
    end = max(outlook.segment.end, motion.station)
    onward = grid[grid > motion.station]
    hardest = int(onward.searchsorted(motion.station + shortest))
    stations = np.concatenate(
        [[motion.station], onward[:hardest], [motion.station + shortest], onward[hardest:]]
    )
    count = max(int(stations.searchsorted(end)), hardest + 1) + 1
    return np.minimum(stations[:count], end), hardest + 1


def _unhindered(
    outlook: Outlook, lateral: LateralOffset | None, path: Samples, stations: Array
) -> SpeedProfile:
    """The profile that the route, the bends and the tyres allow."""
    limits, end = outlook.limits, max(outlook.segment.end, stations[0])
    limit, distance, cost = path.speed, stations - stations[0], 0.0
    if lateral is not None:
        lengths, swing = np.hypot(differences(path.x), differences(path.y)), np.zeros(len(limit))
        lengths.cumsum(out=distance[1:])
        swing[:-1] = differences(path.sideslip) / (lengths + 1e-3)
        limit = brake_in_time(
            np.minimum(limit, bend_speed(path.curvature, swing, limits)), distance, limits.braking
        )
        if end <= ChoiceOutlook(outlook).grid[-1]:
            miss = abs(value_at(end, lateral.stations, lateral.offset))
            cost = _MISS_COST * min(max(miss - outlook.fair_miss, 0.0) / limits.vehicle.width, 1.0)
    limit = _early_for_lower_limits(limit, path.speed_limit, distance, limits)
    limit = _braking_within_grip(limit, distance, path.curvature, limits)
    to_end = float(distance[-1] + end - stations[-1])
    return SpeedProfile(
        stations, distance, limit, to_end, limits.braking, path.curvature, cost=cost
    )


def _early_for_lower_limits(limit: Array, posted: Array, distance: Array, limits: Limits) -> Array:
    """Brakes cannot let go at once, so a limit that drops is reached a moment before it begins."""
    (drops,) = (differences(posted**2 + 2 * limits.braking * distance) < -1e-9).nonzero()
    if not len(drops):
        return limit
    lower = posted[drops + 1, None]
    begins, ends = distance[drops, None] - _SETTLING_TIME * lower, distance[drops + 1, None]
    approach = np.sqrt(lower**2 + 2 * limits.braking * np.maximum(begins - distance, 0.0))
    return np.minimum(limit, np.where(distance <= ends, approach, np.inf).min(axis=0))


def _braking_within_grip(limit: Array, distance: Array, curvature: Array, limits: Limits) -> Array:
    """Braking into a bend has only the grip that the bend leaves."""
    if spare_grip(limits.lateral_acceleration, limits.grip) >= limits.braking:
        return limit
    squared, bends, steps = (limit**2).tolist(), curvature.tolist(), differences(distance).tolist()
    for index in range(len(steps) - 1, -1, -1):
        after = squared[index + 1]
        if squared[index] > after:
            braking = min(limits.braking, spare_grip(after * bends[index], limits.grip))
            squared[index] = min(squared[index], after + 2 * braking * steps[index])
    return np.sqrt(squared)


def _within_sight(profile: SpeedProfile, sweep: Sweep, outlook: Outlook) -> SpeedProfile:
    """No faster than the car can stop in what it has seen. It may creep into the rest."""
    limits, body = outlook.limits, sweep.body
    car, braking = limits.vehicle, min(limits.vehicle.max_braking, limits.grip)
    lost = braking * (_REACTION_TIME + car.drive_lag + car.max_braking / limits.jerk / 2)
    fastest = profile.limit.item(profile.limit.argmax())
    enough = profile.distance.searchsorted(fastest * (fastest / 2 + lost) / braking) + 2
    leading_end = sweep.place[:enough] + (body.offset + body.half_length) * sweep.facing[:enough]
    free = outlook.surroundings.free_distance(leading_end, profile.distance)
    if free >= profile.stop:
        return profile
    speed = math.sqrt(lost**2 + 2 * braking * max(free, 0.0)) - lost
    speed = max(speed, limits.crawl_speed)
    profile = profile.capped(speed, Reason.UNSEEN)._replace(sight=speed)
    if limits.enters_unseen or free > body.half_length + body.half_width:
        return profile
    stop = max(free - body.half_width, 0.0)
    return profile._replace(stop=stop, reason=Reason.BLIND, yields=True, blocked=True)


def _slowed_in_narrows(profile: SpeedProfile, gaps: Array, limits: Limits) -> SpeedProfile:
    """Tracking errors grow with speed, so a gap well inside the margin is taken slowly."""
    wide = NARROW_SHARE * limits.margin
    narrow = ((gaps < wide) & (gaps > 0)).nonzero()[0]
    if not len(narrow):
        return profile
    share = gaps[narrow] / wide
    speed = limits.crawl_speed * np.clip(9 * share, 1.0, 3.0) / (1.1 - share)
    limit = profile.limit.copy()
    for end in (narrow, narrow + 1):
        limit[end] = np.minimum(limit[end], speed)
    return profile.capped(brake_in_time(limit, profile.distance, limits.braking), Reason.NARROW)


def _charged_for_haste(profile: SpeedProfile, path: Samples, outlook: Outlook) -> SpeedProfile:
    """A swerve or a gap that the car is already too fast for is not clear, however it looks."""
    # What it is over the route's limits by is the same on every path.
    speed = min(outlook.motion.speed, path.speed.item(0), profile.sight)
    haste = speed - _HARMLESS_HASTE * max(profile.limit.item(0), outlook.limits.crawl_speed)
    if haste <= 0:
        return profile
    return profile._replace(cost=profile.cost + _HASTE_COST * haste / speed)


def _charged_for_depth(
    profile: SpeedProfile, hardest: int, gaps: Gaps, limits: Limits
) -> SpeedProfile:
    """Where no stop comes soon enough, a near miss beats a graze, and that beats a crash."""
    reached = gaps.closed & (profile.distance[:-1] < max(profile.stop, profile.distance[hardest]))
    if not reached.any():
        return profile
    depth = max(limits.min_clearance - gaps.least[reached].min(), 0.0) / limits.vehicle.width
    return profile._replace(cost=profile.cost + CONTACT_COST * depth)


def _outside_corridor(outlook: Outlook, path: Samples, stations: Array) -> np.ndarray:
    """The pieces on which the body fits neither on this path nor on the line."""
    segment, limits = outlook.segment, outlook.limits
    outside = excess(segment, path, stations, limits).misfits(limits)
    outside &= excess(segment, segment.sample(stations), stations, limits).misfits(limits)
    return outside[1:]
