"""What the car believes of its surroundings, from scans and a map."""

import cmath
import math
from collections import deque

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.models.state import State
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.sensing.grid import Grid
from bicycle_mpc.world.sensing.map_file import FREE, UNKNOWN
from bicycle_mpc.world.sensing.memory import REACH, Memory
from bicycle_mpc.world.sensing.movers import Movers
from bicycle_mpc.world.sensing.scan import Scan
from bicycle_mpc.world.sensing.sensor import Pose, Sensor
from bicycle_mpc.world.sensing.view import View

_COARSEST_SPACING = 0.1  # m
_POSE_LIFE = 0.25  # s for which the car's pose is carried on at its velocity
_POSES, _WAITING_SCANS, _SENSORS = 128, 16, 8  # the most that are kept
_SAME_MOUNT = 0.35  # car widths, and rad
_VIEW_PERIOD = 0.24  # s between the earlier views that are kept
_SIGHT_LIFE = 0.8  # s for which a place that was seen counts as free
_SEARCH_PERIOD = 0.09  # s between searches for things that have begun to move
_WINDOW_SLACK = 1.25


class Perception:
    """Places are complex numbers in the fixed frame."""

    def __init__(self, limits: Limits, settings: Settings) -> None:
        car = limits.vehicle
        self.spacing = min(car.width / 8, _COARSEST_SPACING)  # m between points
        self.grid: Grid | None = None
        self.version = self.map_version = 0
        self._body = Footprint(car.length / 2, car.width / 2, car.body_offset)
        self._rolling = False
        self._unknown = ""
        self.configure(limits, settings)
        self.forget()

    def configure(self, limits: Limits, settings: Settings) -> None:
        self._limits = limits
        unknown = getattr(settings, "unknown_space", "slow")
        if unknown != self._unknown:
            self._unknown = unknown
            self.set_map(self.grid)

    def forget(self) -> None:
        """Drop all that scans have shown. The map is kept."""
        self._memory: Memory | None = None
        self._movers = Movers(self._limits)
        self._views: dict[Sensor, list[View]] = {}  # each one's latest, after a few earlier ones
        self._searched_at: dict[Sensor, float] = {}
        self._poses: deque[tuple[float, State]] = deque(maxlen=_POSES)
        self._waiting: deque[tuple[float, Scan]] = deque(maxlen=_WAITING_SCANS)
        self.version += 1

    @property
    def active(self) -> bool:
        return self.grid is not None or self._memory is not None

    def set_map(self, grid: Grid | None) -> None:
        if not (grid is None or isinstance(grid, Grid)):
            raise InputError(f"set_map takes a Grid or None, not a {type(grid).__name__}")
        before, self.grid = self.grid, grid
        if grid is None or before is None or grid.cells.shape != before.cells.shape:
            self._rolling = False
        elif grid.origin != before.origin and grid.cells is not before.cells:
            self._rolling = True
        self._window: tuple[complex, float, Array] = 0j, -1.0, np.empty(0, complex)
        self.version += 1
        self.map_version += 1

    def add_scan(self, time: float, scan: Scan) -> None:
        """A scan waits for `locate` if the car's pose at its time is not known yet."""
        if not isinstance(scan, Scan):
            raise InputError(f"add_scan takes a Scan, not a {type(scan).__name__}")
        if self._poses and time - self._poses[-1][0] <= _POSE_LIFE:
            self._take(time, scan)
        else:
            self._waiting.append((time, scan))

    def locate(self, time: float, state: State) -> None:
        """Note the car's state as it was measured at `time`."""
        self._poses.append((time, state))
        while self._waiting:
            self._take(*self._waiting.popleft())

    def points(self, centre: complex, reach: float) -> Array:
        """Points on standing surfaces: all those within `reach` of `centre`."""
        points = self._map_points(centre, reach)
        if self._memory is not None:
            points = np.concatenate([points, self._memory.points])
        return points[np.abs(points - centre) <= reach]

    def moving(self, time: float) -> list[Obstacle]:
        """The things that scans show to be moving, as they will be at `time`."""
        return [track.obstacle(time) for track in self._movers.tracks if track.moving]

    def blocked(self, places: Array) -> np.ndarray:
        """Whether each place lies in a cell of the map that the car may not enter."""
        if self.grid is None:
            return np.zeros(np.shape(places), dtype=bool)
        return self.grid.outline(self._unknown == "occupied").contains(self.grid.to_cells(places))

    def is_free(self, places: Array) -> np.ndarray:
        """Whether each place has been seen: by a recent scan, or without scans, by the map."""
        if self._unknown == "free" or not self.active:
            return np.ones(len(places), dtype=bool)
        if self._views:
            free = np.zeros(len(places), dtype=bool)
            for views in self._views.values():
                for view in views:
                    free |= view.sees(places)
        elif self.grid is not None:
            free = self.grid.at(places, UNKNOWN if self._rolling else FREE) != UNKNOWN
        return free

    def free_distance(self, places: Array, distances: Array) -> float:
        """How far a path is known to be free, given its `places` and the `distances` to them."""
        free = self.is_free(places)
        if self._poses and not free.all():  # a sensor on the bumper cannot see the car's own place
            _, state = self._poses[-1]
            seen = Pose(complex(state.x, state.y), state.yaw).local(places)
            free |= self._body.distance(seen.real, seen.imag) < self._body.half_width / 2
        if free.all():
            return math.inf
        first = int(free.argmin())
        return float(distances[first - 1]) if first else 0.0

    def _map_points(self, centre: complex, reach: float) -> Array:
        middle, covered, points = self._window
        if self.grid is not None and not abs(centre - middle) + reach <= covered <= 3 * reach:
            grid, covered = self.grid, _WINDOW_SLACK * reach
            cells = grid.outline(self._unknown == "occupied").points(
                grid.to_cells(centre), covered / grid.resolution, self.spacing / grid.resolution
            )
            points = grid.to_places(cells)
            self._window = centre, covered, points
        return points

    def _take(self, time: float, scan: Scan) -> None:
        car, state = self._car_at(time)
        x, y, yaw = scan.pose
        sensor = self._sensor(Pose(car.local(complex(x, y)), yaw - car.yaw))
        sensor.measure_shake(time, Pose(complex(x, y), yaw), state)
        view = View(time, scan, sensor, car, self._body, REACH * self.spacing)
        for views in self._views.values():
            views[:] = [each for each in views if each.time >= time - _SIGHT_LIFE]
        views, earlier = self._views[sensor], []
        if views and not 0 <= time - self._searched_at.get(sensor, -math.inf) < _SEARCH_PERIOD:
            self._searched_at[sensor] = time
            earlier = views[:1] + views[1:-1][-1:]
        if len(views) > 1 and views[-1].time - views[-2].time < _VIEW_PERIOD:
            views.pop()
        views.append(view)
        memory = self._memory = self._memory or Memory(self.spacing)
        memory.add(view, self._movers.follow(view, earlier, memory))
        self.version += 1

    def _car_at(self, time: float) -> tuple[Pose, State]:
        for then, state in reversed(self._poses):  # noqa: B007 (the last one is used)
            if then <= time + 1e-6:
                break
        seconds = time - then if abs(time - then) <= _POSE_LIFE else 0.0
        turn = state.yaw_rate * seconds
        step = complex(state.u, state.v) * cmath.rect(seconds, state.yaw + turn / 2)
        return Pose(complex(state.x, state.y) + step, state.yaw + turn), state

    def _sensor(self, mount: Pose) -> Sensor:
        """Scans carry no name, so sensors are told apart by where they sit on the car."""
        for sensor in self._views:
            if (
                abs(sensor.mount.place - mount.place) < _SAME_MOUNT * 2 * self._body.half_width
                and abs(math.remainder(sensor.mount.yaw - mount.yaw, math.tau)) < _SAME_MOUNT
            ):
                return sensor
        if len(self._views) == _SENSORS:
            idlest = min(self._views, key=lambda sensor: len(self._views[sensor]))
            del self._views[idlest]
            self._searched_at.pop(idlest, None)
        sensor = Sensor(mount)
        self._views[sensor] = []
        return sensor
