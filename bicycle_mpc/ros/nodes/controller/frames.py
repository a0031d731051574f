"""Places frames in the fixed frame, from tf2's topics and the car's own odometry."""

import cmath
import math
from functools import partial
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.cdr.records import read_record
from bicycle_mpc.ros.messages.conversions import (
    frame_name,
    optional_messages,
    planar_motion,
    seconds,
)
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.transforms import (
    Link,
    NotYetError,
    Sample,
    TransformBuffer,
    TransformError,
)

TRANSFORM_TIMEOUT = 1.0  # s for which the newest transform counts as the present one
_TF_DEPTH = 100  # as tf2's own listener


class Frames:
    """Odometry outranks tf for the car itself, so both agree on where things lie around it."""

    def __init__(self, node: StoppableNode, fixed_frame: str) -> None:
        self.fixed = frame_name(fixed_frame)
        self._node = node
        self._buffer = TransformBuffer()
        self._vehicle: Link | None = None
        self._rates = 0j, 0.0  # u + iv and the yaw rate at the vehicle's last pose
        self._odometry_frame = self.fixed
        self._listening = False
        self.centre = np.eye(4)  # the centre of gravity, in the frame of the vehicle's poses

    @property
    def knows_vehicle(self) -> bool:
        return self._vehicle is not None

    def add_vehicle_pose(self, frame: str, time: float, state: State) -> None:
        frame = frame_name(frame)
        if self._vehicle is None or self._vehicle.frame != frame:
            self._vehicle = Link(frame, static=False)
        rotation = 0.0, 0.0, math.sin(state.yaw / 2), math.cos(state.yaw / 2)
        self._vehicle.add(time, Sample(self.fixed, (state.x, state.y, 0.0), rotation))
        self._rates = complex(state.u, state.v), state.yaw_rate

    def vehicle_at(self, time: float) -> Array:
        """The pose of the centre of gravity."""
        if self._vehicle is None:
            raise NotYetError("there is no odometry yet")
        return self._vehicle_pose(self._vehicle, time, 0.0).dot(self.centre)

    def rides_on_vehicle(self, frame: str) -> bool:
        """Odometry may name any of the frames that are bolted together, such as a laser's."""
        if self._vehicle is None:
            return False
        chassis = self._buffer.ancestors(self._vehicle.frame, static_only=True)
        grounded = {self.fixed, self._odometry_frame}
        top = [each for each in chassis if each not in grounded][-1:]
        return bool(top) and top[0] in self._buffer.ancestors(frame_name(frame))

    def forget_motion(self) -> None:
        self._buffer.forget_motion()
        self._vehicle = None

    def lookup(self, frame: str, time: float) -> Array:
        """The matrix that takes points in `frame` at `time` to the fixed frame, by tf2's rules.

        The odometry's own frame is placed by the same correction as the car.
        """
        is_odometry = frame_name(frame) == self._odometry_frame
        return self._lookup(frame, time, TRANSFORM_TIMEOUT if is_odometry else 0.0)

    def correction(self, frame: str, now: float) -> Array:
        """The same from the newest transforms, as for tf2's time 0, if they are recent."""
        return self._lookup(frame, now, TRANSFORM_TIMEOUT)

    def odometry_correction(self, frame: str, now: float) -> Array:
        """A localiser corrects odometry late, and waiting for it would only age the odometry."""
        motion = self._lookup(frame, now, TRANSFORM_TIMEOUT, use_odometry=False)
        self._odometry_frame = frame_name(frame)
        return motion

    def listen(self) -> None:
        """Otherwise tf is heard from the first need on: a busy /tf costs more than the solver."""
        if not self._listening:
            kind = optional_messages("tf2_msgs", "reading tf").TFMessage
            for topic, profile in (("/tf", qos.best_effort), ("/tf_static", qos.latched)):
                hear = partial(self._hear, kind, topic)
                qos.subscribe(self._node, kind, topic, hear, profile(_TF_DEPTH), raw=True)
            self._listening = True

    def _lookup(
        self, frame: str, time: float, tolerance: float, use_odometry: bool = True
    ) -> Array:
        frame = frame_name(frame)
        if frame == self.fixed:
            return np.eye(4)
        if not frame:
            raise TransformError(f"its frame_id is empty; the fixed frame is {self.fixed!r}")
        try:
            if use_odometry and self._vehicle and self.rides_on_vehicle(frame):
                mount = self._buffer.lookup(self._vehicle.frame, frame, time, tolerance)
                return self._vehicle_pose(self._vehicle, time, tolerance).dot(mount)
            self.listen()
            return self._buffer.lookup(self.fixed, frame, time, tolerance)
        except InputError as error:
            kind = NotYetError if isinstance(error, NotYetError) else TransformError
            raise kind(f"no transform from {frame!r} to {self.fixed!r}: {error}") from None

    def _vehicle_pose(self, vehicle: Link, time: float, tolerance: float) -> Array:
        ahead = time - vehicle.times[-1]
        if not 0 < ahead <= TRANSFORM_TIMEOUT:
            return vehicle.at(time, tolerance).matrix()
        # Obstacles are often newer than the odometry, whose velocities say where the car went.
        step, turn = (rate * ahead for rate in self._rates)
        chord = step * cmath.exp(0.5j * turn)
        return vehicle.samples[-1].matrix().dot(planar_motion(chord.real, chord.imag, turn.real))

    def _hear(self, kind: Any, topic: str, data: bytes) -> None:
        try:
            transforms = read_record(kind, data).transforms
        except InputError as error:
            self._node.refuse(topic, error)
            return
        for each in transforms:
            at, q = each.transform.translation, each.transform.rotation
            parent, child = frame_name(each.header.frame_id), frame_name(each.child_frame_id)
            sample = Sample(parent, (at.x, at.y, at.z), (q.x, q.y, q.z, q.w))
            with self._node.refusing(topic):
                self._buffer.add(child, seconds(each.header.stamp), sample, topic == "/tf_static")
