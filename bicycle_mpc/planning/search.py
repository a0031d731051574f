"""Finds a forward way round standing obstacles on open ground: hybrid A* (Dolgov et al., 2008).

The search runs a little at each update, so that no update is late. Places are complex numbers.
"""

import cmath
import heapq
import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.dubins import DubinsPath, Query, shortest_path
from bicycle_mpc.world.obstacle import Discs

_TURNS = np.array([0.0, 0.4, -0.4, 1.0, -1.0])  # shares of the sharpest turn
_TURN_COST = 0.15  # extra share of a step's length, at the sharpest turn
_CROWDING_COST = 2.0  # the same, at no clearance
_GREED = 1.6  # weight of the distance still to go: trades the shortest way for a short search
_HEADINGS = 24
_BEAM = 24  # nodes expanded in one round
_ROUNDS_AN_UPDATE = 3
_MOST_ROUNDS = 900
_MOST_OBSTACLES = 300
_CHECKED_STEPS = 150  # of the last stretch: later obstacles get a search of their own


class _Node(NamedTuple):
    place: complex
    heading: float
    sideslip: float
    cost: float
    pieces: tuple[tuple[float, float], ...]  # that lead here from the parent
    parent: int
    final: bool = False


class Search:
    """Call `advance` until `finished`."""

    def __init__(self, query: Query, discs: Discs, limits: Limits) -> None:
        self._query, self._limits, self._step = query, limits, limits.vehicle.length / 2
        places = discs.x + 1j * discs.y
        standing = np.flatnonzero(np.hypot(discs.vx, discs.vy) < limits.crawl_speed)
        gaps = np.abs(places - query.start) - discs.radius
        kept = standing[np.argsort(gaps[standing], kind="stable")[:_MOST_OBSTACLES]]
        self._places, self._radii = places[kept], discs.radius[kept]
        first = query.start + cmath.rect(query.lead, query.heading)
        self._nodes = [_Node(first, query.heading, 0.0, 0.0, ((0.0, query.lead),), -1)]
        self._open = [(0.0, 0)]
        self._visited: set[tuple[int, int, int]] = set()
        self._rounds = 0
        now = self._clearance(np.array([query.start]), np.array([query.heading]))
        self._least = min(limits.margin / 2, 0.8 * float(now[0]))
        covered = np.abs(self._places - query.end) < self._radii + limits.body.half_width
        self.finished = len(kept) == 0 or bool(covered.any())

    def advance(self) -> DubinsPath | None:
        for _ in range(_ROUNDS_AN_UPDATE):
            self._rounds += 1
            if self.finished or not self._open or self._rounds > _MOST_ROUNDS:
                self.finished = True
                return None
            best = self._open[0][1]
            if self._nodes[best].final:
                self.finished = True
                return self._path_to(best)
            beam: list[int] = []
            while self._open and len(beam) < _BEAM and not self._nodes[self._open[0][1]].final:
                beam.append(heapq.heappop(self._open)[1])
            self._try_to_finish(best)
            self._expand(beam)
        return None

    def _try_to_finish(self, index: int) -> None:
        node = self._nodes[index]
        path = shortest_path(self._query._replace(start=node.place, heading=node.heading, lead=0.0))
        count = min(math.ceil(path.length / self._step * 2), 2 * _CHECKED_STEPS)
        along = np.linspace(0.0, min(path.length, _CHECKED_STEPS * self._step), count + 2)
        places, headings = path.at(along)
        # The body points about the way that the path did where the rear axle is.
        trailing = path.at(along - self._limits.vehicle.rear_length)[1]
        if self._clearance(places[1:], trailing[1:]).min() >= self._least:
            cost = node.cost + path.length
            final = _Node(self._query.end, headings[-1], 0.0, cost, path.pieces, index, final=True)
            self._push(cost, final)

    def _expand(self, beam: list[int]) -> None:
        step, trail = self._step, self._limits.vehicle.rear_length
        columns = zip(*(self._nodes[index][:4] for index in beam), strict=True)
        place, heading, sideslip, cost = (np.array(column)[:, None] for column in columns)
        curvature = _TURNS / self._query.radius
        turn = curvature * step
        places = place + step * np.sinc(turn / math.tau) * np.exp(1j * (heading + turn / 2))
        headings = heading + turn
        sideslips = trail * curvature + (sideslip - trail * curvature) * math.exp(-step / trail)
        clearance = self._clearance(places, headings - sideslips)
        crowding = np.maximum(1 - clearance / (2 * self._limits.margin + 1e-9), 0.0)
        costs = cost + step * (1 + _TURN_COST * np.abs(_TURNS) + _CROWDING_COST * crowding)
        ranks = costs + _GREED * np.abs(self._query.end - places)
        cells = (places - self._query.end) / (0.7 * step)
        sectors = np.round(headings * (_HEADINGS / math.tau)) % _HEADINGS
        keys = np.stack([np.floor(cells.real), np.floor(cells.imag), sectors], -1).astype(int)
        for row, column in np.argwhere(clearance >= self._least).tolist():
            key = tuple(keys[row, column].tolist())
            if key not in self._visited:
                self._visited.add(key)
                values = (each[row, column].item() for each in (places, headings, sideslips, costs))
                pieces = ((float(curvature[column]), step),)
                self._push(
                    ranks[row, column].item(), _Node._make([*values, pieces, beam[row], False])
                )

    def _push(self, rank: float, node: _Node) -> None:
        heapq.heappush(self._open, (rank, len(self._nodes)))
        self._nodes.append(node)

    def _clearance(self, places: Array, facings: Array) -> Array:
        relative = (self._places - places[..., None]) * np.exp(-1j * facings)[..., None]
        gaps = self._limits.body.distance(relative.real, relative.imag) - self._radii
        return gaps.min(axis=-1, initial=math.inf)

    def _path_to(self, index: int) -> DubinsPath:
        pieces: list[tuple[float, float]] = []
        while index >= 0:
            node = self._nodes[index]
            pieces[:0], index = node.pieces, node.parent
        return DubinsPath(self._query.start, self._query.heading, tuple(pieces))
