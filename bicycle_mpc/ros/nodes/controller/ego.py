"""The car's own state, from odometry or from poses alone."""

import cmath
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import Pose, PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from bicycle_mpc.control.supervisor import Supervisor
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.cdr.records import read_record
from bicycle_mpc.ros.messages.conversions import (
    bounded,
    planar_motion,
    planar_pose,
    read_pose,
    read_twist,
    reference_offset,
    seconds,
    shifted,
)
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.pose_rates import LONGEST_POSE_GAP, PoseRates
from bicycle_mpc.ros.nodes.controller.stamps import measured_at
from bicycle_mpc.ros.nodes.controller.transforms import inverse
from bicycle_mpc.ros.nodes.options import Interface, OdometryOptions

_LEVEL = 1e-6  # rad: a planar localiser's pitch is 0 but for rounding
_STEEPEST = 0.5  # rad: more is a sensor's tilt, not a road's


class Ego:
    """`state` is that of the centre of gravity in the fixed frame, as measured at `time`.

    After each new state, `on_state` is told whether it carries on from the one before.
    """

    def __init__(
        self,
        node: StoppableNode,
        interface: Interface,
        options: OdometryOptions,
        frames: Frames,
        supervisor: Supervisor,
        clock: Callable[[], float],
        on_state: Callable[[bool], None],
    ) -> None:
        self._node = node
        self._options = options
        self._frames = frames
        self._supervisor = supervisor
        self._clock = clock
        self._on_state = on_state
        self._base_frame = interface.base_frame
        self._offset = reference_offset(supervisor.vehicle, interface.reference_point)
        self._mount = complex(options.odometry_x, options.odometry_y)
        mount = planar_motion(options.odometry_x, options.odometry_y, options.odometry_yaw)
        self._unmount = inverse(mount)
        self._centre = planar_motion(-self._offset, 0.0, 0.0)
        self._rates: PoseRates | None = None
        self._has_odometry = self._has_yaw_rate = self._has_pitch = False
        self._newest_stamp = -math.inf
        self._same_clock = False
        self.state: State | None = None
        self.time = -math.inf
        self.slope: float | None = None  # rad, nose up positive; None where it is not measured
        self.height = 0.0  # m
        self.heard_stamp = -math.inf  # of the last message, even a refused one
        self.acceleration = 0.0  # as commanded: it keeps a speed from poses from lagging
        hear_odometry = partial(self._hear, "odom", self._take_odometry)
        hear_pose = partial(self._hear, "pose", self._take_pose)
        subscriptions = (
            qos.subscribe(node, Odometry, "odom", hear_odometry, qos.best_effort(), raw=True),
            qos.subscribe(node, PoseStamped, "pose", hear_pose, qos.best_effort()),
        )
        self.topics = [each.topic_name for each in subscriptions]  # as remapped

    def shift_clock(self, seconds: float) -> None:
        """The clock has jumped. A restarted simulation may have moved the car too."""
        self.time += seconds
        self._newest_stamp, self._same_clock, self._rates = -math.inf, False, None

    def _hear(self, topic: str, take: Callable[[Any], bool | None], message: Any) -> None:
        continuous = None
        with self._node.refusing(topic):
            continuous = take(message)
        if continuous is not None:  # outside, since a failed command is no fault of the message
            self._on_state(continuous)

    def _take_odometry(self, data: bytes) -> bool:
        message = read_record(Odometry, data)
        u, v, yaw_rate = read_twist(message)
        time, pose = self._read(message.header, message.pose.pose)
        self._has_odometry = True
        self._has_yaw_rate = self._has_yaw_rate or yaw_rate != 0
        if not self._has_yaw_rate:  # particle filters leave it out
            moving = self._differentiate(time, pose) if u else None
            yaw_rate = moving.yaw_rate if moving else 0.0
        velocity = complex(u, v) * cmath.rect(1.0, self._options.odometry_yaw)
        velocity -= 1j * yaw_rate * self._mount
        state = pose._replace(u=velocity.real, v=velocity.imag, yaw_rate=yaw_rate)
        # A measured lateral speed is never exactly zero in a turn.
        return self._accept(time, state, message.child_frame_id, has_lateral_speed=v != 0)

    def _take_pose(self, message: PoseStamped) -> bool | None:
        if self._has_odometry:
            return None
        time, pose = self._read(message.header, message.pose)
        state = self._differentiate(time, pose)
        return None if state is None else self._accept(time, state, "", has_lateral_speed=False)

    def _read(self, header: Header, pose: Pose) -> tuple[float, State]:
        """The time, and the pose of the reference point."""
        self.heard_stamp = seconds(header.stamp)
        motion = read_pose(pose).dot(self._unmount)
        tolerance = self._supervisor.limits.odometry_timeout
        time = measured_at(self.heard_stamp, self._clock(), tolerance)
        if time <= self._newest_stamp:
            behind = self._newest_stamp - time
            raise InputError(f"its stamp is out of order: {behind:.3f} s before the last one")
        motion = self._frames.odometry_correction(header.frame_id, time).dot(motion)
        self._newest_stamp = time
        x, y, yaw = bounded("the transformed pose", planar_pose(motion)).tolist()
        pitch = math.asin(min(max(motion.item(2, 0), -1.0), 1.0))
        self._has_pitch = self._has_pitch or abs(pitch) > _LEVEL
        real = self._options.use_odometry_pitch and self._has_pitch and abs(pitch) <= _STEEPEST
        self.slope, self.height = pitch if real else None, motion.item(2, 3)
        return time, State(x, y, yaw, 0.0, 0.0, 0.0)

    def _differentiate(self, time: float, pose: State) -> State | None:
        rates, self._rates = self._rates, PoseRates(time, pose)
        if rates is None or time - rates.time > LONGEST_POSE_GAP:
            return None
        state = rates.update(time, pose, self.acceleration)  # if it raises, they start again
        self._rates = rates
        return state

    def _accept(self, time: float, measured: State, frame: str, has_lateral_speed: bool) -> bool:
        """Returns whether the state carries on from the one before."""
        state = shifted(measured, -self._offset)
        if not has_lateral_speed:
            # As if the rear tyres did not slip. The controller learns by how much they do.
            state = state._replace(v=self._supervisor.vehicle.rear_length * state.yaw_rate)
        last, continuous = self.state, self._same_clock
        if last and continuous and self._supervisor.check_motion(last, state, time - self.time):
            continuous, self._rates = False, None
            if not self._has_yaw_rate:  # the jump has spoilt the differences
                u = state.u if self._has_odometry else last.u
                state = state._replace(u=u, v=last.v, yaw_rate=last.yaw_rate)
        self.state, self.time, self._same_clock = state, time, True
        self._place_frame(frame, time, shifted(state, self._offset))
        return continuous

    def _place_frame(self, frame: str, time: float, reference: State) -> None:
        """A frame that odometry names is where it measures. `base_frame` is the reference point."""
        self._frames.centre = self._centre
        if frame and (self._mount or self._options.odometry_yaw):
            self._frames.centre = self._unmount.dot(self._centre)
            place = self._mount * cmath.rect(1.0, reference.yaw) + complex(reference.x, reference.y)
            velocity = complex(reference.u, reference.v) + 1j * reference.yaw_rate * self._mount
            velocity *= cmath.rect(1.0, -self._options.odometry_yaw)
            pose = place.real, place.imag, reference.yaw + self._options.odometry_yaw
            reference = State(*pose, velocity.real, velocity.imag, reference.yaw_rate)
        self._frames.add_vehicle_pose(frame or self._base_frame, time, reference)
