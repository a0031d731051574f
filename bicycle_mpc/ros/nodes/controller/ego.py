"""The car's own state, from odometry or from poses alone."""

import math
from collections.abc import Callable

from geometry_msgs.msg import Pose, PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from bicycle_mpc.control.supervisor import Supervisor
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.algebra import FLOATS, rotate, wrap_angle
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import (
    MAX_VELOCITY,
    bounded,
    planar_pose,
    read_pose,
    read_twist,
    reference_offset,
    seconds,
    shifted,
)
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.stamps import measured_at
from bicycle_mpc.ros.nodes.options import Interface

_SPEED_BANDWIDTH = 10.0  # rad/s, of the estimates from poses alone
_YAW_RATE_BANDWIDTH = 25.0
_SETTLING_POSES = 4
_LONGEST_POSE_GAP = 0.5  # s, after which those estimates start again


def steady_lateral_speed(vehicle: Vehicle, u: float, yaw_rate: float) -> float:
    """v at the centre of gravity in a steady turn: the rear tyres slip by force / stiffness."""
    rear_force = vehicle.mass * u * yaw_rate * vehicle.front_length / vehicle.wheelbase
    return vehicle.rear_length * yaw_rate - abs(u) * rear_force / vehicle.rear_stiffness


class _Rate:
    """The rate of a noisy quantity: a critically damped alpha-beta filter."""

    def __init__(self, bandwidth: float) -> None:
        self._bandwidth = bandwidth
        self._residual = 0.0
        self.rate = 0.0

    def update(self, change: float, dt: float, count: int, acceleration: float = 0.0) -> float:
        kept = math.exp(-self._bandwidth * dt)
        # Until the filter has filled, these are the gains of a line through all `count` samples.
        alpha = max(1 - kept**2, 2 * (2 * count - 1) / (count * (count + 1)))
        beta = max((1 - kept) ** 2, 6 / (count * (count + 1)))
        self._residual += change - (self.rate + acceleration * dt / 2) * dt
        self.rate += acceleration * dt + beta * self._residual / dt
        self._residual *= 1 - alpha
        return self.rate


class _PoseDifferences:
    def __init__(self, time: float, pose: State) -> None:
        self.time, self._pose, self._count = time, pose, 1
        self._speed, self._yaw_rate = _Rate(_SPEED_BANDWIDTH), _Rate(_YAW_RATE_BANDWIDTH)

    def update(self, time: float, pose: State, acceleration: float) -> State | None:
        """`pose` with its speed and yaw rate, once they are known."""
        last, dt = self._pose, time - self.time
        self.time, self._pose, self._count = time, pose, self._count + 1
        turn = wrap_angle(pose.yaw - last.yaw)
        ahead, _ = rotate(pose.x - last.x, pose.y - last.y, -(last.yaw + turn / 2), FLOATS)
        u = self._speed.update(ahead, dt, self._count, acceleration)
        yaw_rate = self._yaw_rate.update(turn, dt, self._count)
        if self._count < _SETTLING_POSES:
            return None
        bounded("the velocity between poses", (u, yaw_rate), MAX_VELOCITY)
        return pose._replace(u=u, yaw_rate=yaw_rate)


class Ego:
    """`state` is that of the centre of gravity in the fixed frame, as measured at `time`.

    After each new state, `on_state` is told whether it carries on from the one before.
    """

    def __init__(
        self,
        node: StoppableNode,
        interface: Interface,
        frames: Frames,
        supervisor: Supervisor,
        clock: Callable[[], float],
        on_state: Callable[[bool], None],
    ) -> None:
        self._node = node
        self._frames = frames
        self._supervisor = supervisor
        self._clock = clock
        self._on_state = on_state
        self._base_frame = interface.base_frame
        self._offset = reference_offset(supervisor.vehicle, interface.reference_point)
        self._differences: _PoseDifferences | None = None
        self._has_odometry = False
        self._newest_stamp = -math.inf
        self._same_clock = False
        self.state: State | None = None
        self.time = -math.inf
        self.heard_stamp = -math.inf  # of the last message, even a refused one
        self.acceleration = 0.0  # as commanded: it keeps a speed from poses from lagging
        subscriptions = (
            qos.subscribe(node, Odometry, "odom", self._hear_odometry, qos.best_effort()),
            qos.subscribe(node, PoseStamped, "pose", self._hear_pose, qos.best_effort()),
        )
        self.topics = [each.topic_name for each in subscriptions]  # as remapped

    def shift_clock(self, seconds: float) -> None:
        """The clock has jumped. A restarted simulation may have moved the car too."""
        self.time += seconds
        self._newest_stamp, self._same_clock, self._differences = -math.inf, False, None

    def _hear_odometry(self, message: Odometry) -> None:
        with self._node.refusing("odom"):
            u, v, yaw_rate = read_twist(message)
            time, pose = self._read(message.header, message.pose.pose)
            self._has_odometry = True
            state = pose._replace(u=u, v=v, yaw_rate=yaw_rate)
            self._accept(time, state, message.child_frame_id or self._base_frame)

    def _hear_pose(self, message: PoseStamped) -> None:
        if self._has_odometry:
            return
        with self._node.refusing("pose"):
            time, pose = self._read(message.header, message.pose)
            differences, self._differences = self._differences, _PoseDifferences(time, pose)
            if differences is None or time - differences.time > _LONGEST_POSE_GAP:
                return
            state = differences.update(time, pose, self.acceleration)
            if state is None or self._accept(time, state, self._base_frame):
                self._differences = differences

    def _read(self, header: Header, pose: Pose) -> tuple[float, State]:
        self.heard_stamp = seconds(header.stamp)
        motion = read_pose(pose)
        tolerance = self._supervisor.limits.odometry_timeout
        time = measured_at(self.heard_stamp, self._clock(), tolerance)
        if time <= self._newest_stamp:
            behind = self._newest_stamp - time
            raise InputError(f"its stamp is out of order: {behind:.3f} s before the last one")
        motion = self._frames.lookup(header.frame_id, time, use_odometry=False) @ motion
        self._newest_stamp = time
        x, y, yaw = bounded("the transformed pose", planar_pose(motion)).tolist()
        return time, State(x, y, yaw, 0.0, 0.0, 0.0)

    def _accept(self, time: float, measured: State, frame: str) -> bool:
        state = shifted(measured, -self._offset)
        if measured.v == 0:  # a measured lateral speed is never exactly zero in a turn
            v = steady_lateral_speed(self._supervisor.vehicle, state.u, state.yaw_rate)
            state = state._replace(v=min(max(v, -abs(state.u)), abs(state.u)))
        last, continuous = self.state, self._same_clock
        if last and continuous and self._supervisor.check_motion(last, state, time - self.time):
            continuous = False
            if not self._has_odometry:  # the jump has spoilt the differences
                state = state._replace(u=last.u, v=last.v, yaw_rate=last.yaw_rate)
        self.state, self.time, self._same_clock = state, time, True
        self._frames.add_vehicle_pose(frame, time, shifted(state, self._offset))
        self._on_state(continuous)
        return continuous or last is None
