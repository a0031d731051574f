"""When garbage is collected."""

import gc
import sys
import time

_COLLECTION_PERIOD = 30.0  # s
_LARGE_MESSAGE = 200_000  # blocks of memory, which take some milliseconds to visit
_NEVER = 2**30


class Collector:
    """Moves garbage collections, which stop every thread, to just after a command.

    Python would start them as a large message is unpacked, when they take longest.
    """

    def __init__(self) -> None:
        gc.set_threshold(*gc.get_threshold()[:2], _NEVER)
        self._time, self._blocks = time.monotonic(), sys.getallocatedblocks()

    def collect(self) -> None:
        """Young objects each time, so that they are never many, and all of them now and then."""
        gc.collect(1)
        waited = time.monotonic() - self._time
        if waited < _COLLECTION_PERIOD:
            return
        crowded = sys.getallocatedblocks() > self._blocks + _LARGE_MESSAGE
        if not crowded or waited >= 2 * _COLLECTION_PERIOD:
            gc.collect()
            self._time, self._blocks = time.monotonic(), sys.getallocatedblocks()
