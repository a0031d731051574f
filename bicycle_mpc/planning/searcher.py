"""Runs the search for one request after another, a little at each update."""

import math
from collections.abc import Callable

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.manoeuvre import Manoeuvre, Search, Status
from bicycle_mpc.planning.requests import Request
from bicycle_mpc.planning.segment import Placement
from bicycle_mpc.world.surroundings import Surroundings

_PAUSE = 1.0  # s after a search, before the same trouble starts another
# Of one update: see `manoeuvre/work.py`. At rest the solver is idle.
_WORK_MOVING, _WORK_AT_REST = 2_500, 4_600


class Searcher:
    def __init__(self, surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        self.failure = ""  # why the last search found nothing
        self._requests: list[Request] = []
        self._search: Search | None = None
        self._began_moving = False
        self._moved = Placement()  # the task, since the requests were made
        self._ended_at = -math.inf

    @property
    def busy(self) -> bool:
        return bool(self._requests)

    def drop(self) -> None:
        """What was being searched for no longer matters. The next search starts at once."""
        self._requests, self._search, self.failure, self._ended_at = [], None, "", -math.inf

    def move(self, placement: Placement) -> None:
        """A localiser corrects too often to start again each time, so what is found is moved."""
        self._moved = self._moved.then(placement)

    def advance(
        self, time: float, state: State, limits: Limits, requests: Callable[[], list[Request]]
    ) -> tuple[Manoeuvre, Request] | None:
        """`requests` gives what to try in turn, when a new search is due."""
        if not self._requests and not 0 <= time - self._ended_at < _PAUSE:
            self._requests, self._moved = requests(), Placement()
        moving = abs(state.u) > limits.crawl_speed
        if self._began_moving and not moving:  # a path from here is worth more than one from there
            self._search = None
        if self._requests and self._search is None and self._moved != Placement():
            self._requests, self._moved = requests()[-len(self._requests) :], Placement()
        if not self._requests:
            return None
        request = self._requests[0]
        if self._search is None:
            self._began_moving = moving
            self._search = Search(
                state, request.target, self._surroundings, limits, request.gears, request.corridor
            )
        result = self._search.advance(_WORK_MOVING if moving else _WORK_AT_REST)
        if result.status is Status.SEARCHING:
            return None
        self._search, self._ended_at = None, time
        if result.manoeuvre is None:
            del self._requests[0]
            if not self._requests:
                self.failure = result.reason
            return None
        found = _placed(result.manoeuvre, self._moved)
        if not found.passes_through(state, limits):  # the car has driven on
            return None
        self._requests, self.failure = [], ""
        return found, request


def _placed(manoeuvre: Manoeuvre, placement: Placement) -> Manoeuvre:
    runs = []
    for run in manoeuvre.runs:
        places = placement.of(run.x + 1j * run.y)
        runs.append(run._replace(x=places.real, y=places.imag, yaw=run.yaw + placement.turn))
    return manoeuvre._replace(runs=tuple(runs))
