"""Hybrid A* (Dolgov et al., 2008) from one end of the path, at several resolutions at once.

A pose's level is that of the coarsest cell in which it is the first, and sets the length of its
moves. Part of each beam is the best coarse poses, which cross open ground in long steps. The rest
is the poses round which least has been tried. That takes the fine levels to where few poses fit,
such as a tight slot or a place to turn round, which the heuristic knows nothing of.
"""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.arcs import Arcs
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.coverage import CELLS, LEVELS, Coverage
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.heuristic import Field
from bicycle_mpc.planning.manoeuvre.links import Ends
from bicycle_mpc.planning.manoeuvre.work import Work

_TURNS = np.array([0.0, 0.45, -0.45, 1.0, -1.0])  # shares of the sharpest
_TURN = 0.45  # rad, in the longest step at the sharpest curvature
_STEPS = np.array([1.0, 0.6, 0.4, 0.3, 0.25])  # shares of the longest, by level
_LEVELS_IN_ONE_GEAR = 3  # the finer ones serve only for going to and fro
_PATIENCE = 3  # beams that get no nearer, after which the rank alone chooses only one node
_GREED = 2.0  # weight of the cost to go: trades the best path for a short search
_BEAM, _GREEDY = 12, 5  # nodes expanded together, and those of them chosen by rank alone
_FOCUS = 0.22  # how much effort a longest step's cost weighs, in the choice of the others
_PAST = 0.25  # weight of the cost so far in that choice
_ROOM = 24_000  # nodes: it costs nothing until it is used, but making more takes milliseconds

_NODE = np.dtype(
    [
        ("place", complex),
        ("yaw", float),
        ("gear", int),  # in which the car drives the arc to or from the parent
        ("travelled", float),
        ("cost", float),
        ("to_go", float),
        ("gap", float),
        ("level", int),  # of its next expansion
        ("cells", int, CELLS),
        ("parent", int),  # for a root, -1 - its number
        ("curvature", float),
        ("length", float),  # from the parent
    ]
)


class Tree:
    def __init__(
        self,
        roots: Ends,
        root_costs: Array,
        sense: int,
        field: Field,
        space: FreeSpace,
        costs: Costs,
    ) -> None:
        """`field` leads to the other end. With `sense` -1 the tree grows backwards in time."""
        self.sense, self._field, self._space, self._costs = sense, field, space, costs
        self._step = _TURN / costs.sharpest
        self._turns = np.tile(_TURNS, len(costs.gears))  # of a node's moves
        self._gears = np.repeat(costs.gears, len(_TURNS))
        self._coverage = Coverage(complex(roots.place[0]), self._step, _TURN)
        self._size = len(root_costs)
        self._nodes = np.empty(_ROOM + self._size, _NODE)
        self._nodes[: self._size] = 0
        nodes = self.nodes
        for name, values in zip(Ends._fields, roots, strict=True):
            nodes[name] = values
        nodes["cost"], nodes["parent"] = root_costs, -1 - np.arange(self._size)
        nodes["to_go"] = self._to_go(roots.place, roots.yaw)
        nodes["cells"] = self._coverage.enter(roots.place, roots.yaw)[0]
        self.landmarks = list(range(self._size))  # the nodes of the two coarsest levels
        self._levels = LEVELS if len(costs.gears) > 1 else _LEVELS_IN_ONE_GEAR
        self._nearest, self._stalled = np.inf, 0
        self.exhausted = False
        self.confined = False  # long steps lead nowhere new

    @property
    def nodes(self) -> Array:
        return self._nodes[: self._size]

    def ends(self, index: Array) -> Ends:
        nodes = self.nodes.take(index)
        return Ends(*(nodes[name] for name in Ends._fields))

    def promising(self, new: Array, best: int, rare: int) -> Array:
        """The first of the new nodes, and then those in the least tried parts of the space."""
        effort = self._coverage.effort(self.nodes["cells"][new[best:]])
        return np.append(new[:best], new[best:][_least(effort, rare)])

    def branch(self, index: int) -> tuple[Arcs, int]:
        """The arcs between a node and its root, in driving order, and the root's number."""
        chain = [index]
        while (index := int(self.nodes["parent"][index])) >= 0:
            chain.append(index)
        outer, inner = self.nodes[chain[:-1]], self.nodes[chain[1:]]
        first = inner if self.sense > 0 else outer
        arcs = Arcs(first["place"], first["yaw"], outer["curvature"], self.sense * outer["length"])
        return arcs.select(slice(None, None, -self.sense)), -1 - index

    def grow(self, bound: float) -> Work[Array]:
        """Expand one beam. Returns the new nodes, best first; none costs more than `bound`."""
        yield 150 + 0.07 * self._size
        parent, arcs = self._moves(self._beam())
        sweep = yield from self._space.sweep(arcs, self._costs)
        yield 320 + 2 * len(parent) + 0.02 * self._size
        before, new = self.nodes.take(parent), np.zeros(len(parent), _NODE)
        new["parent"], new["gap"] = parent, sweep.gap
        new["place"], new["yaw"] = arcs.poses(..., sweep.share)
        new["curvature"], new["length"] = arcs.curvature, sweep.share * arcs.length
        new["gear"] = self.sense * np.sign(arcs.length)
        new["travelled"] = before["travelled"] + np.abs(new["length"])
        driven = arcs.curvature[:, None], self.sense * new["length"][:, None]
        driving = self._costs.sequence(*driven, before["gear"], new["gear"], before["travelled"])
        new["cost"] = before["cost"] + driving + sweep.crowding
        new["to_go"] = self._to_go(new["place"], new["yaw"])
        shortest = np.where(new["gear"] == before["gear"], 0.0, self._costs.shortest_move)
        useful = (np.abs(new["length"]) > shortest) & (new["cost"] + new["to_go"] / _GREED < bound)
        order = (new["cost"] + _GREED * new["to_go"]).argsort(kind="stable")
        nearest, added = new["to_go"].min(), self._add(new.take(order[useful[order]]))
        self._stalled = 0 if nearest < self._nearest - self._step / 4 else self._stalled + 1
        self._nearest = min(nearest, self._nearest)
        coarsest = self.nodes["level"].min()
        self.confined, self.exhausted = coarsest > 0, coarsest == self._levels
        return added

    def _to_go(self, place: Array, yaw: Array) -> Array:
        facing = np.exp(1j * yaw)
        distance, direction = self._field.at(place + self._space.body.offset * facing)
        return distance + self._costs.facing(np.angle(self.sense * direction / facing), distance)

    def _beam(self) -> Array:
        nodes = self.nodes
        coarse = (nodes["level"] == 0).nonzero()[0]
        rank = nodes["cost"][coarse] + _GREED * nodes["to_go"][coarse]
        beam = coarse[_least(rank, _GREEDY if self._stalled < _PATIENCE else 1)].tolist()
        waiting = (nodes["level"] < self._levels).nonzero()[0]
        rank = _PAST * nodes["cost"] + _GREED * nodes["to_go"]
        score = self._coverage.effort(nodes["cells"]) + _FOCUS / self._step * rank
        best = waiting[_least(score[waiting], 8 * _BEAM)]
        for size in range(LEVELS):  # in different cells, and the larger the better
            taken = set(nodes["cells"][beam, size].tolist())
            for index, cell in zip(best.tolist(), nodes["cells"][best, size].tolist(), strict=True):
                if cell not in taken:
                    taken.add(cell)
                    beam.append(index)
                    if len(beam) == _BEAM:
                        return np.array(beam)
        return np.array(beam)

    def _moves(self, beam: Array) -> tuple[Array, Arcs]:
        nodes, turns = self.nodes.take(beam), self._turns
        self.nodes["level"][beam] += 1
        self._coverage.spend(nodes["cells"])
        level = nodes["level"]
        # With room, the gentle moves go further and turn as much.
        stretch = 1 + (np.abs(turns) < 1) * (nodes["gap"] * (level == 0) / self._step)[:, None]
        length = self._step * _STEPS[level, None] * stretch * self._gears
        curvature = self._costs.curvature_limit(nodes["travelled"])[:, None] * turns / stretch
        place, yaw = nodes["place"].repeat(len(turns)), nodes["yaw"].repeat(len(turns))
        arcs = Arcs(place, yaw, curvature.ravel(), self.sense * length.ravel())
        return beam.repeat(len(turns)), arcs

    def _add(self, new: Array) -> Array:
        cells, empty = self._coverage.enter(new["place"], new["yaw"])
        new["cells"], new["level"] = cells, empty.argmax(axis=1)
        new = new.compress(empty[:, LEVELS - 1] & (new["level"] < self._levels))
        if self._size + len(new) > len(self._nodes):
            self._nodes = np.concatenate([self._nodes, np.empty_like(self._nodes)])
        added = np.arange(self._size, self._size + len(new))
        self._nodes.put(added, new)
        self._size += len(new)
        self.landmarks += added[new["level"] < 2].tolist()
        return added


def _least(values: Array, count: int) -> Array:
    """The indices of the least values, in order. Ties go to the first, on every machine."""
    few = np.arange(len(values))
    if len(values) > count:
        few = (values <= np.partition(values, count)[count]).nonzero()[0]
    return few[values[few].argsort(kind="stable")[:count]]
