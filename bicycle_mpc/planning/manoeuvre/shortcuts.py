"""Takes the wiggles and needless gear changes of a greedy search out of its path."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.manoeuvre.arcs import Arcs
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.links import Ends, cheapest_links, free_links
from bicycle_mpc.planning.manoeuvre.work import Work

_STOPS = (14, 11)  # poses of the path between which links are tried, in each pass
_WORTHWHILE = 0.98  # of the cost of what a link replaces


def shortened(path: Arcs, last_gear: int, space: FreeSpace, costs: Costs) -> Work[Arcs]:
    for stops in _STOPS:
        if not len(path.length):
            break
        longest = np.abs(path.length).sum() / stops
        path = path.cut(np.ceil(np.abs(path.length) / longest).astype(int))
        path = yield from _shortened_once(path, stops, last_gear, space, costs)
    return path


def _shortened_once(
    path: Arcs, count: int, last_gear: int, space: FreeSpace, costs: Costs
) -> Work[Arcs]:
    gears = np.concatenate([[costs.first_gear], np.sign(path.length), [last_gear]])
    travelled = np.append(0.0, np.cumsum(np.abs(path.length)))
    sweep = yield from space.sweep(path, costs)
    yield 200
    changes = costs.gear_change * (gears[:-1] * gears[1:] < 0)  # at each pose
    spent = np.cumsum(costs.driving(path.curvature, path.length) + sweep.crowding + changes[:-1])
    spent = np.append(0.0, spent)  # up to each pose, but for a gear change there

    place, yaw = (
        np.append(all_but_last, last[-1])
        for all_but_last, last in zip((path.place, path.yaw), path.ends(), strict=True)
    )
    stops = np.unique(np.rint(np.linspace(0, len(path.length), count)).astype(int))
    first, last = (stops[each] for each in np.triu_indices(len(stops), 1))
    old_cost = spent[last] + changes[last] - spent[first]
    least = costs.least(place[last] - place[first], yaw[last] - yaw[first])
    first, last, old_cost = (
        each[least < _WORTHWHILE * old_cost] for each in (first, last, old_cost)
    )
    if not len(first):
        return path
    begin = Ends(place, yaw, gears[:-1], travelled).select(first)
    finish = Ends(place, yaw, gears[1:], travelled).select(last)

    links = yield from cheapest_links(begin, finish, costs, 2)
    links = links.select(links.cost < _WORTHWHILE * old_cost[links.pair])
    links = yield from free_links(links, space, costs)
    savings: Array = old_cost[links.pair] - links.cost
    yield 100 + 2 * len(savings) + 4 * len(path.length)
    return _spliced(path, first[links.pair], last[links.pair], savings, links.arcs)


def _spliced(path: Arcs, firsts: Array, lasts: Array, savings: Array, links: Arcs) -> Arcs:
    """With the set of links that saves most. Each replaces the arcs from one pose to another."""
    # For each pose, what the best path to it saves, and the link with which that ends.
    saved, chosen = np.zeros(len(path.length) + 1), {}
    for link in lasts.argsort(kind="stable").tolist():
        last, saving = int(lasts[link]), saved[firsts[link]] + savings[link]
        if saving > saved[last]:
            saved[last:], chosen[last] = saving, link
    parts, pose = [], len(path.length)
    while pose:
        if pose in chosen:
            part, pose = links.select(chosen[pose]), int(firsts[chosen[pose]])
        else:
            part, pose = path.select(slice(pose - 1, pose)), pose - 1
        parts.append(part)
    return Arcs.concatenated(parts[::-1]).driven()
