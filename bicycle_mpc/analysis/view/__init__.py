"""The live view and its recordings, on Rerun. The modules inside need the `view` extra."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec

from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.errors import InputError
from bicycle_mpc.simulation.run import Sample
from bicycle_mpc.simulation.scenario import Scenario

_BACKLOG = 200  # samples


def require_rerun() -> None:
    if not find_spec("rerun"):
        raise InputError("the view needs Rerun: in the clone, pip install '.[view]'")


@dataclass(frozen=True, kw_only=True)
class ViewOptions(Declared):
    view: str = declare("Address of a Rerun viewer or relay to stream the run to", "", live=False)
    record: bool = declare("Save a recording of the view too", False, live=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.view or self.record:
            require_rerun()

    def watcher(self, scenario: Scenario) -> Callable[[Sample], None]:
        """What takes each sample to the viewer. It never waits: a stalled viewer misses some."""
        if not self.view:
            return lambda sample: None
        from bicycle_mpc.analysis.view.stream import Stream

        stream, arrived = Stream(scenario, self.view), threading.Event()
        waiting: deque[Sample] = deque(maxlen=_BACKLOG)

        def write() -> None:
            while arrived.wait():
                arrived.clear()
                while waiting:
                    stream(waiting.popleft())

        def watch(sample: Sample) -> None:
            waiting.append(sample)
            arrived.set()

        threading.Thread(target=write, daemon=True).start()
        return watch
