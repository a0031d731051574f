"""The cost of getting from anywhere to either end of the path, for a disc as wide as the car."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.work import Work

_MOST_CELLS = 10_000
_FINEST_CELL = 0.7  # half widths of the car
_SQUEEZE_COST = 30.0  # per metre, where the cells are too coarse to tell a door from a wall
_WIDENINGS = 4
_NEIGHBOURS = np.array([1, 1j, -1, -1j, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])


class Field(NamedTuple):
    """Costs on a grid, for places of the body's centre."""

    corner: complex
    cell: float
    cost: Array  # columns by rows; inf where the source cannot be reached

    def at(self, place: Array) -> Array:
        """By way of the best of the four cells around: an average would smear walls."""
        position = (place - self.corner) / self.cell
        column = np.clip(position.real, 0, self.cost.shape[0] - 2).astype(int)[:, None] + [
            0,
            1,
            0,
            1,
        ]
        row = np.clip(position.imag, 0, self.cost.shape[1] - 2).astype(int)[:, None] + [0, 0, 1, 1]
        away = self.cell * np.abs(position[:, None] - column - 1j * row)
        return (self.cost[column, row] + away).min(axis=1)

    @property
    def enclosed(self) -> bool:
        """Whether the grid holds everything that the source can reach."""
        return bool(np.isinf(self.cost[[0, -1]]).all() and np.isinf(self.cost[:, [0, -1]]).all())


def cost_fields(
    start: Array, targets: Array, target_costs: Array, space: FreeSpace, costs: Costs
) -> Work[tuple[Field, Field]]:
    """From the start, and to the targets. The grid widens until no shorter path can lie outside."""
    ends = np.append(start, targets)
    border = 2 * space.body.half_length + 2 / costs.sharpest
    for _ in range(_WIDENINGS):
        corner, cell, shape = _grid(ends, border, space.body.half_width)
        places = corner + cell * (np.arange(shape[0])[:, None] + 1j * np.arange(shape[1]))
        gaps = yield from space.point_gap(places.ravel())
        graph = _graph(gaps.reshape(shape), cell, space, costs)
        yield 200 + 0.15 * places.size
        from_start = _flooded(graph, places, cell, start, np.zeros(1))
        yield 200 + 0.25 * places.size
        shortest = from_start.at(targets).min()
        outside = math.hypot(np.abs(targets - start).min(), 2 * border)
        if shortest <= 1.5 * outside or from_start.enclosed:
            break
        border *= 2.5
    to_target = _flooded(graph, places, cell, targets, target_costs)
    yield 200 + 0.25 * places.size
    return from_start, to_target


def _grid(ends: Array, border: float, half_width: float) -> tuple[complex, float, tuple[int, int]]:
    corner = complex(ends.real.min() - border, ends.imag.min() - border)
    width, height = np.ptp(ends.real) + 2 * border, np.ptp(ends.imag) + 2 * border
    cell = max(_FINEST_CELL * half_width, math.sqrt(width * height / _MOST_CELLS))
    return corner, cell, (math.ceil(width / cell) + 1, math.ceil(height / cell) + 1)


def _graph(gaps: Array, cell: float, space: FreeSpace, costs: Costs) -> tuple[Array, Array]:
    """The cost of the step from each cell to each neighbour, and the neighbours' numbers."""
    half_width = min(space.body.half_width, space.body.half_length)
    room = gaps - half_width
    rate = 1 + costs.crowding(room + cell / 2) + _SQUEEZE_COST * (room + cell / 2 < space.least)
    # Only a cell that is too narrow all over is closed, so a closed grid proves there is no path.
    rate[room + cell / math.sqrt(2) < 0] = np.inf
    columns, rows = gaps.shape
    numbers = np.arange(gaps.size, dtype=np.int32).reshape(gaps.shape)
    padded = np.pad(rate, 1, constant_values=np.inf), np.pad(gaps, 1), np.pad(numbers, 1)
    steps, neighbours = np.empty((columns, rows, 8)), np.empty((columns, rows, 8), np.int32)
    for index, step in enumerate(_NEIGHBOURS.tolist()):
        across, up, length = 1 + int(step.real), 1 + int(step.imag), cell * abs(step)
        window = np.s_[across : across + columns, up : up + rows]
        next_rate, next_gaps, neighbours[..., index] = (each[window] for each in padded)
        may_cross_wall = gaps + next_gaps < min(length, 2 * space.reach)
        steps[..., index] = length * ((rate + next_rate) / 2 + _SQUEEZE_COST * may_cross_wall)
    return steps.ravel(), neighbours.ravel()


def _flooded(
    graph: tuple[Array, Array], places: Array, cell: float, sources: Array, costs: Array
) -> Field:
    """Dijkstra's algorithm, from one more node that leads to every source."""
    corner, size = complex(places[0, 0]), places.size
    position = (sources - corner) / cell
    cells = np.ravel_multi_index(np.rint([position.real, position.imag]).astype(int), places.shape)
    entry = costs + np.abs(places.ravel()[cells] - sources) + 1e-9
    steps, neighbours = np.append(graph[0], entry), np.append(graph[1], cells.astype(np.int32))
    firsts = np.append(np.arange(0, 8 * size + 1, 8), len(steps)).astype(np.int32)
    cost = dijkstra(csr_matrix((steps, neighbours, firsts), (size + 1, size + 1)), indices=size)
    return Field(corner, cell, cost[:size].reshape(places.shape))
