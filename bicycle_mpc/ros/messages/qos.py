"""QoS profiles, and subscribing without knowing the publisher's."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import CallbackGroup, ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef]

_SAMPLE = 4096  # bytes
_LARGE_MESSAGE = 2**20  # bytes
_PAUSE_PER_BYTE = 3e-9  # s: about twice what rclpy takes to fetch it


def best_effort(depth: int = 1) -> QoSProfile:
    """A subscription with this hears every publisher, but no history and no lost packets."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def reliable(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth)


def latched(depth: int = 1) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def subscribe(
    node: Node,
    kind: Any,
    topic: str,
    callback: Callable[[Any], None],
    qos: QoSProfile,
    raw: bool = False,
    group: CallbackGroup | None = None,
) -> Subscription:
    """Subscribe without rclpy's QoS warnings, whose handlers slow every turn of the executor."""
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(
        kind, topic, callback, qos, callback_group=group, event_callbacks=events, raw=raw
    )


class _Paced(ReentrantCallbackGroup):
    """Lets a command out between the copies of a large message: fetching one stops all else."""

    _free_at = 0.0

    def fetched(self, size: int) -> None:
        if size > _LARGE_MESSAGE:
            self._free_at = time.monotonic() + size * _PAUSE_PER_BYTE

    def can_execute(self, entity: Any) -> bool:
        return time.monotonic() >= self._free_at


def subscribe_to_any(
    node: Node, kind: Any, topic: str, callback: Callable[[bytes], None], depth: int = 1
) -> None:
    """Pass each message on once, still serialised, with all the guarantees its publisher offers.

    No single profile does that, so this subscribes with three and drops the copies.
    """
    heard_by: dict[int, set[int]] = {}  # recent messages' hashes, oldest first
    group = _Paced()

    def listener(number: int) -> Callable[[bytes], None]:
        def hear(data: bytes) -> None:
            group.fetched(len(data))
            # Hashing megabytes would delay a command. The stamp is in the first bytes.
            key = hash((len(data), data[:_SAMPLE], data[:: len(data) // _SAMPLE + 1]))
            if number not in heard_by.get(key, {number}):
                heard_by[key].add(number)
                return
            heard_by.pop(key, None)
            heard_by[key] = {number}
            if len(heard_by) > 4 * depth + 4:
                del heard_by[next(iter(heard_by))]
            callback(data)

        return hear

    for number, profile in enumerate((latched, reliable, best_effort)):
        subscribe(node, kind, topic, listener(number), profile(depth), raw=True, group=group)
