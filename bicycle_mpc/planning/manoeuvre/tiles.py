"""The standing world, fetched a tile at a time, so that a map's size does not slow the search."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.planning.manoeuvre.work import Work
from bicycle_mpc.world.shapes import Shapes
from bicycle_mpc.world.surroundings import Surroundings

# In car lengths.
_TILE = 12.0
_OVERLAP = 2.0
_HORIZON = 500.0  # what lies further from the start is left to a later search

_MOST_WORK = 1_500  # of one call


class Tiles:
    def __init__(self, surroundings: Surroundings, start: complex, car_length: float) -> None:
        self._surroundings, self._start, self._car_length = surroundings, start, car_length
        self._size = _TILE * car_length
        self._tiles: dict[complex, Shapes] = {}

    def clearance(self, body: Footprint, place: Array, yaw: Array, within: float) -> Work[Array]:
        """To outlines, which is enough for a body that moves there from outside them.

        Gaps wider than `within` are understated.
        """
        position, gaps = (place - self._start) / self._size, np.empty(len(place))
        beyond = (np.abs(position) - _HORIZON / _TILE) * self._size
        keys = np.where(beyond > 0, math.inf, np.rint(position))
        for key in np.unique(keys).tolist():
            members = np.flatnonzero(keys == key)
            if key == math.inf:
                gaps[members] = beyond[members] + self._car_length
                continue
            shapes = yield from self._tile(key)
            if not shapes.capsules.size:
                gaps[members] = self._radius - np.abs(position[members] - key) * self._size
                gaps[members] -= abs(body.offset) + math.hypot(body.half_length, body.half_width)
                yield 15
                continue
            each = (1 + min(shapes.capsules.size, 400) / 120) * (1 if body.half_length else 0.4)
            for part in np.array_split(members, math.ceil(each * len(members) / _MOST_WORK)):
                at = place[part]
                gaps[part] = shapes.clearance(body, at.real, at.imag, yaw[part], within)
                yield 200 + each * len(part)
        return gaps

    def encloses(self, places: Array) -> Array:
        """Whether each place lies inside an obstacle."""
        return self._surroundings.standing(self._start, self._car_length).encloses(places)

    @property
    def _radius(self) -> float:
        return self._size / math.sqrt(2) + _OVERLAP * self._car_length

    def _tile(self, key: complex) -> Work[Shapes]:
        if key not in self._tiles:
            centre = self._start + key * self._size
            capsules = self._surroundings.standing(centre, self._radius).capsules
            if capsules.size:
                yield 100 + capsules.size
                capsules = capsules.select(capsules.distance_to(np.array(centre)) < self._radius)
            self._tiles[key] = Shapes(capsules)
        return self._tiles[key]
