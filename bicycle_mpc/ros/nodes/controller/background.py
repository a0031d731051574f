"""Work that may take longer than a control period."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from bicycle_mpc.errors import InputError

Result = TypeVar("Result")

_LONGEST_PAUSE = 0.05  # s, so that work goes on even if commands take all the time
_control_rests = threading.Event()
_control_rests.set()


@contextmanager
def priority() -> Iterator[None]:
    """Workers stop at their next `give_way` until this ends.

    Python runs one thread at a time, and a busy one would take over at each of NumPy's calls.
    """
    _control_rests.clear()
    try:
        yield
    finally:
        _control_rests.set()


def give_way() -> None:
    """For each turn of a long loop."""
    if not _control_rests.is_set() and threading.current_thread() is not threading.main_thread():
        _control_rests.wait(_LONGEST_PAUSE)


class Worker:
    """Does jobs one at a time, in order."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._last: Future | None = None

    def submit(self, job: Callable[[], Result], small: bool = False) -> "Future[Result]":
        """A `small` job is quicker done at once than handed over."""
        outcome: Future[Result] = Future()
        if not small or (self._last and not self._last.done()):
            self._last = outcome = self._thread.submit(job)
            return outcome
        try:
            outcome.set_result(job())
        except InputError as error:
            outcome.set_exception(error)
        return outcome

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
