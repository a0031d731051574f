"""The search for a path from the car's pose to a target, a little at each update."""

import cmath
import enum
import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.manoeuvre.arcs import Arcs, wrapped
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.heuristic import cost_fields
from bicycle_mpc.planning.manoeuvre.links import Ends, cheapest_links, free_links
from bicycle_mpc.planning.manoeuvre.path import Manoeuvre
from bicycle_mpc.planning.manoeuvre.shortcuts import shortened
from bicycle_mpc.planning.manoeuvre.smoothing import smoothed
from bicycle_mpc.planning.manoeuvre.task import Corridor, Gears, Place, Poses
from bicycle_mpc.planning.manoeuvre.tree import Tree
from bicycle_mpc.planning.manoeuvre.work import Work
from bicycle_mpc.world.surroundings import Surroundings

_WORK_AN_ADVANCE = 3_000
_MOST_WORK = 2_500_000  # before any path is found
_IMPROVING_WORK = 15_000  # after one is
_DIRECT_CURVES = 8
_GOOD_ENOUGH = 1.15  # of the cost with no obstacles
_LINKED_NODES = 5  # of each expansion
_LANDMARKS = 600


class Status(enum.Enum):
    SEARCHING = "searching"
    FOUND = "found"
    NO_PATH = "no path"


class Result(NamedTuple):
    status: Status
    manoeuvre: Manoeuvre | None = None
    reason: str = ""  # why there is no path


class _Path(NamedTuple):
    cost: float
    arcs: Arcs
    target: int


class _NoPath(Exception):
    pass


class Search:
    """Call `advance` until its status is no longer `SEARCHING`.

    One tree grows from the start and one from the target, so that whichever end is tight is
    searched from the inside. The path is the first good link between them, shortened and smoothed.
    """

    def __init__(
        self,
        state: State,
        target: Place | Poses,
        surroundings: Surroundings,
        limits: Limits,
        gears: Gears = Gears.FORWARD,
        corridor: Corridor | None = None,
    ) -> None:
        self._limits, self._gears = limits, gears
        start = complex(state.x, state.y) - cmath.rect(limits.vehicle.rear_length, state.yaw)
        self._space = FreeSpace(start, surroundings, limits, corridor)
        self._costs = Costs(limits, gears, state.u)
        self._work, self._spent = self._search(start, state.yaw, target), 0.0
        self._result = Result(Status.SEARCHING)
        self._allowed = float(_WORK_AN_ADVANCE)  # twice as much at first: enough on open ground

    def advance(self) -> Result:
        self._allowed += _WORK_AN_ADVANCE
        try:
            while self._result.status is Status.SEARCHING and self._spent < self._allowed:
                self._spent += next(self._work)
        except StopIteration as finished:
            self._result = Result(Status.FOUND, finished.value)
        except _NoPath as failure:
            self._result = Result(Status.NO_PATH, reason=str(failure))
        return self._result

    def _search(self, start: complex, yaw: float, target: Place | Poses) -> Work[Manoeuvre]:
        vehicle, space, costs = self._limits.vehicle, self._space, self._costs
        if not (yield from space.leave_start(yaw)):
            raise _NoPath("the car is touching an obstacle")
        pivot = None
        if isinstance(target, Place):
            bends = np.array([costs.easy, costs.sharpest, costs.curvature_limit(np.zeros(1))[0]])
            target = target.poses(start, yaw, np.unique(bends), vehicle)
            pivot = vehicle.rear_length
        numbers, targets, target_costs = yield from self._free_targets(target)
        starts = Ends(*(np.array([each]) for each in (start, yaw, costs.first_gear, 0.0)))
        path, is_good = yield from self._direct(starts, targets, target_costs)
        if not is_good:
            path = yield from self._grow(starts, targets, target_costs, path)
        assert path is not None
        arcs = path.arcs
        if len(arcs.length):
            if not is_good:
                arcs = yield from shortened(arcs, target.direction, space, costs)
            arcs = arcs._replace(yaw=_unwrapped(arcs, yaw))
            arcs = yield from smoothed(arcs, pivot, space, costs)
        return Manoeuvre.along(arcs, int(numbers[path.target]), space.promised, vehicle.length)

    def _free_targets(self, target: Poses) -> Work[tuple[Array, Ends, Array]]:
        x, y, yaw, cost = np.broadcast_arrays(*(np.atleast_1d(each) for each in target[:4]))
        ends = Ends(x + 1j * y, yaw, np.full(len(x), target.direction), np.full(len(x), math.inf))
        free = np.flatnonzero((yield from self._space.has_room(ends.place, ends.yaw)))
        if not len(free):
            raise _NoPath("there is no room for the car at the goal")
        return free, ends.select(free), cost[free] - cost[free].min()

    def _direct(
        self, start: Ends, targets: Ends, target_costs: Array
    ) -> Work[tuple[_Path | None, bool]]:
        """The best free curve to a target, after braking if need be, and whether it will do."""
        costs = self._costs
        leads = np.unique([0.0, costs.slowing_distance(costs.easy), costs.stopping_distance])
        lead, target = (each.ravel() for each in np.meshgrid(leads, np.arange(len(target_costs))))
        first = start.select(np.zeros(len(lead), int))
        braking = Arcs(first.place, first.yaw, 0 * lead, costs.first_gear * lead)
        begin = first._replace(place=braking.ends()[0], travelled=lead)
        links = yield from cheapest_links(begin, targets.select(target), costs, _DIRECT_CURVES)
        both = zip(braking.select(links.pair), links.arcs, strict=True)
        links = links._replace(
            cost=links.cost + (lead + target_costs[target])[links.pair],
            arcs=Arcs(*(np.column_stack(fields) for fields in both)),
        )
        links = links.select(np.argsort(links.cost, kind="stable")[:_DIRECT_CURVES])
        ideal = links.cost[0]
        links = yield from free_links(links, self._space, costs)
        if not len(links.cost):
            return None, False
        best = links.select(links.cost.argmin())
        path = _Path(float(best.cost), best.arcs.driven(), int(target[best.pair]))
        return path, path.cost <= _GOOD_ENOUGH * ideal

    def _grow(
        self, start: Ends, targets: Ends, target_costs: Array, path: _Path | None
    ) -> Work[_Path]:
        space, costs = self._space, self._costs
        first, last = (space.centre(each.place, each.yaw) for each in (start, targets))
        from_start, to_target = yield from cost_fields(first, last, target_costs, space, costs)
        if path is None and (from_start.cut_off or to_target.cut_off):
            raise _NoPath("no opening on the way to the goal is wide enough for the car")
        forward = Tree(start, np.zeros(1), 1, to_target, space, costs)
        backward = Tree(targets, target_costs, -1, from_start, space, costs)
        deadline = self._spent + (_MOST_WORK if path is None else _IMPROVING_WORK)
        while self._spent < deadline and not (forward.exhausted or backward.exhausted):
            bound = math.inf if path is None else path.cost
            # Until a confined tree is out, the other has nothing to meet.
            trees = [tree for tree in (forward, backward) if tree.confined] or [forward, backward]
            pairs = []
            for tree in trees:
                new = yield from tree.grow(bound)
                pairs.append(
                    self._pairs(new[:_LINKED_NODES], tree, backward if tree is forward else forward)
                )
            better = yield from self._link(np.concatenate(pairs), forward, backward, bound)
            if better is not None:
                path, deadline = better, min(deadline, self._spent + _IMPROVING_WORK)
        if path is not None:
            return path
        how = "" if self._gears is Gears.BOTH else " without a change of gear"
        if forward.exhausted:
            raise _NoPath(f"the car has no room to get out{how}")
        if backward.exhausted:
            raise _NoPath(f"the car has no room to get into the goal{how}")
        raise _NoPath(f"no path to the goal was found{how}")

    def _pairs(self, new: Array, tree: Tree, other: Tree) -> Array:
        """Rows of a forward and a backward node, which are likely to have a short link."""
        stride = 1 + len(other.landmarks) // _LANDMARKS
        known = np.array(other.landmarks[len(tree.nodes) % stride :: stride])
        here, there = tree.nodes[new][:, None], other.nodes[known]
        turn = wrapped(there["yaw"] - here["yaw"])
        seen = (
            tree.sense * (there["place"] - here["place"]) * np.exp(-1j * (here["yaw"] + turn / 2))
        )
        radius, gears = 1 / self._costs.sharpest, self._gears.value
        ahead = np.abs(seen.real) if len(gears) > 1 else gears[0] * seen.real
        # The length that the turn and the step sideways take.
        needed = radius * np.abs(turn) + np.sqrt(4 * radius * np.abs(seen.imag))
        guess = np.abs(seen) + 2 * np.maximum(needed - ahead, 0.0) + there["cost"] / 2
        pairs = np.column_stack([new, known[guess.argmin(axis=1)]])
        return pairs[:, :: tree.sense]

    def _link(
        self, pairs: Array, forward: Tree, backward: Tree, bound: float
    ) -> Work[_Path | None]:
        if not len(pairs):
            return None
        first, last = pairs.T
        links = yield from cheapest_links(forward.ends(first), backward.ends(last), self._costs, 3)
        branches = forward.nodes["cost"][first] + backward.nodes["cost"][last]
        links = links._replace(cost=links.cost + branches[links.pair])
        links = yield from free_links(links.select(links.cost < bound), self._space, self._costs)
        if not (links.cost < bound).any():
            return None
        best = links.select(links.cost.argmin())
        (head, _), (tail, target) = (
            forward.branch(first[best.pair]),
            backward.branch(last[best.pair]),
        )
        return _Path(float(best.cost), Arcs.concatenated([head, best.arcs, tail]).driven(), target)


def _unwrapped(arcs: Arcs, first_yaw: float) -> Array:
    turns = arcs.curvature * arcs.length
    return first_yaw + np.cumsum(turns) - turns
