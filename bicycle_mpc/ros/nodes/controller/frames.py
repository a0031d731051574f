"""Places frames in the fixed frame, from tf2's topics and the car's own odometry."""

import bisect
import cmath
from collections import deque
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import (
    frame_name,
    optional_messages,
    planar_motion,
    rigid_motions,
    seconds,
)
from bicycle_mpc.ros.nodes.base import StoppableNode

TRANSFORM_TIMEOUT = 1.0  # s that a moving frame's first or last sample is trusted beyond its stamp
MAX_FRAMES = 1000
_HISTORY = 500  # samples of each moving frame
_TF_DEPTH = 100  # as tf2's own listener


class _Link:
    """A frame's pose in its parent, over time."""

    def __init__(self, parent: str, static: bool) -> None:
        self.parent = parent
        self.static = static
        self.times: deque[float] = deque(maxlen=1 if static else _HISTORY)
        self.motions: deque[Array] = deque(maxlen=self.times.maxlen)
        self.rates = 0j, 0.0  # u + iv and the yaw rate at the last sample, where they are known

    def add(self, time: float, motion: Array) -> None:
        if self.times and time < self.times[-1] - TRANSFORM_TIMEOUT:  # its clock was reset
            self.times.clear()
            self.motions.clear()
        if self.static or not self.times or time > self.times[-1]:
            self.times.append(time)
            self.motions.append(motion)

    def at(self, time: float) -> Array:
        index = bisect.bisect_left(self.times, time)
        if 0 < index < len(self.times):
            share = (time - self.times[index - 1]) / (self.times[index] - self.times[index - 1])
            return _between(self.motions[index - 1], self.motions[index], share)
        end = min(index, len(self.times) - 1)
        if not self.static and abs(time - self.times[end]) > TRANSFORM_TIMEOUT:
            raise InputError(f"its link to {self.parent!r} is not known at that time")
        if index == 0 or not any(self.rates):
            return self.motions[end]
        # Obstacles are often newer than the odometry, and the car has moved on meanwhile.
        step, turn = (rate * (time - self.times[end]) for rate in self.rates)
        chord = step * cmath.exp(0.5j * turn)
        return self.motions[end] @ planar_motion(chord.real, chord.imag, turn.real)


def _between(first: Array, second: Array, share: float) -> Array:
    turn = Rotation.from_matrix(first[:3, :3].T @ second[:3, :3]).as_rotvec()
    motion = first + share * (second - first)
    motion[:3, :3] = first[:3, :3] @ Rotation.from_rotvec(share * turn).as_matrix()
    return motion


class Frames:
    def __init__(self, node: StoppableNode, fixed_frame: str) -> None:
        self.fixed = frame_name(fixed_frame)
        self._node = node
        self._links: dict[str, _Link] = {}
        self._vehicle: dict[str, _Link] = {}
        self._listening = False

    def add_vehicle_pose(self, frame: str, time: float, state: State) -> None:
        frame = frame_name(frame)
        if frame not in self._vehicle:
            self._vehicle = {frame: _Link(self.fixed, static=False)}
        self._vehicle[frame].add(time, planar_motion(state.x, state.y, state.yaw))
        self._vehicle[frame].rates = complex(state.u, state.v), state.yaw_rate

    def is_on_ground(self, frame: str) -> bool:
        """Whether the frame is known not to ride on the car."""
        chain = _ancestors(self._links, frame_name(frame))
        return bool(self._vehicle) and self._vehicle.keys().isdisjoint(chain)

    def forget_motion(self) -> None:
        self._links = {frame: link for frame, link in self._links.items() if link.static}
        self._vehicle = {}

    def lookup(self, frame: str, time: float, use_odometry: bool = True) -> Array:
        """The matrix that takes points in `frame` at `time` to the fixed frame."""
        frame = frame_name(frame)
        if frame == self.fixed:
            return np.eye(4)
        if not frame:
            raise InputError(f"its frame_id is empty; the fixed frame is {self.fixed!r}")
        # Odometry outranks tf for the car itself, so both agree on where things lie around it.
        links = self._links | self._vehicle if use_odometry else self._links
        try:
            source, target = _ancestors(links, frame), _ancestors(links, self.fixed)
            common = next((each for each in source if each in target), None)
            if common is None:
                self._listen()
                raise InputError("tf does not connect them; publish that link, or set fixed_frame")
            up, down = (
                _compose(links, chain[: chain.index(common)], time) for chain in (source, target)
            )
        except InputError as error:
            raise InputError(f"no transform from {frame!r} to {self.fixed!r}: {error}") from None
        return np.linalg.solve(down, up)

    def _listen(self) -> None:
        # Only on demand: a busy /tf costs more time than the solver does.
        if not self._listening:
            kind = optional_messages("tf2_msgs", "reading tf").TFMessage
            for topic, profile in (("/tf", qos.best_effort), ("/tf_static", qos.latched)):
                qos.subscribe(
                    self._node, kind, topic, partial(self._hear, topic), profile(_TF_DEPTH)
                )
            self._listening = True

    def _hear(self, topic: str, message: Any) -> None:
        static = topic == "/tf_static"
        for each in message.transforms:
            with self._node.refusing(topic):
                (motion,) = rigid_motions([each.transform.translation], [each.transform.rotation])
                child, parent = frame_name(each.child_frame_id), frame_name(each.header.frame_id)
                link = self._links.get(child)
                if link is None and len(self._links) >= MAX_FRAMES:
                    raise InputError(f"more frames than the limit of {MAX_FRAMES}")
                if link is None or (link.parent, link.static) != (parent, static):
                    link = self._links[child] = _Link(parent, static)
                link.add(seconds(each.header.stamp), motion)


def _ancestors(links: dict[str, _Link], frame: str) -> list[str]:
    chain = [frame]
    while chain[-1] in links and links[chain[-1]].parent not in chain:
        chain.append(links[chain[-1]].parent)
    return chain


def _compose(links: dict[str, _Link], chain: list[str], time: float) -> Array:
    motion = np.eye(4)
    for frame in chain:
        motion = links[frame].at(time) @ motion
    return motion
