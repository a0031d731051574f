"""The standing world, fetched a tile at a time, so that a map's size does not slow the search."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.planning.manoeuvre.work import Work
from bicycle_mpc.world.capsules import Capsules
from bicycle_mpc.world.surroundings import Surroundings

# In car lengths.
_TILE = 12.0
_OVERLAP = 1.5  # and the widest gap of interest
_HORIZON = 500.0  # what lies further from the start is left to a later search

_MOST_POSES, _MOST_COMPARISONS = 600, 400_000  # at once
_FEW_COMPARISONS = 40_000


class Tiles:
    def __init__(
        self, surroundings: Surroundings, start: complex, car_length: float, widest_gap: float
    ) -> None:
        self._surroundings, self._start, self._car_length = surroundings, start, car_length
        self._size = _TILE * car_length
        self._radius = self._size / math.sqrt(2) + _OVERLAP * car_length + widest_gap
        self._tiles: dict[complex, Capsules] = {}

    def clearance(self, body: Footprint, place: Array, yaw: Array, within: float) -> Work[Array]:
        """To outlines, which is enough for a body that moves there from outside them.

        Gaps wider than `within` are understated.
        """
        if self._surroundings.is_empty:
            return np.full(len(place), _HORIZON * self._car_length)
        yield 30 + 0.05 * len(place)
        facing, corner = np.exp(1j * yaw), math.hypot(body.half_length, body.half_width)
        centre = place + body.offset * facing
        position, gaps = (centre - self._start) / self._size, np.full(len(place), float(within))
        keys, distance = np.rint(position.view(float)).view(complex), np.abs(position)
        keys[~(distance <= _HORIZON / _TILE)] = math.inf  # NaN too, or the loop would not end
        waiting = np.arange(len(place))
        while len(waiting):
            key = keys.item(waiting[0])
            is_member = keys[waiting] == key
            members, waiting = waiting[is_member], waiting[~is_member]
            if key == math.inf:
                gaps[members] = distance[members] * self._size - (_HORIZON - 1) * self._car_length
                continue
            capsules = yield from self._tile(key)
            if not capsules.size:
                yield 40
                gaps[members] = self._radius - corner - np.abs(position[members] - key) * self._size
                continue
            if capsules.size * len(members) > _FEW_COMPARISONS:
                yield 45 + 0.02 * capsules.size
                middle = centre[members].mean()
                spread = np.abs(centre[members] - middle).max()
                near = capsules.distance_to(middle) < spread + corner + within
                capsules = capsules.select(near.nonzero()[0])
            at_once = min(_MOST_POSES, 1 + _MOST_COMPARISONS // (1 + capsules.size))
            for first in range(0, len(members), at_once):
                part = members[first : first + at_once]
                yield 55 + capsules.size * (0.02 + 0.0005 * len(part))
                pose, near = capsules.near(centre[part], np.full(len(part), within + corner))
                if len(pose):
                    yield 60 + 0.05 * len(pose)
                    pose = part[pose]
                    found = capsules.select(near).gaps(body, place[pose], facing[pose])
                    np.minimum.at(gaps, pose, found)
        return gaps

    def encloses(self, places: Array) -> Work[Array]:
        """Whether each place lies inside an obstacle."""
        yield 200
        return self._surroundings.standing(self._start, 0.0).encloses(places)

    def _tile(self, key: complex) -> Work[Capsules]:
        if key not in self._tiles:
            yield 850 if self._surroundings.is_sensed else 40
            centre = self._start + key * self._size
            capsules = self._surroundings.standing(centre, self._radius).capsules
            near = capsules.distance_to(np.array(centre)) < self._radius
            self._tiles[key] = capsules.select(near)
        return self._tiles[key]
