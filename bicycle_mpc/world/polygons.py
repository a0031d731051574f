"""Polygons as rings of complex vertices: checking, simplifying, and what lies inside."""

from operator import length_hint
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.errors import InputError

LARGEST_VALUE = 1e9  # squares of anything below this stay finite
MOST_VERTICES = 10_000
_BLOCK = 128  # edges compared with the others at once
_ROUNDING = 1e-9  # of a polygon's size


def checked_ring(vertices: Any) -> Array:
    """The user's rows of x and y, anticlockwise and without repeats."""
    if (count := length_hint(vertices)) > MOST_VERTICES:
        raise InputError(f"a polygon may have {MOST_VERTICES:,} vertices, not {count:,}")
    rows = finite_array("polygon vertices", vertices, ("x", "y"))
    if rows.ndim != 2:
        raise InputError(f"polygon vertices must be rows of [x, y], but have shape {rows.shape}")
    if np.abs(rows).max(initial=0.0) > LARGEST_VALUE:
        raise InputError(f"polygon vertices must be within ±{LARGEST_VALUE:g}")
    ring = rows[:, 0] + 1j * rows[:, 1]
    numbers = np.flatnonzero(ring != np.roll(ring, -1))
    ring = ring[numbers]
    if len(ring) < 3:
        raise InputError("a polygon needs at least 3 different vertices")
    local = ring - ring[0]
    local /= np.abs(local).max()
    if crossing := _first_crossing(local):
        first, second = numbers[list(crossing)]
        raise InputError(
            f"polygon edges must not cross, but those from vertices {first} and {second} do"
        )
    area = _cross(local, np.roll(local, -1)).sum() / 2
    if abs(area) < _ROUNDING:
        raise InputError("polygon vertices enclose no area; draw a wall as a thin box")
    return ring if area > 0 else ring[::-1]


def simplified(ring: Array, tolerance: float) -> tuple[Array, Array]:
    """Fewer vertices (Douglas and Peucker), and how far the ring strays from each new edge."""
    closed = np.append(ring, ring[0])
    far = int(np.abs(ring - ring[0]).argmax())
    spans, kept, errors = [(far, len(ring)), (0, far)], [], []
    while spans:
        first, last = spans.pop()
        chord, offsets = closed[last] - closed[first], closed[first:last] - closed[first]
        share = np.clip((offsets * chord.conjugate()).real / (abs(chord) ** 2 + 1e-300), 0, 1)
        distance = np.abs(offsets - share * chord)
        worst = int(distance.argmax())
        if distance[worst] > tolerance:
            spans += [(first + worst, last), (first, first + worst)]
        else:
            kept.append(first)
            errors.append(distance[worst])
    return ring[kept], np.array(errors)


def contains(ring: Array, places: Array) -> np.ndarray:
    """Whether each place lies inside: a ray from it to the right crosses an odd count of edges."""
    after = np.roll(ring, -1)
    place, edge = np.nonzero(
        (ring.imag > places.imag[:, None]) != (after.imag > places.imag[:, None])
    )
    step = after[edge] - ring[edge]
    crosses = _cross(step, places[place] - ring[edge]) * step.imag > 0
    return np.bincount(place[crosses], minlength=len(places)) % 2 == 1


def _cross(first: Array, second: Array) -> Array:
    return (first.conj() * second).imag


def _first_crossing(ring: Array) -> tuple[int, int] | None:
    """Two edges that pass through each other. Edges that only touch are allowed."""
    after = np.roll(ring, -1)
    left, right = np.minimum(ring.real, after.real), np.maximum(ring.real, after.real)
    low, high = np.minimum(ring.imag, after.imag), np.maximum(ring.imag, after.imag)

    def straddles(edge: np.ndarray, line: np.ndarray) -> np.ndarray:
        axis = (after[line] - ring[line]) / np.abs(after[line] - ring[line])
        sides = _cross(axis, ring[edge] - ring[line]), _cross(axis, after[edge] - ring[line])
        return (np.minimum(*sides) < -_ROUNDING) & (np.maximum(*sides) > _ROUNDING)

    for start in range(0, len(ring), _BLOCK):
        block, rest = slice(start, start + _BLOCK), slice(start, None)
        overlap = (left[block, None] <= right[rest]) & (right[block, None] >= left[rest])
        overlap &= (low[block, None] <= high[rest]) & (high[block, None] >= low[rest])
        first, second = (start + index for index in np.nonzero(overlap))
        crossed = np.flatnonzero(straddles(first, second) & straddles(second, first))
        if len(crossed):
            return int(first[crossed[0]]), int(second[crossed[0]])
    return None
