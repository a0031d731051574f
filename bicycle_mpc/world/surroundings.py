"""All that the car believes to be around it: obstacles, scans and the map, as one set of shapes."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Protocol

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.world.capsules import Capsules
from bicycle_mpc.world.fitting import fit_capsules
from bicycle_mpc.world.obstacle import Obstacle, Polygon
from bicycle_mpc.world.scenery import Scenery
from bicycle_mpc.world.shapes import Shapes
from bicycle_mpc.world.vicinity import Tiles, Vicinity

_DRIFT_TIME = 1.0  # s of a standing obstacle's drift that is added to its size
_TOLERANCE = 0.01  # car widths by which a finely drawn obstacle may grow
_POINT_RADIUS = 0.25  # spacings, so that no corner of the body slips between two sensed points
_SMALL_DISC = 0.25  # car widths
_MANY_DISCS = 16
_BATCH = 50  # obstacles outlined between two pauses


class Senses(Protocol):
    """What scans and the map supply."""

    @property
    def active(self) -> bool: ...
    @property
    def version(self) -> int: ...
    @property
    def spacing(self) -> float: ...
    @property
    def map_version(self) -> int: ...
    @property
    def scanned(self) -> Array: ...
    @property
    def blocked(self) -> Callable[[Array], np.ndarray] | None: ...
    def mapped(self, centre: complex, reach: float) -> Array: ...
    def points(self, centre: complex, reach: float) -> Array: ...
    def moving(self, time: float) -> list[Obstacle]: ...
    def free_distance(self, places: Array, distance: Array) -> float: ...


class Surroundings:
    """Places are complex numbers in the fixed frame."""

    def __init__(self, limits: Limits, senses: Senses | None = None) -> None:
        self._limits, self._senses = limits, senses
        self.obstacles: list[Obstacle] = []  # those given, then those that move in scans
        self._shapes = Shapes()
        self.given = Vicinity()  # the obstacles alone
        self._changes = 0
        # What `along` last found, each with the version and the tiles that it is for.
        self._tiles: Tiles | None = None
        self._walls: tuple[Hashable, Array] = None, np.empty(0, complex)
        self._vicinity: tuple[Hashable, Vicinity] = None, Vicinity()

    def configure(self, limits: Limits) -> None:
        self._limits = limits

    @property
    def is_empty(self) -> bool:
        return not self.obstacles and self._active_senses() is None

    @property
    def is_sensed(self) -> bool:
        return self._active_senses() is not None

    @property
    def moves(self) -> bool:
        return self.given.moving.size > 0

    @property
    def version(self) -> Hashable:
        """It stays the same for as long as the surroundings do."""
        return self._changes, 0 if self._senses is None else self._senses.version

    def observe(self, time: float, obstacles: Sequence[Obstacle]) -> None:
        """Take the obstacles as they are at `time`, which is when the next command acts."""
        present = list(obstacles)
        if senses := self._active_senses():
            seen, margin = senses.moving(time), self._limits.margin
            present += [each for each in seen if not _is_among(each, obstacles, margin)]
        if present != self.obstacles:
            parts = [self._outlined([each for each in present if not isinstance(each, Scenery)])]
            parts += [each.shapes for each in present if isinstance(each, Scenery)]
            self.obstacles, self._shapes = present, Shapes.joined(parts)
            self.given = Vicinity.of(self._shapes.capsules)
            self._changes += 1

    def scenery(self, standing: list[Obstacle], pause: Callable[[], None]) -> Scenery:
        """The slow part of `observe`, which takes its result. It may run on another thread."""
        single, crowds = _crowds(standing, _SMALL_DISC * self._limits.vehicle.width)
        parts = []
        for batch in [single[i : i + _BATCH] for i in range(0, len(single), _BATCH)] + crowds:
            pause()
            parts.append(self._outlined(batch))
        return Scenery.of(standing, Shapes.joined(parts))

    def around(self, centre: complex, reach: float) -> Shapes:
        """Every obstacle, and what is sensed within `reach` of `centre`."""
        senses = self._active_senses()
        if senses is None:
            return self._shapes
        points, spacing = senses.points(centre, reach), senses.spacing
        sensed = fit_capsules(
            points, _POINT_RADIUS * spacing, spacing / 2, self._limits.vehicle.width
        )
        capsules = Capsules.joined([self._shapes.capsules, sensed])
        return Shapes(capsules, self._shapes.polygons, senses.blocked)

    def beside(self, centre: complex, reach: float) -> Shapes:
        """The same for a small `reach`, in which sensed points are too few to be worth fitting."""
        senses = self._active_senses()
        if senses is None:
            return self._shapes
        capsules, points = self._shapes.capsules, senses.points(centre, reach)
        if len(points):
            capsules = Capsules.joined([capsules, Capsules.at(points)])
        return Shapes(capsules, self._shapes.polygons, senses.blocked)

    def along(self, places: Array, reach: float) -> Vicinity:
        """Every obstacle, and what is sensed within `reach` of any of `places`."""
        senses = self._active_senses()
        if senses is None:
            return self.given
        tiles = Tiles(places, reach)
        if self._tiles is not None and tiles.key == self._tiles.key:
            tiles = self._tiles
        self._tiles, key = tiles, (self.version, tiles)
        if key != self._vicinity[0]:
            points = tiles.among(senses.scanned)
            if senses.blocked:
                points = np.concatenate([self._walls_on(tiles, senses), points])
            sensed = Capsules.at(points, _POINT_RADIUS * senses.spacing)
            standing = Capsules.joined([self.given.standing, sensed])
            self._vicinity = key, Vicinity(standing, self.given.moving)
        return self._vicinity[1]

    def standing(self, centre: complex, reach: float) -> Shapes:
        """`around`, without what moves."""
        capsules, polygons, is_solid = self.around(centre, reach)
        slowest = self._limits.still_speed
        still = tuple(each for each in polygons if math.hypot(each.vx, each.vy) < slowest)
        return Shapes(capsules.select(capsules.velocity == 0), still, is_solid)

    def free_distance(self, places: Array, distance: Array) -> float:
        """Up to which of the distances the places have been seen to be free; inf if all have."""
        senses = self._active_senses()
        return math.inf if senses is None else senses.free_distance(places, distance)

    def _walls_on(self, tiles: Tiles, senses: Senses) -> Array:
        if (key := (senses.map_version, tiles)) != self._walls[0]:
            self._walls = key, tiles.among(senses.mapped(*tiles.circle()))
        return self._walls[1]

    def _active_senses(self) -> Senses | None:
        return self._senses if self._senses is not None and self._senses.active else None

    def _outlined(self, obstacles: list[Obstacle]) -> Shapes:
        """Crowds of small discs merge. Slow obstacles stand: trackers' velocities are noisy."""
        width = self._limits.vehicle.width
        single, crowds = _crowds(obstacles, _SMALL_DISC * width)
        capsules, polygons, _ = Shapes.of(single, _TOLERANCE * width)
        groups = [capsules]
        for owner, crowd in enumerate(crowds, len(single)):
            first, points = crowd[0], np.array([complex(each.x, each.y) for each in crowd])
            found = fit_capsules(points, first.radius, _TOLERANCE * width, width)
            velocity = found.velocity + complex(first.vx, first.vy)
            groups.append(found._replace(velocity=velocity, owner=np.full(found.size, owner)))
        capsules = Capsules.joined(groups)
        if capsules.velocity.any():
            speed = np.abs(capsules.velocity)
            moves = speed >= self._limits.still_speed
            radius = capsules.radius + ~moves * _DRIFT_TIME * speed
            capsules = capsules._replace(radius=radius, velocity=moves * capsules.velocity)
        return Shapes(capsules, polygons)


def _is_among(seen: Obstacle, given: Sequence[Obstacle], margin: float) -> bool:
    """Whether scans show what the user's tracker has reported too, and knows better."""
    return any(
        math.hypot(seen.x - each.x, seen.y - each.y) < each.radius
        and math.hypot(seen.vx - each.vx, seen.vy - each.vy) < math.hypot(each.vx, each.vy) / 2
        and Shapes.of([each]).distance(seen.x, seen.y) <= margin  # a lorry's circle spans lanes
        for each in given
    )


def _crowds(
    obstacles: list[Obstacle], largest: float
) -> tuple[list[Obstacle], list[list[Obstacle]]]:
    """The obstacles that stay as they are, and groups of many discs of one size and velocity."""
    if len(obstacles) <= _MANY_DISCS:
        return obstacles, []
    single, alike = [], defaultdict(list)
    for each in obstacles:
        if each.radius > largest or isinstance(each, Polygon):
            single.append(each)
        else:
            alike[each.radius, each.vx, each.vy].append(each)
    single += [each for group in alike.values() if len(group) <= _MANY_DISCS for each in group]
    return single, [group for group in alike.values() if len(group) > _MANY_DISCS]
