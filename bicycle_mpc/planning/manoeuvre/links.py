"""Free curves between pairs of poses: hybrid A*'s analytic expansion."""

import math
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.arcs import NO_LENGTH, Arcs
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.curves import curves
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.work import Work

_PAIRS_AT_ONCE = 120  # in one gear


class Ends(NamedTuple):
    """Poses at which links begin, or at which they finish."""

    place: Array
    yaw: Array
    gear: Array  # of the path on the far side of the pose; 0 if there is none
    travelled: Array  # m from the start, for a beginning

    def select(self, which: Any) -> "Ends":
        return Ends(*(field[which] for field in self))


class Links(NamedTuple):
    pair: Array  # which of the given pairs
    cost: Array
    arcs: Arcs  # a row each

    def select(self, which: Any) -> "Links":
        return Links(self.pair[which], self.cost[which], self.arcs.select(which))


def cheapest_links(begin: Ends, finish: Ends, costs: Costs, each: int) -> Work[Links]:
    """Up to `each` different curves for every pair, with no regard to obstacles."""
    parts, count = [], len(begin.yaw)
    at_once = _PAIRS_AT_ONCE // len(costs.gears) ** 2
    if count <= at_once:
        return (yield from _cheapest(begin, finish, costs, each))
    for pairs in np.array_split(np.arange(count), math.ceil(count / at_once)):
        links = yield from _cheapest(begin.select(pairs), finish.select(pairs), costs, each)
        parts.append(links._replace(pair=pairs[links.pair]))
    pair, cost, arcs = zip(*parts, strict=True)
    return Links(np.concatenate(pair), np.concatenate(cost), Arcs.concatenated(arcs))


def _cheapest(begin: Ends, finish: Ends, costs: Costs, each: int) -> Work[Links]:
    pairs = len(begin.yaw)
    bends = np.empty((pairs, 3 if costs.speed else 2))
    bends[:, :2] = costs.sharpest, costs.easy
    if costs.speed:
        bends[:, 2] = np.minimum(costs.curvature_limit(begin.travelled), costs.easy)
    yield 420 + 1.4 * bends.size * len(costs.gears) ** 3
    offset, turn = (
        field.repeat(bends.shape[1])
        for field in (
            (finish.place - begin.place) * np.exp(-1j * begin.yaw),
            finish.yaw - begin.yaw,
        )
    )
    curvature, length = (
        field.reshape(pairs, -1, field.shape[-1])
        for field in curves(offset, turn, bends.ravel(), costs.gears)
    )
    cost = costs.sequence(
        curvature, length, begin.gear[:, None], finish.gear[:, None], begin.travelled[:, None]
    )
    order = cost.argsort(axis=1, kind="stable")  # NaN comes last
    ranked = cost[np.arange(pairs)[:, None], order]
    different = np.isfinite(ranked)
    different[:, 1:] = ranked[:, 1:] - ranked[:, :-1] > NO_LENGTH
    pair, rank = (different & (different.cumsum(axis=1) <= each)).nonzero()
    word = order[pair, rank]
    arcs = Arcs.chained(
        begin.place[pair], begin.yaw[pair], curvature[pair, word], length[pair, word]
    )
    return Links(pair, ranked[pair, rank], arcs)


def free_links(links: Links, space: FreeSpace, costs: Costs) -> Work[Links]:
    """Those that can be driven, with the cost of crowding added."""
    link, piece = np.nonzero(np.abs(links.arcs.length) > NO_LENGTH)
    if not len(link):
        return links
    sweep = yield from space.sweep(links.arcs.select((link, piece)), costs, link)
    cost = links.cost + np.bincount(link, sweep.crowding, len(links.cost))
    blocked = np.bincount(link, sweep.share < 1, len(cost)) > 0
    return links._replace(cost=cost).select(~blocked)
