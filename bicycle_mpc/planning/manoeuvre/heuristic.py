"""The cost of getting from anywhere to either end of the path, for a disc as wide as the car.

Dijkstra's algorithm floods a grid from each end, a band of cells at a time, until it is well past
the other end. Gaps are measured only where it goes. Places are those of the body's centre.
"""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.work import Work

_BLOCK, _BLOCKS = 16, 36  # cells across a block that is measured at once; blocks across the grid
_SIDE = _BLOCK * _BLOCKS
_FINEST_CELL = 0.7  # half widths of the car
_CELLS_BETWEEN_ENDS = 140
_SQUEEZE_COST = 10.0  # per metre, where the disc is unlikely to fit
# In cells, for a step that may cross a wall too thin for the grid: more than any path round it.
_WALL_COST = 3.0 * _SIDE
_WIDEST_GAP = 3.0  # half lengths of the car: wider gaps may be understated
_PULL = 0.6  # weight of the distance to the other end: below 1, so that the flood has some width
_BAND = 3.0  # cells
_BEYOND = 1.5  # turning radii
_MOST_BANDS = 2_000

_STEPS = np.array([1, 1j, -1, -1j, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
_NEIGHBOURS = (_STEPS.real * _SIDE + _STEPS.imag).astype(int)
_SQUARE = np.array([0, 1, _SIDE, _SIDE + 1])
_IN_BLOCK = (np.arange(_BLOCK)[:, None] * _SIDE + np.arange(_BLOCK)).ravel()
_INSIDE = np.pad(np.ones((_SIDE - 2, _SIDE - 2), bool), 1).ravel()


class Ground:
    """The grid. A cell's number is its column times the side, plus its row."""

    def __init__(self, ends: Array, space: FreeSpace, costs: Costs) -> None:
        self._space, self._costs = space, costs
        low = complex(ends.real.min(), ends.imag.min())
        high = complex(ends.real.max(), ends.imag.max())
        self._radius = min(space.body.half_width, space.body.half_length)
        self.cell = max(_FINEST_CELL * self._radius, abs(high - low) / _CELLS_BETWEEN_ENDS)
        self._corner = (low + high) / 2 - self.cell * (_SIDE + _BLOCK) / 2 * (1 + 1j)
        self._lengths = self.cell * np.abs(_STEPS)
        self._clear = np.minimum(self._lengths, 2 * _WIDEST_GAP * space.body.half_length)
        self._gap = np.zeros(_SIDE**2, np.float32)
        self._rate = np.zeros(_SIDE**2, np.float32)  # cost per metre; 0 until measured

    def places(self, cells: Array) -> Array:
        column = cells // _SIDE
        return self._corner + self.cell * (column + 1j * (cells - _SIDE * column))

    def around(self, places: Array) -> Array:
        """The four cells round each place."""
        position = (places - self._corner) / self.cell
        column, row = np.array([position.real, position.imag]).clip(1.0, _SIDE - 3.0).astype(int)
        return (column * _SIDE + row)[:, None] + _SQUARE

    def steps(self, cells: Array) -> Work[tuple[Array, Array]]:
        """Each cell's eight neighbours, and the cost of stepping to them."""
        neighbours = cells[:, None] + _NEIGHBOURS
        if not (rates := self._rate[neighbours]).all():
            yield from self._measure(neighbours[rates == 0])
            rates = self._rate[neighbours]
        may_cross_wall = self._gap[cells, None] + self._gap[neighbours] < self._clear
        return neighbours, self._lengths * rates + _WALL_COST * self.cell * may_cross_wall

    def _measure(self, cells: Array) -> Work[None]:
        firsts = cells - cells % _BLOCK - cells // _SIDE % _BLOCK * _SIDE
        for first in sorted(set(firsts.tolist())):
            yield from self._measure_block(first + _IN_BLOCK)

    def _measure_block(self, cells: Array) -> Work[None]:
        within = max(1.5 * self.cell, self._radius + self._costs.room)
        places, yaws = self.places(cells), np.zeros(len(cells))
        gap = self._gap[cells] = yield from self._space.gap_of(Footprint(), places, yaws, within)
        room = gap - self._radius + self.cell / 2
        rate = 1 + self._costs.crowding(room) + _SQUEEZE_COST * (room < self._space.least)
        # Only a cell that is too narrow all over is closed, so being shut in is a proof.
        self._rate[cells] = np.where(gap + self.cell / math.sqrt(2) < self._radius, np.inf, rate)


class Field:
    """The cost between any place and the nearest of the sources."""

    def __init__(self, ground: Ground, sources: Array, costs: Array, other_end: Array) -> None:
        self._ground = ground
        self._centre = complex(other_end.mean())
        self._other_cells = ground.around(other_end).ravel()
        self._cost = np.full(_SIDE**2, np.inf, np.float32)
        self._previous = np.zeros(_SIDE**2, np.int32)
        cells = ground.around(sources)
        first = costs[:, None] + np.abs(ground.places(cells) - sources[:, None])
        self._front, self._in_front = np.empty(0, int), np.zeros(_SIDE**2, bool)
        self._lower(cells.ravel(), first.ravel(), cells.ravel())
        self._level = 0.0  # up to which the flood has risen
        self._overflowed = False
        self.finished = False

    @property
    def cut_off(self) -> bool:
        """Whether the flood has filled all it can, and proved that the ends are apart."""
        dry = np.isinf(self._cost[self._other_cells]).all()
        return bool(dry and not len(self._front) and not self._overflowed)

    def flood(self, beyond: float) -> Work[None]:
        """By one band."""
        ground, front = self._ground, self._front
        yield 65 + 0.08 * len(front)
        ranks = self._cost[front] + _PULL * np.abs(ground.places(front) - self._centre)
        self._level = float(ranks.min())
        taken = ranks <= self._level + _BAND * ground.cell
        cells = front[taken]
        inside = _INSIDE[cells]
        self._overflowed |= not inside.all()
        cells = cells[inside]
        neighbours, steps = yield from ground.steps(cells)
        cost = (self._cost[cells, None] + steps).astype(np.float32)
        lower = (cost < self._cost[neighbours]).ravel().nonzero()[0]
        self._front, self._in_front[front[taken]] = front[~taken], False
        self._lower(neighbours.take(lower), cost.take(lower), cells[lower // len(_STEPS)])
        passed = self._level > self._cost[self._other_cells].min() + beyond
        self.finished = passed or not len(self._front)

    def at(self, places: Array) -> tuple[Array, Array]:
        """The cost, and the direction in which it falls, as a complex number of any size."""
        cells = self._ground.around(places)
        # By way of the best of the four cells: an average would smear walls.
        costs = self._cost[cells] + np.abs(self._ground.places(cells) - places[:, None])
        cost, cell = costs.min(axis=1), cells[np.arange(len(cells)), costs.argmin(axis=1)]
        onward = cell
        for _ in range(4):
            onward = self._previous[onward]
        flooded = np.isfinite(cost)
        direction = flooded * (self._ground.places(onward) - self._ground.places(cell))
        return np.where(flooded, cost, self._level + np.abs(places - self._centre)), direction

    def _lower(self, cells: Array, costs: Array, previous: Array) -> None:
        """Give each cell the least of its costs, and put it in the front."""
        # Costs are not negative, so their bits sort as they do.
        order = (cells << 32 | costs.astype(np.float32).view(np.int32)).argsort(kind="stable")
        cells, is_least = cells[order], np.ones(len(cells), bool)
        is_least[1:] = cells[1:] != cells[:-1]
        cells, least = cells[is_least], order[is_least]
        self._cost[cells], self._previous[cells] = costs[least], previous[least]
        self._front = np.concatenate([self._front, cells[~self._in_front[cells]]])
        self._in_front[cells] = True


def cost_fields(
    start: Array, targets: Array, target_costs: Array, space: FreeSpace, costs: Costs
) -> Work[tuple[Field, Field]]:
    """From the start, and to the targets."""
    yield 600
    ground = Ground(np.append(start, targets), space, costs)
    from_start = Field(ground, start, np.zeros(1), targets)
    yield 400
    fields = from_start, Field(ground, targets, target_costs, start)
    for _ in range(_MOST_BANDS):
        rising = [field for field in fields if not field.finished]
        if not rising or any(field.finished and field.cut_off for field in fields):
            break
        for field in rising:
            yield from field.flood(_BEYOND / costs.sharpest)
    return fields
