"""Eases a path's steering and moves it away from obstacles, keeping its ends and its gears."""

import math

import numpy as np

from bicycle_mpc.planning.manoeuvre.arcs import Arcs
from bicycle_mpc.planning.manoeuvre.contacts import Contacts, contacts_along
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.free_space import FreeSpace
from bicycle_mpc.planning.manoeuvre.least_squares import LeastSquares
from bicycle_mpc.planning.manoeuvre.work import Work

_PIECE = 0.12  # turning radii
_MOST_PIECES = 250
_FINE_ENDS = 1.0  # turning radii at each end of a straight, where the steering eases
_ROUNDS = 4  # each measures the gaps again
_STEPS_A_ROUND = 3
_CLOSING_DAMPING = (30.0, 1e3, 1e3, 1e4)  # small steps, which close what is left between the arcs


def smoothed(path: Arcs, pivot: float | None, space: FreeSpace, costs: Costs) -> Work[Arcs]:
    """With a `pivot`, the last pose may turn about the point so far ahead of the rear axle.

    If that would lose the least gap, each run is tried by itself, and may come back as it was.
    """
    whole = yield from _smoothed(path, pivot, space, costs)
    if whole is not path or len(path.runs()) == 1:
        return whole
    runs = []
    for run in path.runs():
        runs.append((yield from _smoothed(path.select(run), None, space, costs)))
    return Arcs.concatenated(runs)


def _smoothed(path: Arcs, pivot: float | None, space: FreeSpace, costs: Costs) -> Work[Arcs]:
    try:
        return (yield from _fitted(path, pivot, space, costs))
    except np.linalg.LinAlgError:  # arcs of a few millimetres are too stiff to fit
        return path


def _fitted(path: Arcs, pivot: float | None, space: FreeSpace, costs: Costs) -> Work[Arcs]:
    yield 400
    arcs = _resampled(path, costs)
    problem = LeastSquares(arcs, pivot, costs, space.least)
    # A corner may be near two things and a measurement shows one, so all measurements are kept.
    contacts: list[Contacts] = []
    improving: list[tuple[float, Arcs]] = []
    damping = 1.0
    for round_ in range(_ROUNDS + 1):
        measured = yield from contacts_along(arcs, 2 * costs.room, space)
        contacts += [measured] if measured else []
        yield 150
        cost = problem.cost(arcs, measured)
        if improving and cost > improving[-1][0]:
            arcs, damping = improving[-1][1], 2 * damping
        else:
            improving.append((cost, arcs))
            damping *= 0.6
        if round_ == _ROUNDS or (len(improving) > 1 and not contacts):
            break
        for _ in range(_STEPS_A_ROUND):
            arcs = yield from problem.step(arcs, contacts, damping)
    for _, arcs in reversed(improving[1:]):
        for damping in _CLOSING_DAMPING:
            arcs = yield from problem.step(arcs, contacts, damping)
            if problem.is_whole(arcs):
                if (yield from space.admits(arcs, costs)):
                    return arcs
                break
    return path


def _resampled(path: Arcs, costs: Costs) -> Arcs:
    """In short arcs, which nearly meet. A long path saves them on its straights."""
    fine = _FINE_ENDS / costs.sharpest
    long = (path.curvature == 0) & (np.abs(path.length) > 3 * fine)
    shares = np.where(long, fine / np.abs(path.length), 0.0)[:, None] * [1, -2, 1] + [0, 1, 0]
    curvature, length = np.repeat(path.curvature, 3), (path.length[:, None] * shares).ravel()
    straight = np.outer(long, [False, True, False]).ravel()[length != 0]
    path = path._replace(curvature=curvature, length=length).following(path.place[0], path.yaw[0])
    path = path.select(path.length != 0)
    counts = np.abs(path.length) * costs.sharpest / _PIECE
    spare = max(_MOST_PIECES - counts[~straight].sum(), _MOST_PIECES / 2)
    counts[straight] *= spare / max(counts[straight].sum(), spare)
    counts, runs = np.minimum(counts, _MOST_PIECES), []
    for run in path.runs():
        arcs, ends = path.select(run), np.append(0.0, np.cumsum(counts[run]))
        marks = np.linspace(0.0, ends[-1], 2 + math.ceil(ends[-1]))
        arc = np.minimum(np.searchsorted(ends, marks, "right"), len(run)) - 1
        place, yaw = arcs.poses(arc, (marks - ends[arc]) / np.diff(ends)[arc])
        length = np.diff(np.interp(marks, ends, np.append(0.0, np.cumsum(arcs.length))))
        runs.append(Arcs(place[:-1], yaw[:-1], np.diff(yaw) / length, length))
    return Arcs.concatenated(runs)
