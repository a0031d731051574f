"""Runs a node's callbacks at a fraction of the cost of rclpy's executors.

Those build two wait sets and a coroutine for each callback, which costs about as much as the MPC.
This makes the same calls into rcl, with one wait set. It runs one plain function at a time, so it
has no use for callback groups, guard conditions or coroutines.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.task import Task

from bicycle_mpc.ros.messages.qos import Bulky
from bicycle_mpc.ros.nodes.fetching import fetch

_FOREVER = -1


class Executor:
    """Bulky messages are fetched on a thread. A request waits for those that came before it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._fetched = node.create_guard_condition(lambda: None)
        self._fetcher = ThreadPoolExecutor(max_workers=1)
        self._fetches: dict[Any, Future[Any]] = {}  # by subscription
        self._queue: deque[tuple[Future[Any] | None, Callable[[], None]]] = deque()
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None

    def spin_once(self) -> None:
        """Wait until there is something to do, and do all that is ready then."""
        node = self._node
        subscriptions = [each for each in node.subscriptions if each not in self._fetches]
        timers, clients, services = list(node.timers), list(node.clients), list(node.services)
        events = list(node.waitables)  # such as a subscriber whose QoS does not suit
        sizes = len(subscriptions) + len(self._fetches), 1, len(timers), len(clients), len(services)
        wait_set = self._empty_wait_set((*sizes, len(events)))
        wait_set.add_guard_condition(self._fetched.handle)
        kinds = (  # messages come first, so that a timer's work sees the newest
            ("subscription", subscriptions, wait_set.add_subscription, self._hear),
            ("timer", timers, wait_set.add_timer, _tick),
            ("client", clients, wait_set.add_client, _hear_response),
            ("service", services, wait_set.add_service, self._hear_request),
        )
        for _, entities, add, _ in kinds:
            for entity in entities:
                add(entity.handle)
        for event in events:
            event.add_to_wait_set(wait_set)

        wait_set.wait(_FOREVER)

        for kind, entities, _, handle in kinds:
            if ready := wait_set.get_ready_entities(kind):
                for entity in entities:
                    if entity.handle.pointer in ready:
                        handle(entity)
        for event in events:
            if event.is_ready(wait_set):
                _report(event)
        while self._queue and (self._queue[0][0] is None or self._queue[0][0].done()):
            _, work = self._queue.popleft()
            work()

    def close(self) -> None:
        self._fetcher.shutdown(cancel_futures=True)

    def _empty_wait_set(self, sizes: tuple[int, ...]) -> Any:
        if sizes != self._sizes:
            self._wait_set = rclpy_implementation.WaitSet(*sizes, self._node.context.handle)
            self._sizes = sizes
        self._wait_set.clear_entities()
        return self._wait_set

    def _hear(self, subscription: Any) -> None:
        if isinstance(subscription.callback_group, Bulky):
            self._fetches[subscription] = job = self._fetcher.submit(fetch, subscription)
            self._queue.append((job, partial(self._deliver, subscription)))
            job.add_done_callback(lambda _: self._fetched.trigger())
        elif taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
            subscription.callback(taken[0])

    def _deliver(self, subscription: Any) -> None:
        if (data := self._fetches.pop(subscription).result()) is not None:
            subscription.callback(data)

    def _hear_request(self, service: Any) -> None:
        def answer() -> None:
            service.send_response(service.callback(request, service.srv_type.Response()), header)

        request, header = service.handle.service_take_request(service.srv_type.Request)
        if header is not None:
            self._queue.append((None, answer))


def _tick(timer: Any) -> None:
    if timer.is_ready():  # an earlier callback may have reset it
        timer.handle.call_timer()
        timer.callback()


def _hear_response(client: Any) -> None:
    header, response = client.handle.take_response(client.srv_type.Response)
    if header is not None:
        with suppress(KeyError):  # the request was withdrawn
            client.get_pending_request(header.request_id.sequence_number).set_result(response)


def _report(event: Any) -> None:
    task = Task(event.execute, [event.take_data()])
    task()
    task.result()
