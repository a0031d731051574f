"""Obstacles as they were when last seen, and as they are now."""

from collections.abc import Callable, Sequence

import numpy as np

from bicycle_mpc.control.controller import Controller
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.nodes.controller.background import give_way
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.scenery import Scenery

FEW_OBSTACLES = 20  # quicker to place at once than to hand over to a worker
MAX_MOVING = 200  # each costs time in every update, where one that stands does not

Bundle = Callable[[list[Obstacle]], list[Obstacle]]  # gives standing obstacles as fewer


class Bundler:
    """Outlines one feed's standing obstacles on its worker, if they are many."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._last: Scenery | None = None

    def __call__(self, standing: list[Obstacle]) -> list[Obstacle]:
        if len(standing) <= FEW_OBSTACLES or self._controller.settings.problem == "paper":
            return standing  # the paper's problem knows circles only
        if self._last is None or self._last.members != standing:  # a change costs a new plan
            self._last = self._controller.surroundings.scenery(standing, give_way)
        return [self._last]


class Sightings:
    def __init__(self, seen: Sequence[tuple[float, Obstacle]] = (), bundle: Bundle = list) -> None:
        self._count = len(seen)
        self._standing = bundle([each for _, each in seen if not (each.vx or each.vy)])
        self._moving = [(time, each) for time, each in seen if each.vx or each.vy]
        rows = [(time, o.x, o.y, o.radius, o.vx, o.vy) for time, o in self._moving]
        self._columns = np.array(rows if len(rows) > MAX_MOVING else []).T
        self._clock_shift = 0.0

    def __len__(self) -> int:
        return self._count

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
