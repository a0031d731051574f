"""The search for a path from the car's pose to a target, a little at each update."""

import cmath
import enum
import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.direct import best_free, direct_links
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.heuristic import cost_fields
from bicycle_mpc.planning.manoeuvre.links import Ends
from bicycle_mpc.planning.manoeuvre.meeting import grow_together
from bicycle_mpc.planning.manoeuvre.path import Candidate, Manoeuvre
from bicycle_mpc.planning.manoeuvre.shortcuts import shortened
from bicycle_mpc.planning.manoeuvre.smoothing import smoothed
from bicycle_mpc.planning.manoeuvre.task import Corridor, Gears, Place, Poses
from bicycle_mpc.planning.manoeuvre.tree import Tree
from bicycle_mpc.planning.manoeuvre.work import Work
from bicycle_mpc.world.surroundings import Surroundings

_OPEN_GROUND_WORK = 16_000  # the most that the first advance takes to finish a direct path
_MOST_WORK = 1_200_000  # of the trees, before they meet
_WORK_A_LENGTH, _MOST_LENGTHS = 3_500, 300  # more, for each car length that they have to cross
_IMPROVING_WORK = 10_000  # after they meet
_TAKING_WORK = 3_000  # of the last advance, in which the caller makes a path and plans along it
_GOOD_ENOUGH = 1.15  # of the cost with no obstacles


class Status(enum.Enum):
    SEARCHING = "searching"
    FOUND = "found"
    NO_PATH = "no path"


class Result(NamedTuple):
    status: Status
    manoeuvre: Manoeuvre | None = None
    reason: str = ""  # why there is no path


class _NoPath(Exception):
    pass


class Search:
    """Call `advance` until its status is no longer `SEARCHING`.

    Where no single curve will do, one tree grows from the start and one from the target, so that a
    tight end is searched from the inside. The path through both is shortened, then smoothed.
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
        self._vehicle = limits.vehicle
        start = complex(state.x, state.y) - cmath.rect(limits.vehicle.rear_length, state.yaw)
        self._space = FreeSpace(start, surroundings, limits, corridor)
        self._costs = Costs(limits, gears, state.u)
        self._work = self._search(start, state.yaw, target)
        self._spent = self._due = 0.0
        # A car that had to wait would brake, or stand where there is nothing to search among.
        self._credit = _OPEN_GROUND_WORK if self._costs.speed or surroundings.is_empty else 0
        self._result = Result(Status.SEARCHING)

    def advance(self, work: float) -> Result:
        """Take as many steps as fit into `work`, and at least one."""
        allowed = self._spent + max(work, self._due)
        try:
            while self._result.status is Status.SEARCHING and (
                self._spent + self._due <= max(allowed, self._credit)
            ):
                self._spent += self._due
                self._due = next(self._work)
        except StopIteration as finished:
            self._result = Result(Status.FOUND, finished.value)
        except _NoPath as failure:
            self._result = Result(Status.NO_PATH, reason=str(failure))
        return self._result

    def _search(self, place: complex, yaw: float, target: Place | Poses) -> Work[Manoeuvre]:
        vehicle, space, costs = self._vehicle, self._space, self._costs
        if not (yield from space.leave_start(yaw)):
            raise _NoPath("the car is touching an obstacle")
        yield 100
        pivot = None
        if isinstance(target, Place):
            bends = np.unique([costs.easy, costs.curvature_limit(np.zeros(1))[0]])
            target = target.poses(place, yaw, bends, costs.gears, vehicle)
            pivot = vehicle.rear_length
        numbers, targets, target_costs = yield from self._free_targets(target)
        start = Ends(*(np.array([each]) for each in (place, yaw, costs.first_gear, 0.0)))

        links = yield from direct_links(start, targets, target_costs, costs)
        path = yield from best_free(links.select(slice(1)), space, costs)
        if path is None or path.cost > links.cost[0]:
            self._credit = 0  # the ground is not open
            path = yield from best_free(links, space, costs)
        if path is None or path.cost > _GOOD_ENOUGH * links.cost[0]:
            path = yield from self._through_trees(start, targets, target_costs, path)
            arcs = yield from shortened(path.arcs, target.direction, space, costs)
            path = path._replace(arcs=arcs)
        arcs = path.arcs.following(place, yaw)
        if len(arcs.length):
            arcs = yield from smoothed(arcs, pivot, space, costs)
        yield _TAKING_WORK
        return Manoeuvre.along(arcs, int(numbers[path.target]), space.promised, vehicle.length)

    def _free_targets(self, target: Poses) -> Work[tuple[Array, Ends, Array]]:
        """The numbers, poses and costs of those at which the car fits."""
        fields = map(np.atleast_1d, (target.x, target.y, target.yaw, target.cost))
        x, y, yaw, cost = np.broadcast_arrays(*fields)
        ends = Ends(x + 1j * y, yaw, np.full(len(x), target.direction), np.full(len(x), math.inf))
        free = np.flatnonzero((yield from self._space.has_room(ends.place, ends.yaw)))
        if not len(free):
            raise _NoPath("there is no room for the car at the goal")
        return free, ends.select(free), cost[free] - cost[free].min()

    def _through_trees(
        self, start: Ends, targets: Ends, target_costs: Array, path: Candidate | None
    ) -> Work[Candidate]:
        """A path, or a better one than `path`."""
        space, costs = self._space, self._costs
        first, last = (space.centre(each.place, each.yaw) for each in (start, targets))
        from_start, to_target = yield from cost_fields(first, last, target_costs, space, costs)
        if path is None and (from_start.cut_off or to_target.cut_off):
            raise _NoPath("no opening between the car and the goal is wide enough")
        yield 600
        forward = Tree(start, np.zeros(1), 1, to_target, space, costs)
        backward = Tree(targets, target_costs, -1, from_start, space, costs)
        lengths = min(to_target.at(first)[0][0] / self._vehicle.length, _MOST_LENGTHS)
        most = _MOST_WORK + _WORK_A_LENGTH * lengths
        deadline = self._spent + (most if path is None else _IMPROVING_WORK)
        while self._spent < deadline and not (forward.exhausted or backward.exhausted):
            bound = math.inf if path is None else path.cost
            if better := (yield from grow_together(forward, backward, bound, space, costs)):
                path, deadline = better, min(deadline, self._spent + _IMPROVING_WORK)
        if path is not None:
            return path
        how = "" if len(costs.gears) > 1 else " without a change of gear"
        if forward.confined:
            raise _NoPath(f"the car has no room to get out{how}")
        if backward.confined:
            raise _NoPath(f"the car has no room to get into the goal{how}")
        raise _NoPath(f"no path to the goal was found{how}")
