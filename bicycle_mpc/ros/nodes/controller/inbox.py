"""Unpacks large messages on a thread of their own, so that they never hold up a command."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.cdr.layout import Serialised
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.background import Worker

MAX_MESSAGE_BYTES = 16 * 2**20
_SMALL_MESSAGE_BYTES = 2048


class Inbox:
    """A subscription whose messages are turned into plain values by `read`, and wait in order.

    Unless they can be `bulky`, they are read at once.
    """

    def __init__(
        self,
        node: StoppableNode,
        kind: Any,
        topic: str,
        read: Callable[[Serialised], Any],
        depth: int = 1,
        max_bytes: int = MAX_MESSAGE_BYTES,
        bulky: bool = True,
    ) -> None:
        self.topic = topic
        self._node = node
        self._read = read
        self._bulky = bulky
        self._depth = depth
        self._max_bytes = max_bytes
        self._worker = Worker()
        self._waiting: deque[tuple[float, Future[Any]]] = deque()
        qos.subscribe_to_any(node, kind, topic, self._receive, depth, bulky)

    @property
    def has_ready(self) -> bool:
        return bool(self._waiting) and self._waiting[0][1].done()

    def collect(self) -> list[tuple[float, Future[Any]]]:
        """The arrival time and outcome of each message that is ready, oldest first."""
        ready = []
        while self.has_ready:
            ready.append(self._waiting.popleft())
        return ready

    def clear(self) -> None:
        self._waiting.clear()

    def close(self) -> None:
        self._worker.close()

    def _receive(self, data: Serialised) -> None:
        queued = [job for job in self._waiting if not (job[1].running() or job[1].done())]
        if len(queued) >= self._depth:  # the sender is too fast: keep the newest
            queued[0][1].cancel()
            self._waiting.remove(queued[0])
        small = not self._bulky or len(data) <= _SMALL_MESSAGE_BYTES
        outcome = self._worker.submit(partial(self._unpack, data), small)
        self._waiting.append((self._node.now(), outcome))

    def _unpack(self, data: Serialised) -> Any:
        if len(data) > self._max_bytes:
            raise InputError(f"its {len(data)} bytes are over the limit of {self._max_bytes}")
        return self._read(data)
