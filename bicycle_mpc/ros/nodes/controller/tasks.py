"""What the car is asked to do: the newest goal, path or route file."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.controller import Controller
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import (
    optional_messages,
    planar_pose,
    read_poses,
    reference_offset,
    seconds,
)
from bicycle_mpc.ros.messages.routes import (
    centre_line,
    directions,
    path_frame,
    read_path,
    read_trajectory,
)
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.inbox import Inbox
from bicycle_mpc.ros.nodes.options import ControllerOptions, Interface
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.route import Route

Task = Route | Goal | None
_SPEED_PER_ROOT_WHEELBASE = 3.5  # equal Froude numbers: 6 m/s for a hatchback, 2 m/s at 1:10
_TRANSFORM_PATIENCE = 3.0  # s for tf to be discovered; a later change of task would be a surprise


class _Request(NamedTuple):
    frame: str
    stamp: float
    motions: Array  # poses as matrices
    speeds: Array | None


class Tasks:
    """Passes tasks on to the controller. A refused message leaves the present task as it is."""

    def __init__(
        self,
        node: StoppableNode,
        interface: Interface,
        options: ControllerOptions,
        frames: Frames,
        controller: Controller,
    ) -> None:
        self._node = node
        self._options = options
        self._frames = frames
        self._controller = controller
        self._offset = reference_offset(controller.vehicle, interface.reference_point)
        self.default_speed = _SPEED_PER_ROOT_WHEELBASE * math.sqrt(controller.vehicle.wheelbase)
        self.current: Task = None
        self.given = False  # even if it was to stand still
        self._make: Callable[[ControllerOptions], Task] = lambda _: None
        self._pending: tuple[str, float, _Request] | None = None
        self._stamps: dict[str, float] = {}
        kind: Any = Path
        read: Callable[[Any], tuple[Array, Array | None]] = read_path
        if options.route_format == "autoware":
            kind = optional_messages("autoware_planning_msgs", "route_format autoware").Trajectory
            read, self._offset = read_trajectory, -controller.vehicle.rear_length
        self.inboxes = (
            Inbox(node, kind, "path", partial(_request, read)),
            Inbox(node, PoseStamped, "goal_pose", partial(_request, _read_goal)),
        )

    def follow(self, route: Route) -> None:
        """Start on a route from a file, whose speeds and widths the parameters may replace."""
        self._start(partial(_adjusted, route), self._options)

    def configure(self, options: ControllerOptions) -> None:
        if self.given and options != self._options:
            self._start(self._make, options)
        self._options = options

    def forget_stamps(self) -> None:
        self._stamps.clear()
        self._pending = None

    def update(self, now: float) -> None:
        ready = [(*job, inbox.topic) for inbox in self.inboxes for job in inbox.collect()]
        for arrival, outcome, topic in sorted(ready, key=lambda job: job[0]):
            with self._node.refusing(topic):
                request = outcome.result()
                # Order is judged on stamps of the past: one from the future would bar all others.
                if 0 < request.stamp < self._stamps.get(topic, 0.0) <= now:
                    raise InputError("its stamp is out of order: a newer one has come already")
                self._stamps[topic] = request.stamp
                self._pending = topic, arrival, request
        if self._pending is not None:
            topic, arrival, request = self._pending
            with self._node.refusing(topic):
                self._place(topic, arrival, request, now)

    def _place(self, topic: str, arrival: float, request: _Request, now: float) -> None:
        # A latched path can be far older than any transform that this node has heard.
        time = now if self._frames.is_on_ground(request.frame) else request.stamp or now
        try:
            motion = self._frames.lookup(request.frame, time)
        except InputError:
            if now - arrival <= _TRANSFORM_PATIENCE:
                return
            if self.given:  # the first task may wait for a localiser that starts late
                self._pending = None
            raise
        self._pending = None
        motions = motion @ request.motions
        if topic == "goal_pose":
            x, y, _ = map(float, planar_pose(motions[0]))
            self._start(lambda options: Goal(x, y, self._speed(options)), self._options)
        elif request.speeds is None:
            signs = directions(request.motions)
            points = centre_line(motions, signs, self._offset)
            self._start(lambda o: _route(points, signs * self._speed(o), o), self._options)
        elif len(motions) < 2:  # the planner says to stand
            self._start(lambda _: None, self._options)
        else:
            points = centre_line(motions, np.sign(request.speeds), self._offset)
            self._start(partial(_route, points, request.speeds), self._options)

    def _speed(self, options: ControllerOptions) -> float:
        return options.speed or self.default_speed

    def _start(self, make: Callable[[ControllerOptions], Task], options: ControllerOptions) -> None:
        task = make(options)
        if isinstance(task, Route):
            self._controller.follow(task)
        elif isinstance(task, Goal):
            self._controller.go_to((task.x, task.y), task.speed)
        else:
            self._controller.cancel()
        self.current, self._make, self.given = task, make, True


def _read_goal(message: PoseStamped) -> tuple[Array, None]:
    return read_poses([message.pose]), None


def _request(read: Callable[[Any], tuple[Array, Array | None]], message: Any) -> _Request:
    frame = path_frame(message) if isinstance(message, Path) else message.header.frame_id
    return _Request(frame, seconds(message.header.stamp), *read(message))


def _route(points: Array, speeds: Array, options: ControllerOptions) -> Route:
    return Route(points, speeds, options.half_width, options.closed)


def _adjusted(route: Route, options: ControllerOptions) -> Route:
    return Route(
        route.points,
        route.speed if options.speed is None else options.speed * np.sign(route.speed),
        route.half_width if options.half_width is None else options.half_width,
        route.closed or options.closed,
    )
