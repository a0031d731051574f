"""Estimates an obstacle's velocity from its positions."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bicycle_mpc.ros.nodes.controller.background import give_way

_QUICK_TIME, _STEADY_TIME, _SCATTER_TIME = 0.25, 1.0, 2.0  # s, of the running means
_SIGNIFICANT = 2.0  # surprises of the usual size: about three standard errors of a velocity
_MEMORY = 2.0  # s: a sighting older than this says nothing about the velocity
_MAX_SPEED = 40.0  # m/s
_MAX_SPEED_CHANGE = 10.0  # m/s between two sightings
_POSITION_NOISE = 0.3  # m
_SAME_TIME = 2e-3  # s


class Track(NamedTuple):
    """Positions and velocities are complex, x + iy, in the fixed frame."""

    time: float
    position: complex
    velocity: complex = 0j  # exactly 0 while noise could explain the motion
    sightings: int = 1
    quick: complex = 0j  # running means of the velocity
    steady: complex = 0j
    scatter: float = 0.0  # mean square of the surprises, m²

    def at(self, time: float) -> complex:
        return self.position + self.velocity * (time - self.time)

    def seen(self, time: float, position: complex) -> "Track":
        """The track after one more sighting. A leap starts it anew: it is not motion."""
        dt = time - self.time
        step = position - self.position
        surprise = step - self.quick * dt
        reach = _MAX_SPEED if self.sightings == 1 else _MAX_SPEED_CHANGE
        if not 0 <= dt <= _MEMORY or abs(surprise) > _POSITION_NOISE + reach * dt:
            return Track(time, position)
        if dt < _SAME_TIME:
            return self._replace(position=position)

        def gain(time_constant: float, samples: int = self.sightings) -> float:
            return max(1 / samples, dt / (dt + time_constant))

        quick = self.quick + gain(_QUICK_TIME) * surprise / dt
        steady = self.steady + gain(_STEADY_TIME) * (step / dt - self.steady)
        scatter = self.scatter
        if self.sightings > 1:  # the first surprise is the velocity itself
            scatter += gain(_SCATTER_TIME, self.sightings - 1) * (abs(surprise) ** 2 - scatter)
        # A parked obstacle that seems to drift across the road would never be passed.
        noise = _SIGNIFICANT * math.sqrt(scatter) / dt
        velocity = steady if abs(steady) > gain(_STEADY_TIME) * noise else 0j
        if abs(quick - velocity) > gain(_QUICK_TIME) * noise:
            velocity = quick
        return Track(time, position, velocity, self.sightings + 1, quick, steady, scatter)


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
    followed = []
    for own, (position, index) in enumerate(zip(positions, nearest_old.tolist(), strict=True)):
        give_way()
        same = nearest_new[index] == own
        followed.append(tracks[index].seen(time, position) if same else Track(time, position))
    return followed
