"""The simplest paths: a stretch of braking if the car moves, then one curve to a target."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.arcs import Arcs
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.links import Ends, Links, cheapest_links, free_links
from bicycle_mpc.planning.manoeuvre.path import Candidate
from bicycle_mpc.planning.manoeuvre.work import Work

_CURVES = 8


def direct_links(start: Ends, targets: Ends, target_costs: Array, costs: Costs) -> Work[Links]:
    """The cheapest few, best first, with no regard to obstacles. `pair` is the target's number."""
    slowing = costs.slowing_distance(costs.easy)
    leads = np.unique([0.0, 0.6 * slowing, slowing, costs.stopping_distance])
    lead, target = (each.ravel() for each in np.meshgrid(leads, np.arange(len(target_costs))))
    first = start.select(np.zeros(len(lead), int))
    braking = Arcs(first.place, first.yaw, 0 * lead, costs.first_gear * lead)
    begin, finish = first._replace(place=braking.ends()[0], travelled=lead), targets.select(target)
    extra = lead + target_costs[target]
    links = yield from cheapest_links(begin, finish, costs, _CURVES)
    pair = links.pair
    both = zip(braking.select(pair), links.arcs, strict=True)
    links = Links(target[pair], links.cost + extra[pair], Arcs(*map(np.column_stack, both)))
    return links.select(np.argsort(links.cost, kind="stable")[:_CURVES])


def best_free(links: Links, space: FreeSpace, costs: Costs) -> Work[Candidate | None]:
    links = yield from free_links(links, space, costs)
    if not len(links.cost):
        return None
    best = links.select(links.cost.argmin())
    return Candidate(float(best.cost), best.arcs.driven(), int(best.pair))
