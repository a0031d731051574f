"""What the car believes of its surroundings, from scans and a map."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.models.state import State
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.sensing.grid import Grid
from bicycle_mpc.world.sensing.known_map import KnownMap
from bicycle_mpc.world.sensing.scan import Scan
from bicycle_mpc.world.sensing.seen import POSE_LIFE, Seen
from bicycle_mpc.world.sensing.sensor import Pose

_COARSEST_SPACING = 0.1  # m
_STATES, _WAITING_SCANS = 128, 16  # the most that are kept
_PARTS = 8  # of a step along a path
_NOWHERE = np.empty(0, complex)


class Perception:
    """Places are complex numbers in the fixed frame."""

    def __init__(self, limits: Limits, settings: Settings) -> None:
        car = limits.vehicle
        self.spacing = min(car.width / 8, _COARSEST_SPACING)  # m between points
        self.version = self.map_version = 0  # these change when the points, or the map's, may have
        self._body = Footprint(car.length / 2, car.width / 2, car.body_offset)
        self._map: KnownMap | None = None
        self._unknown = ""
        self.configure(limits, settings)
        self.forget()

    def configure(self, limits: Limits, settings: Settings) -> None:
        self._limits = limits
        if settings.unknown_space != self._unknown:
            self._unknown = settings.unknown_space
            self.set_map(self._map.grid if self._map else None)

    def forget(self) -> None:
        """Drop all that scans have shown. The map is kept."""
        self._seen: Seen | None = None
        self._states: deque[tuple[float, State]] = deque(maxlen=_STATES)
        self._waiting: deque[tuple[float, Scan]] = deque(maxlen=_WAITING_SCANS)
        self.version += 1

    @property
    def active(self) -> bool:
        return self._map is not None or self._seen is not None

    def set_map(self, grid: Grid | None) -> None:
        if not (grid is None or isinstance(grid, Grid)):
            raise InputError(f"set_map takes a Grid or None, not a {type(grid).__name__}")
        self._map = KnownMap(grid, self._map, self._unknown == "occupied") if grid else None
        self.version += 1
        self.map_version += 1

    def add_scan(self, time: float, scan: Scan) -> None:
        """A scan waits for `locate` if the car's pose at its time is not known yet."""
        if not isinstance(scan, Scan):
            raise InputError(f"add_scan takes a Scan, not a {type(scan).__name__}")
        if self._states and time - self._states[-1][0] <= POSE_LIFE:
            self._take(time, scan)
        else:
            self._waiting.append((time, scan))

    def locate(self, time: float, state: State) -> None:
        """Note the car's state as it was measured at `time`."""
        self._states.append((time, state))
        while self._waiting:
            self._take(*self._waiting.popleft())

    @property
    def scanned(self) -> Array:
        """Points on the standing surfaces that scans have shown."""
        return self._seen.memory.points if self._seen else _NOWHERE

    def mapped(self, centre: complex, reach: float) -> Array:
        """Points on the map's walls: all those within `reach` of `centre`, and some beyond."""
        return self._map.points(centre, reach, self.spacing) if self._map else _NOWHERE

    def points(self, centre: complex, reach: float) -> Array:
        """Those of both kinds within `reach` of `centre`."""
        points = self.scanned
        if self._map:
            points = np.concatenate([self.mapped(centre, reach), points])
        return points[np.abs(points - centre) <= reach]

    def moving(self, time: float) -> list[Obstacle]:
        """The things that scans show to be moving, as they will be at `time`."""
        tracks = self._seen.movers.tracks if self._seen else ()
        return [track.obstacle(time) for track in tracks if track.moving]

    @property
    def blocked(self) -> Callable[[Array], np.ndarray] | None:
        """Tells whether places lie in cells that the car may not enter, if there is a map."""
        return self._map.is_solid if self._map else None

    def free_distance(self, places: Array, distances: Array) -> float:
        """How far a path is known to be free, given its `places` and the `distances` to them.

        That is what recent scans saw, or without scans, what the map knows.
        """
        first_hidden = self._sight()
        if first_hidden is None or self._unknown == "free":
            return math.inf
        path = places.tolist()
        start, first = 0, first_hidden(path, 0)
        while first < len(path) and self._is_by_the_car(path[first]):
            start, first = first + 1, first_hidden(path, first + 1)
        if first == len(path):
            return math.inf
        if first == start:
            return 0.0
        seen, hidden = path[first - 1], path[first]
        between = [seen + part / _PARTS * (hidden - seen) for part in range(1, _PARTS)]
        near, far = distances.item(first - 1), distances.item(first)
        share = first_hidden(between, 0) / _PARTS
        return near + share * (far - near) + self._room_made(seen, hidden)

    def _sight(self) -> Callable[[list[complex], int], int] | None:
        if self._seen:
            now, _ = self._states[-1]
            return partial(self._seen.first_hidden, now)
        return self._map.first_hidden if self._map else None

    def _is_by_the_car(self, place: complex) -> bool:
        """A sensor on the bumper cannot see the car's own place."""
        if not self._states:
            return False
        _, state = self._states[-1]
        body, seen = self._body, Pose(complex(state.x, state.y), state.yaw).local(place)
        along, across = abs(seen.real - body.offset) - body.half_length, abs(seen.imag)
        return bool(along < body.half_width / 2 and across < 1.5 * body.half_width)

    def _room_made(self, seen: complex, hidden: complex) -> float:
        """A leader that hides the path has been seen to drive on it, and needs room to stop."""
        step = hidden - seen
        for track in self._seen.movers.tracks if self._seen and step else ():
            reach = track.radius + abs(step) + 2 * self._body.half_length
            if track.moving and abs(track.centre - hidden) < reach:
                onward = max((track.velocity / step).real * abs(step), 0.0)
                return onward**2 / (2 * self._limits.vehicle.max_braking)
        return 0.0

    def _take(self, time: float, scan: Scan) -> None:
        self._seen = self._seen or Seen(self._limits, self._body, self.spacing)
        self.version += self._seen.add(time, scan, self._states)
