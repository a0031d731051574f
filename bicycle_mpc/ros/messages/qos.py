"""QoS profiles, and subscribing without knowing the publisher's."""

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import CallbackGroup, ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from bicycle_mpc.ros.messages.cdr.layout import Serialised

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef]

_SAMPLE = 4096  # bytes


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


class Bulky(ReentrantCallbackGroup):
    """Marks raw subscriptions whose messages may take longer to fetch than a command can wait."""


def subscribe_to_any(
    node: Node,
    kind: Any,
    topic: str,
    callback: Callable[[Serialised], None],
    depth: int = 1,
    bulky: bool = False,
) -> None:
    """Pass each message on once, still serialised, with all the guarantees its publisher offers.

    No single profile does that, so this subscribes with three and drops the copies.
    """
    heard_by: dict[int, set[int]] = {}  # recent messages' hashes, oldest first
    group = Bulky() if bulky else None

    def listener(number: int) -> Callable[[Serialised], None]:
        def hear(data: Serialised) -> None:
            # Hashing megabytes would delay a command. The stamp is in the first bytes.
            key = hash((len(data), bytes(data[:_SAMPLE]), bytes(data[:: len(data) // _SAMPLE + 1])))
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
