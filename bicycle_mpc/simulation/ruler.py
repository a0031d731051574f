"""Measures the gap from the car to a scenario's true obstacles and walls."""

import math
from collections.abc import Sequence

import numpy as np

from bicycle_mpc.models.state import State
from bicycle_mpc.settings import footprint
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.world.capsules import NO_CAPSULES, Capsules
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.sensing.grid import wall_edges
from bicycle_mpc.world.shapes import Shapes


class Ruler:
    def __init__(self, scenario: Scenario) -> None:
        self._body = footprint(scenario.vehicle, scenario.settings)
        self._length, self._grid = scenario.vehicle.length, scenario.map
        self._obstacles: Sequence[Obstacle] = ()
        self._shapes = self._near_walls = Shapes()
        self._picked_at = complex(math.inf)
        self._walls = NO_CAPSULES
        if self._grid is not None:
            start, end = wall_edges(self._grid)
            zeros = np.zeros(len(start))
            self._walls = Capsules.between(start, end, zeros, 0j * zeros, zeros.astype(int))

    def clearance(self, car: State, obstacles: Sequence[Obstacle]) -> float:
        """In m, negative in an overlap, and inf with nothing to hit."""
        gap = self._wall_clearance(car) if self._walls.size else math.inf
        if not obstacles:
            return gap
        if obstacles != self._obstacles:
            self._obstacles, self._shapes = obstacles, Shapes.of(obstacles)
        return min(gap, float(self._shapes.clearance(self._body, car.x, car.y, car.yaw)))

    def _wall_clearance(self, car: State) -> float:
        assert self._grid is not None
        place = complex(car.x, car.y)
        if abs(place - self._picked_at) > self._length:
            # No other wall can be the nearest to the body until the car has moved its length.
            distances = self._walls.distance_to(np.array(place))
            near = self._walls.select(distances < distances.min() + 3 * self._length)
            self._near_walls, self._picked_at = Shapes(near, (), self._is_solid), place
        return float(self._near_walls.clearance(self._body, car.x, car.y, car.yaw))

    def _is_solid(self, places: np.ndarray) -> np.ndarray:
        assert self._grid is not None
        solid, spot = self._grid.occupied(), self._grid.to_cells(places)
        row, column = np.floor(spot.imag).astype(int), np.floor(spot.real).astype(int)
        inside = (row >= 0) & (row < solid.shape[0]) & (column >= 0) & (column < solid.shape[1])
        return inside & solid[row * inside, column * inside].astype(bool)
