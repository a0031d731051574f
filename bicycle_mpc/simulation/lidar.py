"""A planar lidar that sees discs, polygons and a map's solid cells. Places are complex numbers."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import YAW, X, Y
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.sensing.grid import Grid, wall_edges
from bicycle_mpc.world.sensing.outline import runs
from bicycle_mpc.world.sensing.scan import MAX_BEAMS, Scan

_SLACK = 0.2  # of the range: how far the sensor moves before the walls near it are picked again


@dataclass(frozen=True, kw_only=True)
class LidarSettings(Declared):
    """The defaults are those of a Hokuyo UTM-30LX, but for the rate."""

    beams: int = declare("Beams in a scan", 1080, minimum=2, maximum=MAX_BEAMS)
    field_of_view: float = declare(
        "Angle that the beams cover", 1.5 * math.pi, unit="rad", positive=True, maximum=6.2832
    )
    range_min: float = declare("Nearer things give -inf", 0.02, unit="m", minimum=0)
    range_max: float = declare("Further things give +inf", 30.0, unit="m", positive=True)
    rate: float = declare("Scans a second", 20.0, unit="Hz", positive=True, maximum=1000)
    x: float = declare("Place ahead of the centre of gravity", 0.0, unit="m")
    y: float = declare("Place to the left of the centre of gravity", 0.0, unit="m")
    yaw: float = declare("Direction of the middle beam", 0.0, unit="rad", minimum=-7, maximum=7)
    noise: float = declare("Standard deviation of a range", 0.01, unit="m", minimum=0)
    dropouts: float = declare("Share of beams that give NaN", 0.0, minimum=0, maximum=1)
    false_returns: float = declare(
        "Share of beams that return from empty air", 0.0, minimum=0, maximum=1
    )
    seed: int = declare("Seed of the noise", 0, minimum=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.range_min >= self.range_max:
            raise InputError(
                f"range_min: must be below range_max, {self.range_max:g}, not {self.range_min:g}"
            )

    def pose_on(self, state: Any) -> tuple[float, float, float]:
        """The sensor's x, y and yaw on a car whose state begins with its own."""
        mount = complex(self.x, self.y) * cmath.rect(1.0, state[YAW])
        return state[X] + mount.real, state[Y] + mount.imag, state[YAW] + self.yaw


class Lidar:
    def __init__(self, settings: LidarSettings, grid: Grid | None = None) -> None:
        self.settings = settings
        self._step = min(settings.field_of_view / (settings.beams - 1), math.tau / settings.beams)
        self.angles = self._step * (np.arange(settings.beams) - (settings.beams - 1) / 2)
        self._directions = np.exp(1j * self.angles)
        self._random = np.random.default_rng(settings.seed)
        self._walls = np.empty((2, 0), complex) if grid is None else wall_edges(grid)
        self._near_walls, self._picked_at = self._walls, complex(math.inf)

    def scan(self, state: Any, obstacles: Iterable[Obstacle] = ()) -> Scan:
        """What the sensor reads on a car whose state begins with x, y and yaw."""
        settings, random = self.settings, self._random
        x, y, yaw = pose = settings.pose_on(state)
        ranges = self._true_ranges(complex(x, y), yaw, obstacles)
        ranges += random.normal(0.0, settings.noise, len(ranges))
        chance = random.random(len(ranges))
        false = chance < settings.false_returns
        ranges[false] = np.minimum(ranges[false], settings.range_max) * random.random(false.sum())
        ranges[ranges > settings.range_max] = np.inf
        ranges[ranges < settings.range_min] = -np.inf
        ranges[chance > 1 - settings.dropouts] = np.nan
        return Scan(ranges, self.angles, pose, settings.range_min, settings.range_max)

    def _true_ranges(self, place: complex, yaw: float, obstacles: Iterable[Obstacle]) -> Array:
        reach, turn = self.settings.range_max, cmath.rect(1.0, -yaw)
        if abs(place - self._picked_at) > _SLACK * reach:
            start, end = self._walls
            gap = np.abs((start + end) / 2 - place) - np.abs(end - start) / 2
            self._near_walls, self._picked_at = self._walls[:, gap < (1 + _SLACK) * reach], place
        edges, ranges = [self._near_walls], np.full(len(self.angles), np.inf)
        for obstacle in obstacles:
            centre = (complex(obstacle.x, obstacle.y) - place) * turn
            if abs(centre) - obstacle.radius > reach:
                continue
            ring = obstacle.vertices @ (1, 1j)
            if len(ring):
                edges.append(np.array([ring, np.roll(ring, -1)]))
            else:
                self._meet_disc(ranges, centre, obstacle.radius)
        self._meet_edges(ranges, *(np.concatenate(edges, axis=1) - place) * turn)
        return ranges

    def _meet_disc(self, ranges: Array, centre: complex, radius: float) -> None:
        seen = centre * self._directions.conj()
        hit = (np.abs(seen.imag) < radius) & (seen.real > 0)
        entry = seen.real[hit] - np.sqrt(radius**2 - seen.imag[hit] ** 2)
        ranges[hit] = np.minimum(ranges[hit], entry)

    def _meet_edges(self, ranges: Array, start: Array, end: Array) -> None:
        """Each edge has its solid on the left, and is met only by the beams between its ends."""
        spread = start * end.conj()
        facing = spread.imag > 0
        start, end, spread = start[facing], end[facing], spread[facing]
        low = (np.angle(end) - self.angles[0]) % math.tau
        high = low + np.angle(spread)
        edge = np.concatenate([np.arange(len(low)), np.flatnonzero(high >= math.tau)])
        turns = math.tau * (np.arange(len(edge)) >= len(low))
        first = np.ceil((low[edge] - turns) / self._step - 1e-9).clip(0, len(ranges)).astype(int)
        last = np.floor((high[edge] - turns) / self._step + 1e-9).clip(max=len(ranges) - 1)
        counts = np.maximum(last.astype(int) - first + 1, 0)
        beam, edge = runs(first, counts), np.repeat(edge, counts)
        across = ((start - end)[edge] * self._directions[beam].conj()).imag
        np.minimum.at(ranges, beam, spread.imag[edge] / np.maximum(across, 1e-300))
