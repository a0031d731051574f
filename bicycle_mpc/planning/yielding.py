"""Chooses between driving on, following and stopping, given the conflicts along a path."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.conflicts import STANDING, Conflicts
from bicycle_mpc.planning.speed_profile import (
    Motion,
    Reason,
    SpeedProfile,
    free_squared_speed,
    travel_times,
)

STAND_OFF = 1.5  # car lengths left before an obstacle that stays, to steer round it later
_HEADWAY = 1.0  # s behind a leader, on top of the stand-off
_LONG_STAY = 8.0  # s
_TIME_GAPS = np.array([0.0, 0.25, 0.6, 0.0])  # s, for each level of conflict
_RESUME_FACTOR = 1.3  # a car that is yielding wants wider time gaps to go, so it does not dither
CONTACT_COST = 1e6  # costs are in car lengths of progress
_LEVEL_COSTS = np.array([CONTACT_COST, 3e3, 3e2, 5.0])
_CLOSE_WAIT_COST = 15.0  # or a car that waits too near a track would creep nearer still
_STANDING_WEIGHT = 100.0  # what moves may yet turn away, so nothing is gained by hitting a wall
_IMPACT_COST = 1e4  # per m/s
_HARD_BRAKING_TIME = 1.5  # s of progress worth giving up to avoid full braking


def is_clear(profile: SpeedProfile, conflicts: Conflicts, motion: Motion, limits: Limits) -> bool:
    return not _clashes(profile, np.array([profile.stop]), conflicts, motion, limits)[0].any()


def behind_leader(profile: SpeedProfile, conflicts: Conflicts, limits: Limits) -> SpeedProfile:
    """Close on anything that drives along the path ahead so as to settle at a steady gap."""
    piece, speed = conflicts.piece, conflicts.velocity.real
    leading = conflicts.in_front & (conflicts.enter[0] <= 0)
    leading &= speed > 2 * np.abs(conflicts.velocity.imag)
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
    return profile.capped(max(float((speed + closing).min()), 0.0), Reason.FOLLOWING)


def _clashes(
    profile: SpeedProfile, stops: Array, conflicts: Conflicts, motion: Motion, limits: Limits
) -> tuple[np.ndarray, Array, Array]:
    """For each of `stops`: which conflicts it meets at each level, its speeds, and its braking."""
    distance, piece = profile.distance, conflicts.piece
    needed = motion.speed**2 / (2 * np.maximum(stops, 1e-9))
    braking = np.clip(needed, limits.braking, limits.vehicle.max_braking)
    stopping = 2 * braking[:, None] * np.maximum(stops[:, None] - distance, 0.0)
    free = free_squared_speed(distance, profile.limit, motion.speed, limits)
    speeds = np.sqrt(np.minimum(free, stopping))
    times = travel_times(distance, speeds, limits)
    reached = (distance[piece] < stops[:, None]) | (piece == 0)
    arrive = np.where(reached, times[:, piece], np.nan)
    depart = np.where(distance[piece + 1] < stops[:, None], times[:, piece + 1], np.inf)
    # What follows the car to its destination is no reason to stay away from it.
    arrives = (stops[:, None] == profile.stop) & ~conflicts.in_front
    depart = np.where(arrives, times[:, piece + 1], depart)
    gaps = _TIME_GAPS[:, None] * (_RESUME_FACTOR if motion.yielding else 1.0)
    enter, leave = (conflicts.enter - gaps)[:, None], (conflicts.leave + gaps)[:, None]
    clashes = (arrive < leave) & (depart > enter)
    clashes[-1] &= (depart == np.inf) & (stops[:, None] < profile.stop)
    return clashes, speeds, braking


def best_stop(
    free: SpeedProfile, hardest: int, conflicts: Conflicts, motion: Motion, limits: Limits
) -> SpeedProfile:
    """Drive on if that is clear. Otherwise weigh every station from `hardest` on as a stop."""
    car = limits.vehicle
    met = _clashes(free, np.array([free.stop]), conflicts, motion, limits)[0][:, 0].any(axis=0)
    if not met.any():
        return free
    stops = np.append(free.distance[hardest:-1], free.stop)
    clashes, speeds, braking = _clashes(free, stops, conflicts, motion, limits)
    order = np.argsort(conflicts.owner, kind="stable")
    owners, firsts = np.unique(conflicts.owner[order], return_index=True)
    weights = np.where(owners == STANDING, _STANDING_WEIGHT, 1.0)
    cost = _LEVEL_COSTS @ (np.logical_or.reduceat(clashes[..., order], firsts, axis=-1) @ weights)
    impact = (clashes[0] & conflicts.in_front) * speeds[:, conflicts.piece]
    cost += _IMPACT_COST * impact.max(axis=1)
    cost += _CLOSE_WAIT_COST * (clashes[-1] * conflicts.closeness).max(axis=1)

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
    blocked = bool(stays.any())
    reason = Reason.NO_ROOM if blocked else Reason.YIELDING
    return free._replace(
        stop=stop,
        braking=effort,
        cost=float(cost[best]),
        reason=reason,
        yields=True,
        blocked=blocked,
    )
