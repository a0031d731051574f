"""Runs the search for one request after another, a little at each update."""

import math
from collections.abc import Callable

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.manoeuvre import Manoeuvre, Search, Status
from bicycle_mpc.planning.requests import Request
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
        self._ended_at = -math.inf

    @property
    def busy(self) -> bool:
        return bool(self._requests)

    def drop(self) -> None:
        """What was being searched for no longer matters. The next search starts at once."""
        self._requests, self._search, self.failure, self._ended_at = [], None, "", -math.inf

    def advance(
        self, time: float, state: State, limits: Limits, requests: Callable[[], list[Request]]
    ) -> tuple[Manoeuvre, Request] | None:
        """`requests` gives what to try in turn, when a new search is due."""
        if not self._requests and not 0 <= time - self._ended_at < _PAUSE:
            self._requests = requests()
        moving = abs(state.u) > limits.crawl_speed
        if self._began_moving and not moving:  # a path from here is worth more than one from there
            self._search = None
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
        elif result.manoeuvre.passes_through(state, limits):  # or else the car has driven on
            self._requests, self.failure = [], ""
            return result.manoeuvre, request
        return None
