"""What a list of points shows by its shape alone."""

import math

import numpy as np

from bicycle_mpc.arrays import Array

MAX_COORDINATE = 1e9  # m: far beyond UTM, and doubles still resolve a micrometre

# A route this small, away from the origin, is a drive of up to 50 km written in degrees.
_DEGREE_EXTENT = 0.5
_DEGREE_SPACING = 2e-3  # or a longer one, with points under 200 m apart
_LOOP_GAP = 1.5  # point spacings
_LOOP_BEND = math.radians(60)
_TURNING_BACK = math.radians(170)
_FOLD = math.radians(100)
_SHORTEST_FOLD = 0.5  # m: a shorter step back is a localiser's noise,
_FOLD_SHARE = 0.1  # unless it spans this much of all the points
_FEWEST_STEPS = 5
_JUMP_RATIO = 20
_SHORTEST_JUMP = 2.0  # m
_ALIGNED = 0.5  # cosine of the largest angle between a heading and a line that it lies along
_ALIGNED_SHARE = 0.9  # of the line's length


def is_loop(points: Array) -> bool:
    """Whether the line ends on its start, or about one point short of it and heading there."""
    steps = np.diff(points, axis=0)
    steps = steps[np.hypot(*steps.T) > 0]
    if len(steps) < 3:
        return False
    lengths = np.hypot(*steps.T)
    closing = points[0] - points[-1]
    gap = math.hypot(*closing)
    if gap <= 0.25 * min(lengths[0], lengths[-1]):
        return _bend(steps[-1], steps[0]) < _TURNING_BACK
    spacing = max(float(np.median(lengths)), min(lengths[0], lengths[-1]))
    bend = max(_bend(steps[-1], closing), _bend(closing, steps[0]))
    return bool(gap <= _LOOP_GAP * spacing and bend < _LOOP_BEND)


def _bend(before: Array, after: Array) -> float:
    return abs(float(np.angle(complex(*after) / complex(*before))))


def looks_like_degrees(points: Array) -> bool:
    smaller, larger = sorted(np.abs(points).max(axis=0))
    extent = np.ptp(points, axis=0).max()
    if smaller > 90 or larger > 360 or not 0 < extent < larger / 3:
        return False
    spacing = np.median(np.hypot(*np.diff(points, axis=0).T))
    return extent < _DEGREE_EXTENT or (extent < 10 * _DEGREE_EXTENT and spacing < _DEGREE_SPACING)


def folded_share(places: Array) -> float:
    """The share of the length in single steps that run against the line before and after them.

    A route has next to none. Cones, joined edges and points in no order have a third or more.
    """
    steps = np.diff(places)
    steps = steps[steps != 0]
    if len(steps) < _FEWEST_STEPS:
        return 0.0
    lengths, sharp = np.abs(steps), np.abs(np.angle(steps[1:] * steps[:-1].conj())) > _FOLD
    extent = max(np.ptp(places.real), np.ptp(places.imag))
    folded = sharp[:-1] & sharp[1:] & (lengths[1:-1] > min(_SHORTEST_FOLD, _FOLD_SHARE * extent))
    return float(lengths[1:-1][folded].sum() / lengths.sum())


def jump(places: Array) -> int | None:
    """The longest step of a recording, if it is far longer than the steps on both sides of it."""
    lengths = np.abs(np.diff(places))
    beside = np.maximum(np.append(lengths[1:], 0), np.append(0, lengths[:-1]))
    jumps = lengths * (lengths > np.maximum(_JUMP_RATIO * beside, _SHORTEST_JUMP))
    return int(np.argmax(jumps)) if len(lengths) > 1 and jumps.any() else None


def travel_directions(
    places: Array, yaws: Array, counted: np.ndarray | bool = True
) -> Array | None:
    """For each point, 1 if the car leaves it forwards and -1 if in reverse.

    None if the yaws do not lie along the line, as when a planner leaves them unset. Only the
    steps that are `counted` have a say.
    """
    steps = np.diff(places)
    lengths = np.abs(steps) * counted
    facing = np.exp(1j * yaws)
    # A step that is long for its curve lies between the headings at its ends.
    along = (steps * np.exp(-1j * np.angle(facing[:-1] + 0.99 * facing[1:]))).real
    aligned = (lengths > 0) & (np.abs(along) >= _ALIGNED * lengths)
    if not aligned.any() or lengths[aligned].sum() < _ALIGNED_SHARE * lengths.sum():
        return None
    indices = np.flatnonzero(aligned)
    latest = np.maximum(np.searchsorted(indices, np.arange(len(places)), side="right") - 1, 0)
    return np.sign(along[indices[latest]])
