"""What the topics that tell of the car's surroundings share."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.frames import TRANSFORM_TIMEOUT, Frames
from bicycle_mpc.ros.nodes.controller.inbox import Inbox
from bicycle_mpc.ros.nodes.controller.transforms import NotYetError, TransformError
from bicycle_mpc.world.obstacle import Obstacle

_LONGEST_QUEUE = 100  # messages that wait for tf


class OutOfOrderError(InputError):
    """A refusal that does not stop the car: what is known already is newer."""

    def __init__(self, behind: float) -> None:
        super().__init__(f"its stamp is out of order: {behind:.3f} s before the last one")


class _Waiting(NamedTuple):
    since: float
    frame: str
    time: float | None
    action: Callable[[Array], None]


class Feed(ABC):
    """One topic. As in tf2's MessageFilter, a message waits until tf has reached its stamp."""

    def __init__(self, node: StoppableNode, frames: Frames, inbox: Inbox) -> None:
        self._node = node
        self._frames = frames
        self.inbox = inbox
        self.heard_at: float | None = None  # when its newest content was measured
        self.lasting = False  # its content never goes stale
        self._refusal = ""  # of the last message, whose obstacles are then unknown
        self._unplaced = ""
        self._has_placed = False
        self._queue: deque[_Waiting] = deque(maxlen=_LONGEST_QUEUE)

    @property
    def problem(self) -> str:
        """Why some obstacle cannot be placed, or ""."""
        return self._refusal or self._unplaced

    def age(self, now: float) -> float | None:
        if self.heard_at is None:
            return None
        return 0.0 if self.lasting else now - self.heard_at

    def update(self, now: float, timeout: float) -> None:
        for arrival, outcome in self.inbox.collect():
            with self._refusing():
                self._take(outcome.result(), min(arrival, now), timeout)
        self._place_waiting(now, timeout)

    def shift_clock(self, seconds: float) -> None:
        if self.heard_at is not None:
            self.heard_at += seconds
        kept = [each for each in self._queue if each.time is None]
        self._queue.clear()
        self._queue.extend(each._replace(since=each.since + seconds) for each in kept)

    def obstacles(self, time: float, car: State) -> list[Obstacle]:
        return []

    def close(self) -> None:
        self.inbox.close()

    @abstractmethod
    def _take(self, content: Any, arrival: float, timeout: float) -> None:
        """Take in what the inbox has read. An InputError stops the car until a good one comes."""

    def _when_placed(self, frame: str, time: float | None, action: Callable[[Array], None]) -> None:
        """Have `action` called with the frame's 4 by 4 pose at `time`, or with its newest."""
        self._queue.append(_Waiting(self._node.now(), frame, time, action))

    def _may_wait(self, error: TransformError, waited: float, timeout: float) -> bool:
        """Waiting for tf only makes the last content older, so it has the same limit."""
        in_time = waited <= min(timeout, TRANSFORM_TIMEOUT)
        return isinstance(error, NotYetError) and in_time and self._has_placed

    def _place_waiting(self, now: float, timeout: float) -> None:
        while self._queue:
            since, frame, time, action = self._queue[0]
            try:
                if time is None:
                    motion = self._frames.correction(frame, now)
                else:
                    motion = self._frames.lookup(frame, time)
            except TransformError as error:
                if not self._may_wait(error, now - since, timeout):
                    self._unplaced = str(error)
                hopeful = isinstance(error, NotYetError) and now - since <= TRANSFORM_TIMEOUT
                if hopeful or len(self._queue) == 1:
                    return
                self._queue.popleft()
                continue
            self._queue.popleft()
            self._unplaced, self._has_placed = "", True
            with self._refusing(clears=False):
                action(motion)

    @contextmanager
    def _refusing(self, clears: bool = True) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._node.refuse(self.inbox.topic, error)
            if not isinstance(error, OutOfOrderError):
                self._refusal = str(error)
        else:
            if clears:
                self._refusal = ""
                self._node.refusals.pop(self.inbox.topic, None)
