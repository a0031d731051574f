"""A lidar on a simulated car: when it scans, and where the car believes it to be."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

from bicycle_mpc.arrays import Array
from bicycle_mpc.simulation.lidar import Lidar, LidarSettings
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.sensing.grid import Grid
from bicycle_mpc.world.sensing.scan import Scan


class Scanner:
    def __init__(self, settings: LidarSettings, grid: Grid | None) -> None:
        self._lidar, self._settings = Lidar(settings, grid), settings
        self._sweep = -1

    def is_due(self, time: float) -> bool:
        return self._sweep_at(time) != self._sweep

    def scan(
        self, time: float, true: Array, measured: Array, obstacles: Iterable[Obstacle]
    ) -> Scan:
        """Ranges from the `true` state, placed by the `measured` one, as on a real car."""
        self._sweep = self._sweep_at(time)
        return placed(self._lidar.scan(true, obstacles), self._settings, measured)

    def _sweep_at(self, time: float) -> int:
        return math.floor(time * self._settings.rate + 1e-6)


def placed(scan: Scan, lidar: LidarSettings, state: Any) -> Scan:
    """`scan` at the lidar's pose on a car in `state`."""
    return dataclasses.replace(scan, pose=lidar.pose_on(state))
