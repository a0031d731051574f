"""Obstacles from markers."""

import math
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from functools import partial

from visualization_msgs.msg import MarkerArray

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages.cdr.layout import Serialised
from bicycle_mpc.ros.messages.marker_shapes import Shape, read_markers
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.background import Worker, give_way
from bicycle_mpc.ros.nodes.controller.feed import Feed
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.inbox import Inbox
from bicycle_mpc.ros.nodes.controller.marker_set import MarkerSet, Message, Need, Summary
from bicycle_mpc.ros.nodes.controller.sightings import FEW_OBSTACLES, Bundle, Sightings
from bicycle_mpc.ros.nodes.controller.stamps import measured_at
from bicycle_mpc.ros.nodes.controller.transforms import TransformError
from bicycle_mpc.world.obstacle import Obstacle

_BACKLOG = 10  # messages; each may hold a deletion, so none should be skipped
_MOST_LOOKUPS = 40  # for one message in one update
_SAME_STAMP = 2e-3  # s

Outcome = tuple[list[float | InputError], Summary]  # when each message was measured, or its refusal


class MarkerFeed(Feed):
    """Looks up the transforms, and leaves all that grows with the markers' number to a worker."""

    def __init__(self, node: StoppableNode, frames: Frames, bundle: Bundle) -> None:
        inbox = Inbox(node, MarkerArray, "obstacles", _read, _BACKLOG)
        super().__init__(node, frames, inbox)
        self._markers, self._worker = MarkerSet(bundle), Worker()
        self._messages: deque[Message] = deque(maxlen=10 * _BACKLOG)
        self._motions: dict[Need, Array] = {}  # for the first of those messages
        self._job: Future[Outcome] | None = None
        self._summary = Summary(Sightings(), set(), set(), math.inf, "")

    @property
    def problem(self) -> str:
        return super().problem or self._summary.excess

    def obstacles(self, time: float, car: State) -> list[Obstacle]:
        return self._summary.sightings.at(time, car)

    def update(self, now: float, timeout: float) -> None:
        for arrival, outcome in self.inbox.collect():
            with self._refusing(clears=False):
                try:
                    self._take(outcome.result(), min(arrival, now), timeout)
                except InputError as error:
                    # It takes its turn too, or an older message on its way would lift the refusal.
                    self._messages.append(Message([], set(), set(), now, error))
                    raise
        self._collect()
        if self._job is None:
            self._start_job(now, timeout)
            self._collect()

    def shift_clock(self, seconds: float) -> None:
        self._worker.submit(partial(self._markers.shift_clock, seconds)).result()
        self._collect()
        super().shift_clock(seconds)
        self._messages.clear()
        self._motions = {}
        self._summary.sightings.shift_clock(seconds)
        self._summary = self._summary._replace(expiry=-math.inf)

    def close(self) -> None:
        super().close()
        self._worker.close()

    def _take(self, content: Message, arrival: float, timeout: float) -> None:
        for stamp in (min(content.stamps - {0.0}, default=0.0), max(content.stamps, default=0.0)):
            measured_at(stamp, arrival, timeout)
        self._messages.append(content._replace(arrival=arrival))

    def _start_job(self, now: float, timeout: float) -> None:
        summary, ready = self._summary, []
        motions: dict[Need, Array] = {}
        errors = self._look_up(summary.locked | summary.unplaced, now, motions)
        while self._messages and self._is_ready(self._messages[0], now, timeout, errors):
            ready.append(self._messages.popleft())
            motions, self._motions = motions | self._motions, {}
        if errors:
            self._unplaced = str(errors[0])
        elif not summary.unplaced:
            self._unplaced = ""
        if ready or motions or now >= summary.expiry:
            size = len(summary.sightings) + sum(map(_size, ready))
            job = partial(self._work, ready, now, motions)
            self._job = self._worker.submit(job, small=size <= FEW_OBSTACLES)

    def _is_ready(
        self, message: Message, now: float, timeout: float, errors: list[TransformError]
    ) -> bool:
        """A message that waits no longer leaves its unplaced markers to be tried again."""
        missing = list(message.needs - self._motions.keys())
        failures = self._look_up(missing[:_MOST_LOOKUPS], now, self._motions)
        waited = now - message.arrival
        if any(not self._may_wait(error, waited, timeout) for error in failures):
            errors += failures
            return True
        return not failures and len(missing) <= _MOST_LOOKUPS

    def _look_up(
        self, needs: Iterable[Need], now: float, motions: dict[Need, Array]
    ) -> list[TransformError]:
        errors = []
        for need in needs:
            try:
                if need.time is None:
                    motions[need] = self._frames.correction(need.frame, now)
                else:
                    motions[need] = self._frames.lookup(need.frame, need.time)
            except TransformError as error:
                errors.append(error.with_traceback(None))
        return errors

    def _work(self, messages: list[Message], now: float, motions: dict[Need, Array]) -> Outcome:
        applied: list[float | InputError] = []
        while messages:
            message = messages.pop(0)  # freeing many at once would stop every thread for too long
            stamps = message.stamps or {0.0}
            try:
                self._markers.apply(message)
                applied.append(max(max(stamps), message.arrival if 0 in stamps else -math.inf))
            except InputError as error:
                applied.append(error.with_traceback(None))
        return applied, self._markers.place(now, motions)

    def _collect(self) -> None:
        if self._job is None or not self._job.done():
            return
        job, self._job = self._job, None
        applied, self._summary = job.result()
        for outcome in applied:
            with self._refusing():
                if isinstance(outcome, InputError):
                    raise outcome
                self.heard_at = outcome
                self._has_placed = self._has_placed or not self._summary.unplaced


def _read(data: Serialised) -> Message:
    shared: dict[int, float] = {}  # markers that were stamped one by one can share a transform
    changes = []
    for change in read_markers(data, give_way):
        give_way()
        stamp = shared.setdefault(math.ceil(change.stamp / _SAME_STAMP), change.stamp)
        changes.append(change if stamp == change.stamp else change._replace(stamp=stamp))
    shapes = [change for change in changes if isinstance(change.shape, Shape)]
    return Message(changes, set(map(Need.of, shapes)), {change.stamp for change in shapes})


def _size(message: Message) -> int:
    if len(message.changes) > FEW_OBSTACLES:
        return len(message.changes)
    shapes = [change.shape for change in message.changes if isinstance(change.shape, Shape)]
    return sum(1 if shape.points is None else len(shape.points) for shape in shapes)
