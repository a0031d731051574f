"""Estimates an obstacle's velocity from its positions."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

_SMOOTHING_TIME = 0.25  # s
_MEMORY = 2.0  # s: a sighting older than this says nothing about the velocity
_MAX_SPEED = 40.0  # m/s
_MAX_SPEED_CHANGE = 10.0  # m/s between two sightings
_POSITION_NOISE = 0.3  # m
_SAME_TIME = 2e-3  # s


class Track(NamedTuple):
    """Positions and velocities are complex, x + iy, in the fixed frame."""

    time: float
    position: complex
    velocity: complex = 0j
    sightings: int = 1

    def at(self, time: float) -> complex:
        return self.position + self.velocity * (time - self.time)

    def seen(self, time: float, position: complex) -> "Track":
        """The track after one more sighting. A leap starts it anew: it is not motion."""
        dt = time - self.time
        surprise = position - self.at(time)
        reach = _MAX_SPEED if self.sightings == 1 else _MAX_SPEED_CHANGE
        if not 0 <= dt <= _MEMORY or abs(surprise) > _POSITION_NOISE + reach * dt:
            return Track(time, position)
        if dt < _SAME_TIME:
            return self._replace(position=position)
        gain = max(1 / self.sightings, dt / (dt + _SMOOTHING_TIME))
        return Track(time, position, self.velocity + gain * surprise / dt, self.sightings + 1)


def follow_unnamed(tracks: list[Track], time: float, positions: list[complex]) -> list[Track]:
    """A track for each position. It continues an old one if each is the other's nearest."""
    if not (tracks and positions):
        return [Track(time, position) for position in positions]
    old, new = (
        np.array(places, dtype=complex).view(float).reshape(-1, 2)
        for places in ([track.at(time) for track in tracks], positions)
    )
    _, nearest_old = KDTree(old).query(new)
    _, nearest_new = KDTree(new).query(old)
    return [
        tracks[index].seen(time, position) if nearest_new[index] == own else Track(time, position)
        for own, (position, index) in enumerate(zip(positions, nearest_old, strict=True))
    ]
