"""A fixed set of shapes, and the body's distance from them. Places are complex numbers."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.world.capsules import NO_CAPSULES, Capsules
from bicycle_mpc.world.obstacle import Obstacle, Polygon
from bicycle_mpc.world.polygons import contains, simplified

_MOST_PAIRS = 20_000  # of poses and capsules compared at once
_FEW_VERTICES = 16


class _Polygons(tuple[Polygon, ...]):
    """With their enclosing circles as arrays, so that thousands are ruled out at once."""

    @cached_property
    def circles(self) -> tuple[Array, Array]:
        centres = np.array([complex(each.x, each.y) for each in self], complex)
        return centres, np.array([each.radius for each in self])

    @classmethod
    def joined(cls, *groups: tuple[Polygon, ...]) -> "_Polygons":
        """The circles that a group has worked out are kept."""
        filled = [each if isinstance(each, cls) else cls(each) for each in groups if each]
        if len(filled) < 2:
            return filled[0] if filled else cls()
        whole = cls(chain.from_iterable(filled))
        centres, radii = zip(*(group.circles for group in filled), strict=True)
        whole.circles = np.concatenate(centres), np.concatenate(radii)
        return whole


class Shapes(NamedTuple):
    """Outlines, and what they enclose. It never changes, so a search may keep it."""

    capsules: Capsules = NO_CAPSULES
    polygons: tuple[Polygon, ...] = ()
    is_solid: Callable[[Array], np.ndarray] | None = None  # whether places lie in a map's walls

    @classmethod
    def of(cls, obstacles: Iterable[Obstacle], tolerance: float = 0.0) -> "Shapes":
        """Capsules are owned by their obstacle's index. Polygons may grow by `tolerance` m."""
        rows: list[tuple[complex, complex, float, complex, int]] = []
        polygons = []
        for owner, each in enumerate(obstacles):
            place, velocity = complex(each.x, each.y), complex(each.vx, each.vy)
            if isinstance(each, Polygon):
                polygons.append(each)
                edges = _edges(each.ring, tolerance)
                rows += [(place + a, place + b, radius, velocity, owner) for a, b, radius in edges]
            else:
                rows.append((place, place, each.radius, velocity, owner))
        if not rows:
            return cls()
        start, end, radius, velocities, owners = np.array(rows).T
        capsules = Capsules.between(start, end, radius.real, velocities, owners.real.astype(int))
        return cls(capsules, _Polygons(polygons))

    @classmethod
    def joined(cls, parts: Sequence["Shapes"]) -> "Shapes":
        """Of obstacles alone. Each part's owners are kept, so no more than one may move."""
        polygons = _Polygons.joined(*(part.polygons for part in parts))
        return cls(Capsules.joined(part.capsules for part in parts), polygons)

    def clearance(
        self, body: Footprint, x: Any, y: Any, yaw: Any, within: float = math.inf
    ) -> Array:
        """The gap in m from the body to the nearest shape, for each pose of the centre of gravity.

        It is negative where they overlap, and at most `within`: the less that is, the quicker.
        """
        place, facing = np.broadcast_arrays(
            np.add(x, np.multiply(1j, y)), np.exp(np.multiply(1j, yaw))
        )
        shape, place, facing = place.shape, place.ravel(), facing.ravel()
        gaps = _least_gaps(self.capsules, body, place, facing, within)
        inside = self.encloses(place + body.offset * facing)
        gaps[inside] = np.minimum(-np.abs(gaps[inside]), -body.half_width)
        return gaps.reshape(shape)

    def distance(self, x: Any, y: Any, within: float = math.inf) -> Array:
        """The same for points, such as the cells of a grid."""
        return self.clearance(Footprint(), x, y, 0.0, within)

    def encloses(self, places: Array) -> np.ndarray:
        """Whether each place lies inside a polygon or a map's wall."""
        inside = np.zeros(len(places), bool)
        if self.is_solid is not None:
            inside |= self.is_solid(places)
        if not (self.polygons and len(places)):
            return inside
        centre, reach = _enclosing_circle(places)
        origins, radii = _Polygons.joined(self.polygons).circles
        for index in (np.abs(origins - centre) < radii + reach).nonzero()[0].tolist():
            polygon, origin = self.polygons[index], origins.item(index)
            near = (np.abs(places - origin) < polygon.radius).nonzero()[0]
            batch = 50 * _MOST_PAIRS // len(polygon.ring)
            for start in range(0, len(near), batch):
                some = near[start : start + batch]
                inside[some] |= contains(np.array(polygon.ring), places[some] - origin)
        return inside


@lru_cache(maxsize=256)
def _edges(ring: tuple[complex, ...], tolerance: float) -> list[tuple[complex, complex, float]]:
    """The start, end and radius of each."""
    vertices, radii = list(ring), [0.0] * len(ring)
    if tolerance and len(ring) > _FEW_VERTICES:
        vertices, radii = (values.tolist() for values in simplified(np.array(ring), tolerance / 2))
    return list(zip(vertices, vertices[1:] + vertices[:1], radii, strict=True))


def _enclosing_circle(places: Array) -> tuple[complex, float]:
    centre = complex(places.sum()) / len(places)
    return centre, float(np.abs(places - centre).max())


def _least_gaps(
    capsules: Capsules, body: Footprint, place: Array, facing: Array, within: float
) -> Array:
    """Halves the poses until each group has few capsules near it."""
    gaps = np.full(len(place), float(within))
    if not (len(place) and capsules.size):
        return gaps
    centres = place + body.offset * facing
    centre, spread = _enclosing_circle(centres)
    corner = math.hypot(body.half_length, body.half_width)
    distance = capsules.distance_to(np.array(centre))
    reach = min(within, max(float(distance.min()) + spread, 0.0)) + corner
    capsules = capsules.select(distance <= reach + spread)
    if len(place) > 1 and len(place) * capsules.size > _MOST_PAIRS:
        wide = np.ptp(centres.real) > np.ptp(centres.imag)
        for half in np.array_split((centres.real if wide else centres.imag).argsort(), 2):
            gaps[half] = _least_gaps(capsules, body, place[half], facing[half], within)
        return gaps
    pose, near = (capsules.distance_to(centres[:, None]) <= reach).nonzero()
    if len(pose):
        firsts = np.flatnonzero(np.diff(pose, prepend=-1))
        found = capsules.select(near).gaps(body, place[pose], facing[pose])
        gaps[pose[firsts]] = np.minimum(np.minimum.reduceat(found, firsts), within)
    return gaps
