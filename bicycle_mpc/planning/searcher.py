"""Runs the search for one request after another, a little at each update."""

import math
from collections.abc import Callable

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.manoeuvre import Manoeuvre, Search, Status
from bicycle_mpc.planning.requests import Request
from bicycle_mpc.world.surroundings import Surroundings

_PAUSE = 1.0  # s after a search, before the same trouble starts another
# At rest the solver is idle, so the search may have a fifth or so of the time between updates.
_ADVANCES_A_SECOND, _MOST_ADVANCES = 60, 4


class Searcher:
    def __init__(self, surroundings: Surroundings) -> None:
        self._surroundings = surroundings
        self.failure = ""  # why the last search found nothing
        self._requests: list[Request] = []
        self._search: Search | None = None
        self._began_moving = False
        self._ended_at = -math.inf
        self._advanced_at = math.inf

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
        period, self._advanced_at = max(time - self._advanced_at, 0.0), time
        at_rest = round(period * _ADVANCES_A_SECOND) if self._search else 1
        for _ in range(1 if moving else min(max(at_rest, 1), _MOST_ADVANCES)):
            if not self._requests:
                break
            request = self._requests[0]
            if self._search is None:
                self._began_moving = moving
                self._search = Search(
                    state,
                    request.target,
                    self._surroundings,
                    limits,
                    request.gears,
                    request.corridor,
                )
            result = self._search.advance()
            if result.status is Status.SEARCHING:
                continue
            self._search, self._ended_at = None, time
            if result.manoeuvre is not None:
                if not result.manoeuvre.passes_through(state, limits):
                    continue  # the car has driven on meanwhile
                self._requests, self.failure = [], ""
                return result.manoeuvre, request
            del self._requests[0]
            if not self._requests:
                self.failure = result.reason
        return None
