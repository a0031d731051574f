"""The nodes' executor in this process, with messages passed over DDS."""

import threading

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from bicycle_mpc import Grid
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.cdr.records import read_record
from bicycle_mpc.ros.messages.grids import grid_message, read_grid
from bicycle_mpc.ros.nodes import executor, fetching


@pytest.mark.parametrize("way", ["through rcl", "through rclpy"])
def test_a_large_map_arrives_whole_and_once(local, monkeypatch, way):
    assert fetching._rcl() is not None
    if way == "through rclpy":
        monkeypatch.setattr(fetching, "_rcl", lambda: None)
    heard, cells = [], np.random.default_rng(0).integers(-1, 101, (1500, 1500))
    qos.subscribe_to_any(local.node, OccupancyGrid, "map", heard.append, bulky=True)
    publisher = local.node.create_publisher(OccupancyGrid, "map", qos.latched())
    publisher.publish(grid_message(0.0, "map", Grid(cells, 0.05)))
    local.until(lambda: heard)
    for _ in range(20):
        local.spin_once()
    (data,) = heard
    assert (read_grid(read_record(OccupancyGrid, data)).cells == cells).all()
    assert [fetching.fetch(each) for each in local.node.subscriptions] == [None] * 3


def test_a_slow_fetch_holds_up_later_requests_and_nothing_else(local, monkeypatch):
    events, fetching_now, may_finish = [], threading.Event(), threading.Event()

    def slow_fetch(subscription):
        fetching_now.set()
        may_finish.wait(60)
        return fetching.fetch(subscription)

    def answer(_, response):
        events.append("request")
        return response

    monkeypatch.setattr(executor, "fetch", slow_fetch)
    node = local.node
    for topic, group in (("bulky", qos.Bulky()), ("small", None)):
        hear = lambda _, topic=topic: events.append(topic)  # noqa: E731
        qos.subscribe(node, Empty, topic, hear, qos.latched(), raw=True, group=group)
    node.create_service(Trigger, "cancel", answer)
    client = node.create_client(Trigger, "cancel")
    node.create_publisher(Empty, "bulky", qos.latched()).publish(Empty())
    local.until(lambda: fetching_now.is_set() and client.service_is_ready())
    reply = client.call_async(Trigger.Request())
    node.create_publisher(Empty, "small", qos.latched()).publish(Empty())
    local.until(lambda: events)
    for _ in range(20):
        local.spin_once()
    assert events == ["small"]
    may_finish.set()
    local.until(reply.done)
    assert events == ["small", "bulky", "request"]


def test_a_subscriber_whose_qos_does_not_suit_is_warned_of(local, capfd):
    local.node.create_publisher(Empty, "command", qos.reliable())
    qos.subscribe(local.node, Empty, "command", print, qos.latched())
    local.until(lambda: "incompatible QoS" in capfd.readouterr().err)
