"""Two trees, one from each end, and the links that are tried between them."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.arcs import Arcs, wrapped
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.links import cheapest_links, free_links
from bicycle_mpc.planning.manoeuvre.path import Candidate
from bicycle_mpc.planning.manoeuvre.tree import Tree
from bicycle_mpc.planning.manoeuvre.work import Work

_LINKED = 3  # new nodes of each kind: the best ranked, and those nearest to the other tree
_RARE = 12  # new nodes among which the nearest are sought
_LANDMARKS = 400  # of the other tree that they are compared with
_CURVES = 3  # tried for each pair


def grow_together(
    forward: Tree, backward: Tree, bound: float, space: FreeSpace, costs: Costs
) -> Work[Candidate | None]:
    """Grow by a beam each. Returns a whole path if that gives one cheaper than `bound`."""
    both = [(forward, backward), (backward, forward)]
    pairs = []
    # Until a confined tree is out, the other has nothing to meet.
    for tree, other in [each for each in both if each[0].confined] or both:
        new = yield from tree.grow(bound)
        yield 120 + 0.5 * min(len(other.landmarks), _LANDMARKS)
        pairs.append(_pairs(tree.promising(new, _LINKED, _RARE), tree, other, costs))
    first, last = np.concatenate(pairs).T
    begin, finish = forward.ends(first), backward.ends(last)
    branches = forward.nodes["cost"][first] + backward.nodes["cost"][last]
    hopeful = branches + costs.least(finish.place - begin.place, finish.yaw - begin.yaw) < bound
    if not hopeful.any():
        return None
    first, last, branches = first[hopeful], last[hopeful], branches[hopeful]
    links = yield from cheapest_links(begin.select(hopeful), finish.select(hopeful), costs, _CURVES)
    links = links._replace(cost=links.cost + branches[links.pair])
    links = yield from free_links(links.select(links.cost < bound), space, costs)
    if not (links.cost < bound).any():
        return None
    best = links.select(links.cost.argmin())
    (head, _), (tail, target) = forward.branch(first[best.pair]), backward.branch(last[best.pair])
    return Candidate(float(best.cost), Arcs.concatenated([head, best.arcs, tail]).driven(), target)


def _pairs(new: Array, tree: Tree, other: Tree, costs: Costs) -> Array:
    """Rows of a forward and a backward node, which are likely to have a short link."""
    stride = 1 + len(other.landmarks) // _LANDMARKS
    known = np.array(other.landmarks[len(tree.nodes) % stride :: stride])
    here, there = tree.nodes.take(new)[:, None], other.nodes.take(known)
    turn = wrapped(there["yaw"] - here["yaw"])
    # Along the yaw halfway between the two.
    between = np.exp(-1j * here["yaw"]) + np.exp(-1j * there["yaw"]) + 1e-9
    seen = (there["place"] - here["place"]) * between * (tree.sense / np.abs(between))
    ahead = np.abs(seen.real) if len(costs.gears) > 1 else costs.gears[0] * seen.real
    # The distance that the turn and the step sideways take.
    needed = np.abs(turn) / costs.sharpest + np.sqrt(4 * np.abs(seen.imag) / costs.sharpest)
    guess = np.abs(seen) + 2 * np.maximum(needed - ahead, 0.0)
    guess[:_LINKED] += there["cost"] / 2
    nearest = _LINKED + guess[_LINKED:].min(axis=1).argsort(kind="stable")[:_LINKED]
    pairs = np.column_stack([new, known[guess.argmin(axis=1)]])
    return np.concatenate([pairs[:_LINKED], pairs[nearest]])[:, :: tree.sense]
