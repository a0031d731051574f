"""Hybrid A* (Dolgov et al., 2008) from one end of the path, at several resolutions at once.

A new pose is filed at the coarsest level in which its cell is still empty. Coarse levels are
served first, so open ground is crossed in long steps. In a tight slot they soon run dry, and all
the work goes to the fine ones until the car is out.
"""

import heapq
import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.arcs import Arcs
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.heuristic import Field
from bicycle_mpc.planning.manoeuvre.links import Ends
from bicycle_mpc.planning.manoeuvre.work import Work

_TURNS = np.array([0.0, 0.45, -0.45, 1.0, -1.0])  # shares of the sharpest
_STEP = 0.45  # rad, turned in the longest step at the sharpest curvature
_GREED = 2.0  # weight of the cost to go: trades the best path for a short search

# By level, from coarse to fine.
_STEPS = np.array([1.0, 0.6, 0.4, 0.3, 0.3])  # shares of the longest
_CELLS = np.array([0.5, 0.17, 0.055, 0.018, 0.006])  # the same, of both distance and turn
_BEAM = np.cumsum([8, 2, 1, 1, 0]).tolist()  # nodes expanded together; unused places pass down

_NODE = np.dtype(
    [
        ("place", complex),
        ("yaw", float),
        ("gear", int),  # in which the car drives the arc to or from the parent
        ("travelled", float),
        ("cost", float),
        ("gap", float),
        ("parent", int),  # for a root, -1 - its number
        ("curvature", float),
        ("length", float),  # from the parent
    ]
)


class Tree:
    def __init__(
        self, roots: Ends, root_costs: Array, sense: int, space: FreeSpace, costs: Costs
    ) -> None:
        """With `sense` -1 the tree grows backwards in time, from the targets."""
        self.sense, self._space, self._costs = sense, space, costs
        self._step = _STEP / costs.sharpest
        self._origin = complex(roots.place[0])
        self.roots = self._size = len(root_costs)
        self._nodes = np.zeros(4096 + self.roots, _NODE)
        for name, values in zip(Ends._fields, roots, strict=True):
            self.nodes[name] = values
        self.nodes["cost"], self.nodes["parent"] = root_costs, -1 - np.arange(self.roots)
        self._queues: list[list[tuple[float, int]]] = [[] for _ in _CELLS]
        self._queues[0] = [(0.0, root) for root in range(self.roots)]
        self._filled: list[set[int]] = [set() for _ in _CELLS]
        self.landmarks = list(range(self.roots))  # the nodes of the two coarsest levels

    @property
    def nodes(self) -> Array:
        return self._nodes[: self._size]

    @property
    def exhausted(self) -> bool:
        return not any(self._queues)

    @property
    def confined(self) -> bool:
        """Whether long steps lead nowhere new."""
        return not self._queues[0]

    def ends(self, index: Array) -> Ends:
        nodes = self.nodes[index]
        return Ends(*(nodes[name] for name in Ends._fields))

    def branch(self, index: int) -> tuple[Arcs, int]:
        """The arcs between a node and its root, in driving order, and the root's number."""
        chain = [index]
        while (index := int(self.nodes["parent"][index])) >= 0:
            chain.append(index)
        outer, inner = self.nodes[chain[:-1]], self.nodes[chain[1:]]
        first = inner if self.sense > 0 else outer
        arcs = Arcs(first["place"], first["yaw"], outer["curvature"], self.sense * outer["length"])
        return arcs.select(slice(None, None, -self.sense)), -1 - index

    def grow(self, field: Field, bound: float) -> Work[Array]:
        """Expand the best nodes. Returns the new ones, best first; none costs over `bound`."""
        parent, level = self._take_beam()
        parent, arcs = self._moves(parent, level)
        sweep = yield from self._space.sweep(arcs, self._costs)
        before, new = self.nodes[parent], np.zeros(len(parent), _NODE)
        new["parent"], new["gap"] = parent, sweep.gap
        new["place"], new["yaw"] = arcs.poses(..., sweep.share)
        new["curvature"], new["length"] = arcs.curvature, sweep.share * arcs.length
        new["gear"] = self.sense * np.sign(arcs.length)
        new["travelled"] = before["travelled"] + np.abs(new["length"])
        driven = arcs.curvature[:, None], self.sense * new["length"][:, None]
        driving = self._costs.sequence(*driven, before["gear"], new["gear"], before["travelled"])
        new["cost"] = before["cost"] + driving + sweep.crowding
        to_go = field.at(new["place"] + self._space.body.offset * np.exp(1j * new["yaw"]))
        # The field may not know a way that leaves its grid.
        to_go = np.minimum(to_go, 1e6 * self._step)
        rank = new["cost"] + _GREED * to_go
        order = np.argsort(rank, kind="stable")
        order = order[((sweep.share > 0) & (new["cost"] + to_go / _GREED < bound))[order]]
        added = self._file(new[order], rank[order])
        yield 400 + 2.5 * len(new)
        return added

    def _take_beam(self) -> tuple[Array, Array]:
        beam: list[tuple[float, int, int]] = []
        for level, queue in enumerate(self._queues):
            while queue and len(beam) < _BEAM[level]:
                beam.append((*heapq.heappop(queue), level))
        for rank, index, level in beam:
            if level + 1 < len(_STEPS) and _STEPS[level + 1] < _STEPS[level]:
                heapq.heappush(self._queues[level + 1], (rank, index))  # for shorter steps
        _, indices, levels = zip(*beam, strict=True)
        return np.array(indices), np.array(levels)

    def _moves(self, parent: Array, level: Array) -> tuple[Array, Arcs]:
        gears, nodes = np.array(self._costs.gears), self.nodes[parent]
        turns = np.tile(_TURNS, len(gears))
        # With room, the gentle moves go further and turn as much.
        stretch = 1 + (np.abs(turns) < 1) * (nodes["gap"] * (level == 0) / self._step)[:, None]
        length = self._step * _STEPS[level, None] * stretch * np.repeat(gears, len(_TURNS))
        curvature = self._costs.curvature_limit(nodes["travelled"])[:, None] * turns / stretch
        place, yaw = np.repeat(nodes["place"], len(turns)), np.repeat(nodes["yaw"], len(turns))
        arcs = Arcs(place, yaw, curvature.ravel(), self.sense * length.ravel())
        return np.repeat(parent, len(turns)), arcs

    def _file(self, new: Array, ranks: Array) -> Array:
        position = (new["place"] - self._origin) / self._step
        pose = np.stack([position.real, position.imag, new["yaw"] % math.tau / _STEP], axis=1)
        keys = np.rint(pose[:, None] / _CELLS[:, None]).astype(np.int64) @ [1 << 40, 1 << 16, 1]
        kept: list[int] = []
        for row, (cells, rank) in enumerate(zip(keys.tolist(), ranks.tolist(), strict=True)):
            empty = [level for level, cell in enumerate(cells) if cell not in self._filled[level]]
            if not empty:
                continue
            for level in empty:
                self._filled[level].add(cells[level])
            heapq.heappush(self._queues[empty[0]], (rank, self._size + len(kept)))
            if empty[0] < 2:
                self.landmarks.append(self._size + len(kept))
            kept.append(row)
        if self._size + len(kept) > len(self._nodes):
            self._nodes = np.concatenate([self._nodes, np.zeros_like(self._nodes)])
        added = np.arange(self._size, self._size + len(kept))
        self._nodes[added], self._size = new[kept], self._size + len(kept)
        return added
