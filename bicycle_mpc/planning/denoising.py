"""Takes the noise out of an evenly sampled line, which has a row of x and y for each sample."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits

_NOISE_SCALES = (2.0, 4.0, 8.0, 12.0)  # samples
_CALM = 0.03  # of full lock per car length: a line that steers less than this is not noisy


class Ends(NamedTuple):
    """How a line goes on past its ends, for smoothing."""

    closed: bool
    headings: tuple[float, float] | None = None  # if so, it keeps these and its curvature there


def bearings(line: Array, ends: Ends) -> tuple[float, Array, Array]:
    """The mean spacing, and each sample's heading and curvature."""
    dx, dy = np.diff(_extended(line, 1, ends), axis=0).T
    spacing, chords = float(np.hypot(dx, dy)[1:-1].mean()), np.unwrap(np.arctan2(dy, dx))
    return spacing, (chords[:-1] + chords[1:]) / 2, np.diff(chords) / spacing


def gaussian(scale: float) -> Array:
    reach = int(4 * scale + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / scale) ** 2)
    return weights / weights.sum()


def smoothed(line: Array, scale: float, ends: Ends) -> Array:
    """A Gaussian blur shrinks bends. Adding back what a second blur removes keeps their radius."""
    blur = gaussian(scale)
    weights = 2 * np.pad(blur, len(blur) // 2) - np.convolve(blur, blur)
    columns = _extended(line, len(weights) // 2, ends).T
    return np.column_stack([np.convolve(column, weights, "valid") for column in columns])


def is_noisy(line: Array, ends: Ends, limits: Limits) -> bool:
    """Whether more than the finest smoothing would calm the steering."""
    return len(list(islice(_ever_calmer(line, ends, limits), 2))) > 1


def denoised(line: Array, ends: Ends, limits: Limits) -> Array:
    *_, calmest = _ever_calmer(line, ends, limits)
    return calmest


def _ever_calmer(line: Array, ends: Ends, limits: Limits) -> Iterator[Array]:
    """The line smoothed, then ever more widely for as long as that calms the steering."""

    def restlessness(candidate: Array) -> float:
        spacing, _, curvature = bearings(candidate, ends)
        return float(np.percentile(np.abs(np.diff(curvature)), 70)) / spacing

    best = smoothed(line, _NOISE_SCALES[0], ends)
    before, calm = restlessness(best), _CALM * limits.curvature / limits.vehicle.length
    yield best
    for scale in _NOISE_SCALES[1:]:
        if before < calm or 4 * scale > len(line):
            return
        wider = smoothed(line, scale, ends)
        if (after := restlessness(wider)) > 0.7 * before:
            return
        yield wider
        before = after


def _extended(line: Array, count: int, ends: Ends) -> Array:
    """With `count` more rows at each end: the lap again, or mirror images."""
    if ends.closed:
        return np.pad(line[:-1], ((count, count + 1), (0, 0)), mode="wrap")
    if ends.headings is None:  # through the end point, which then stays where it is
        return np.pad(line, ((count, count), (0, 0)), mode="reflect", reflect_type="odd")
    # In the normal at each end, so that an arc goes on as an arc.
    places, (first, last) = line @ (1, 1j), np.exp(1j * np.array(ends.headings))
    before = 0
    while before < count:
        head, tail = places[1 : count + 1][::-1], places[-count - 1 : -1][::-1]
        head = places[0] - first**2 * (head - places[0]).conj()
        tail = places[-1] - last**2 * (tail - places[-1]).conj()
        first, last = first**2 / last, last**2 / first
        places, before = np.concatenate([head, places, tail]), before + len(head)
    places = places[before - count : len(places) - before + count]
    return np.column_stack([places.real, places.imag])
