"""Cleans a recorded drive into a line: standstills and jitter go, and reversing stays."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.route_shape import travel_directions

_STANDING = 0.05  # m/s
_LEAST_SPEED = 0.1  # m/s
_SPEED_SPAN = 0.25  # s either side, over which positions are differenced
_LONGEST_DIP = 2.0  # s of driving: a shorter dip in speed is the run in and out of a standstill
_LEAST_RADIUS = 0.005  # m
_RADIUS_PER_JITTER = 2.5
_MOST_MERGES = 4
_SHORTEST_REVERSAL = 0.1  # m
_LONGEST_JUMP = 2.0  # m by which a localiser may put the car back


class Cleaned(NamedTuple):
    places: Array
    rows: Array  # for each place, a row of the recording that it stands for
    speed: Array | None  # unsigned
    directions: Array | None  # 1 or -1 a place; None if the car never reversed


def clean(places: Array, speed: Array | None, yaws: Array | None, largest_jitter: float) -> Cleaned:
    """`places` are complex. A step back longer than `largest_jitter` is taken to be meant."""
    standing = np.zeros(len(places), dtype=bool) if speed is None else np.abs(speed) < _STANDING
    centres, radius = places, _LEAST_RADIUS
    for _ in range(_MOST_MERGES):  # a fix that wanders is still a scribble after one merge
        radius = max(radius, _RADIUS_PER_JITTER * _jitter(centres, largest_jitter))
        edges = _clusters(places, np.where(standing, max(radius, 2 * largest_jitter), radius))
        centres = _means(places, edges)
        if _RADIUS_PER_JITTER * _jitter(centres, largest_jitter) <= radius:
            break
    kept = _clear_of_standstills(places, edges, radius)
    kept = kept[_advancing(centres[kept], max(_SHORTEST_REVERSAL, 2 * radius))]
    centres, rows = centres[kept], ((edges[:-1] + edges[1:] - 1) // 2)[kept]
    if len(centres) < 2:
        return Cleaned(centres, rows, None, None)

    measured = None if speed is None else _means(speed, edges)[kept]
    directions = None if yaws is None else _directions_by_yaw(centres, yaws[rows])
    if directions is None and measured is not None:
        directions = measured
    if directions is not None:
        directions = _by_majority(centres, directions)
    limit = None if measured is None else np.abs(measured)
    if limit is not None and speed is not None and np.abs(speed).min() < 0.1 * limit.max():
        limit = _without_dips(centres, limit, directions)
    reverses = directions is not None and directions.min() < 0
    return Cleaned(centres, rows, limit, directions if reverses else None)


def travelled_speed(places: Array, time: Array) -> Array | None:
    """The speed that the positions give, or None if the time is no clock in seconds."""
    if not (np.isfinite(time).all() and time[-1] > time[0] and np.mean(np.diff(time) > 0) > 0.5):
        return None
    time = np.maximum.accumulate(time)
    early, late = (np.clip(time + span, time[0], time[-1]) for span in (-_SPEED_SPAN, _SPEED_SPAN))
    speed = np.abs(np.interp(late, time, places) - np.interp(early, time, places)) / (late - early)
    return speed if speed.max() > _STANDING else None


def _jitter(places: Array, largest: float) -> float:
    """The usual length of the steps that turn back at both ends, which no car does."""
    steps = np.diff(places)
    steps = steps[steps != 0]
    back = (steps[1:] * steps[:-1].conj()).real < 0
    lengths = np.abs(steps[1:-1])[back[1:] & back[:-1]]
    lengths = lengths[lengths <= largest]
    return float(np.median(lengths)) if len(lengths) >= 2 else 0.0


def _clusters(places: Array, radii: Array) -> Array:
    """Where each run of places starts that keeps within its radius of their mean, and the end."""
    edges, total, count, first_radius = [], 0j, 0, 0.0
    for index, (place, radius) in enumerate(zip(places.tolist(), radii.tolist(), strict=True)):
        if not count or abs(place - total / count) > min(radius, first_radius):
            edges.append(index)
            total, count, first_radius = 0j, 0, radius
        total, count = total + place, count + 1
    return np.array([*edges, len(places)])


def _means(values: Array, edges: Array) -> Array:
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


def _clear_of_standstills(places: Array, edges: Array, radius: float) -> Array:
    """The clusters to keep. Room is left round a standstill to ease out how far the fix drifted."""
    centres = _means(places, edges)
    sizes = np.maximum.reduceat(np.abs(places - np.repeat(centres, np.diff(edges))), edges[:-1])
    kept = np.ones(len(centres), dtype=bool)
    for index in np.flatnonzero(sizes > 2 * radius):
        for side in (range(index - 1, 0, -1), range(index + 1, len(centres) - 1)):
            for other in side:
                if abs(centres[other] - centres[index]) > 3 * sizes[index]:
                    break
                kept[other] = sizes[other] > sizes[index]
    return np.flatnonzero(kept)


def _advancing(places: Array, shortest_reversal: float) -> Array:
    """The indices of the places that carry the line on, or turn it back for good."""
    points = places.tolist()
    heading = points[int(np.argmax(np.abs(places - places[0]) > shortest_reversal))] - points[0]
    kept, anchor = [0], points[0]
    for index in range(1, len(points)):
        place, last = points[index], points[kept[-1]]
        if ((place - last) * heading.conjugate()).real < 0:
            onward = points[min(index + 1, len(points) - 1)] - place
            catching_up = (onward * heading.conjugate()).real > 0
            if abs(place - last) < (_LONGEST_JUMP if catching_up else shortest_reversal):
                continue
            anchor = last
        kept.append(index)
        if abs(place - anchor) >= shortest_reversal:
            heading, anchor = place - anchor, place
    return np.array(kept)


def _directions_by_yaw(places: Array, yaws: Array) -> Array | None:
    if not np.isfinite(yaws).all():
        return None
    directions = travel_directions(places, yaws)
    if directions is not None and not yaws.any():
        # As if unset: only a straight out-and-back shows that they are meant.
        straight = np.ptp(places.imag) <= 0.05 * np.ptp(places.real)
        return directions if straight and directions.max() > 0 else None
    return directions


def _by_majority(places: Array, votes: Array) -> Array:
    """1 or -1 for each place, changing only where the line turns back."""
    steps = np.diff(places)
    run = np.append(0, np.cumsum((steps[1:] * steps[:-1].conj()).real < 0))
    reverse = np.bincount(run, votes[:-1] * np.abs(steps)) < 0
    return np.where(reverse[np.append(run, run[-1])], -1.0, 1.0)


def _without_dips(places: Array, limit: Array, directions: Array | None) -> Array:
    """The limit without the crawl into and out of each standstill. A stop is planned anyway."""
    limit = np.maximum(limit, _LEAST_SPEED)
    time = np.append(0, np.cumsum(np.abs(np.diff(places)) * 2 / (limit[:-1] + limit[1:])))
    step = max(_LONGEST_DIP / 20, time[-1] / 1e6)
    cusps = np.flatnonzero(np.diff([1] if directions is None else directions)) + 1
    for first, end in pairwise([0, *cusps, len(limit)]):
        part = slice(first, end)
        grid = np.arange(time[first], time[end - 1] + step, step)
        sampled = np.interp(grid, time[part], limit[part])
        width = 1 + round(_LONGEST_DIP / step)
        highest = sliding_window_view(np.pad(sampled, width - 1, "reflect"), width).max(axis=1)
        closed = sliding_window_view(highest, width).min(axis=1)
        limit[part] = np.maximum(limit[part], np.interp(time[part], grid, closed))
    return limit
