"""Obstacles as they were when last seen, and as they are now."""

import numpy as np

from bicycle_mpc.models.state import State
from bicycle_mpc.world.obstacle import Obstacle

FEW_OBSTACLES = 20  # quicker to place at once than to hand over to a worker
MAX_MOVING = 200  # each costs time in every update, where one that stands does not


class Sightings:
    def __init__(self, seen: list[tuple[float, Obstacle]] | None = None) -> None:
        self._standing = [each for _, each in seen or () if not (each.vx or each.vy)]
        self._moving = [(time, each) for time, each in seen or () if each.vx or each.vy]
        rows = [(time, o.x, o.y, o.radius, o.vx, o.vy) for time, o in self._moving]
        self._columns = np.array(rows if len(rows) > MAX_MOVING else []).T
        self._clock_shift = 0.0

    def __len__(self) -> int:
        return len(self._standing) + len(self._moving)

    def at(self, time: float, car: State) -> list[Obstacle]:
        """All that stand, and of those that move, the ones that could reach the car soonest."""
        time, moving = time - self._clock_shift, self._moving
        if len(moving) > MAX_MOVING:
            seen, x, y, radius, vx, vy = self._columns
            gaps = np.hypot(x + vx * (time - seen) - car.x, y + vy * (time - seen) - car.y) - radius
            soonest = np.argpartition(gaps / (np.hypot(vx, vy) + abs(car.u)), MAX_MOVING)
            moving = [moving[index] for index in np.sort(soonest[:MAX_MOVING]).tolist()]
        return [each.after(time - seen) for seen, each in moving] + self._standing

    def shift_clock(self, seconds: float) -> None:
        self._clock_shift += seconds
