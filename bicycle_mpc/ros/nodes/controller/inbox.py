"""Unpacks large messages on a thread of their own, so that they never hold up a command."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rclpy.serialization import deserialize_message

from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.nodes.base import StoppableNode

MAX_MESSAGE_BYTES = 16 * 2**20
_SMALL_MESSAGE_BYTES = 2048  # quicker to unpack at once than to hand over


class Inbox:
    """A subscription whose messages are turned into plain values by `read`, and wait in order."""

    def __init__(
        self,
        node: StoppableNode,
        kind: Any,
        topic: str,
        read: Callable[[Any], Any],
        depth: int = 1,
    ) -> None:
        self.topic = topic
        self._node = node
        self._kind = kind
        self._read = read
        self._depth = depth
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._waiting: deque[tuple[float, Future[Any]]] = deque()
        qos.subscribe_to_any(node, kind, topic, self._receive, depth)

    def collect(self) -> list[tuple[float, Future[Any]]]:
        """The arrival time and outcome of each message that is ready, oldest first."""
        ready = []
        while self._waiting and self._waiting[0][1].done():
            ready.append(self._waiting.popleft())
        return ready

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _receive(self, data: bytes) -> None:
        queued = [job for job in self._waiting if not (job[1].running() or job[1].done())]
        if len(queued) >= self._depth:  # the sender is too fast: keep the newest
            queued[0][1].cancel()
            self._waiting.remove(queued[0])
        if len(data) > _SMALL_MESSAGE_BYTES:
            outcome = self._thread.submit(self._unpack, data)
        else:
            outcome = Future()
            try:
                outcome.set_result(self._unpack(data))
            except InputError as error:
                outcome.set_exception(error)
        self._waiting.append((self._node.now(), outcome))

    def _unpack(self, data: bytes) -> Any:
        if len(data) > MAX_MESSAGE_BYTES:
            raise InputError(f"its {len(data)} bytes are over the limit of {MAX_MESSAGE_BYTES}")
        try:
            message = deserialize_message(data, self._kind)
        except (RuntimeError, ValueError) as error:
            raise InputError(f"it cannot be unpacked: {error}") from None
        return self._read(message)
