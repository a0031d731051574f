"""The messages that carry a command, each with the meaning that its receivers give it."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from geometry_msgs.msg import Twist, TwistStamped
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from bicycle_mpc.errors import InputError
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import bounded, header, optional_messages, stamp_message
from bicycle_mpc.ros.nodes.options import Interface

_JOINTS = ["steering", "drive"]
_CATCH_UP_TIME = 0.5  # s in which an acceleration limit lets the car close its speed error
_STANDING_SPEED = 0.05  # m/s
_HOLDING_SHARE = 0.5  # of full braking


class SpeedDemand(NamedTuple):
    """A command that leaves the acceleration to the vehicle's own speed loop."""

    speed: float
    steering: float
    limit: float = math.inf  # m/s², either way


class CommandFormat(ABC):
    """`moving` is the car's present signed speed, which tells braking from reversing."""

    kind: Any
    profile = qos.reliable()  # reaches best-effort subscribers too
    speed_led = False  # receivers follow `speed`, so it has to carry the acceleration

    def __init__(self, interface: Interface, vehicle: Vehicle) -> None:
        self._interface = interface
        self._vehicle = vehicle

    @abstractmethod
    def encode(self, time: float, demand: Demand, moving: float) -> Any: ...

    @abstractmethod
    def decode(self, message: Any, moving: float) -> Demand | SpeedDemand: ...

    def _onward_acceleration(self, demand: Demand, moving: float) -> float:
        """Positive to gain speed, in either gear, and a held brake at a stop."""
        if demand.speed == 0 and abs(moving) < _STANDING_SPEED:
            return -_HOLDING_SHARE * self._vehicle.max_braking
        return demand.acceleration * _direction(demand.speed, moving)


class _Joint(CommandFormat):
    kind = JointTrajectory

    def encode(self, time: float, demand: Demand, moving: float) -> Any:
        point = JointTrajectoryPoint(
            positions=[demand.steering, 0.0],
            velocities=[0.0, demand.speed],
            accelerations=[0.0, demand.acceleration],
        )
        stamp = header(time, self._interface.base_frame)
        return JointTrajectory(header=stamp, joint_names=_JOINTS, points=[point])

    def decode(self, message: Any, moving: float) -> Demand:
        try:
            steering, drive = (message.joint_names.index(name) for name in _JOINTS)
            point = message.points[0]
            values = point.accelerations[drive], point.positions[steering], point.velocities[drive]
        except (ValueError, IndexError):
            raise InputError(
                "it needs the joints `steering` and `drive`, and a point with their positions, "
                "velocities and accelerations"
            ) from None
        return Demand(*_numbers(*values))


class _Ackermann(CommandFormat):
    speed_led = True

    def __init__(self, interface: Interface, vehicle: Vehicle) -> None:
        super().__init__(interface, vehicle)
        self._messages = optional_messages("ackermann_msgs", _purpose(interface))
        self.kind = self._messages.AckermannDrive

    def encode(self, time: float, demand: Demand, moving: float) -> Any:
        if self._interface.signed_acceleration:
            acceleration = self._onward_acceleration(demand, moving)
        else:
            # A limit on the magnitude. Receivers take 0 as no limit.
            car = self._vehicle
            slowing = demand.speed == 0 or (demand.speed - moving) * moving < 0
            catching_up = abs(demand.speed - moving) / _CATCH_UP_TIME if demand.speed else math.inf
            catching_up = min(catching_up, car.max_braking if slowing else car.max_acceleration)
            acceleration = max(abs(demand.acceleration), catching_up)
        # steering_angle_velocity stays 0, "at once": the angle is rate-limited already.
        return self._messages.AckermannDrive(
            steering_angle=_single(demand.steering),
            speed=_single(demand.speed),
            acceleration=_single(acceleration),
        )

    def decode(self, message: Any, moving: float) -> Demand | SpeedDemand:
        acceleration, steering, speed = _numbers(
            message.acceleration, message.steering_angle, message.speed
        )
        if self._interface.signed_acceleration:
            return Demand(acceleration * _direction(speed, moving), steering, speed)
        return SpeedDemand(speed, steering, abs(acceleration) or math.inf)


class _AckermannStamped(_Ackermann):
    def __init__(self, interface: Interface, vehicle: Vehicle) -> None:
        super().__init__(interface, vehicle)
        self.kind = self._messages.AckermannDriveStamped

    def encode(self, time: float, demand: Demand, moving: float) -> Any:
        drive = super().encode(time, demand, moving)
        return self.kind(header=header(time, self._interface.base_frame), drive=drive)

    def decode(self, message: Any, moving: float) -> Demand | SpeedDemand:
        return super().decode(message.drive, moving)


class _Twist(CommandFormat):
    """Receivers steer to atan(wheelbase * angular.z / linear.x), and straight at zero speed."""

    kind: Any = Twist
    speed_led = True

    def encode(self, time: float, demand: Demand, moving: float) -> Any:
        twist = Twist()
        twist.linear.x = demand.speed
        twist.angular.z = demand.speed * math.tan(demand.steering) / self._vehicle.wheelbase
        return twist

    def decode(self, message: Any, moving: float) -> SpeedDemand:
        speed, yaw_rate = _numbers(message.linear.x, message.angular.z)
        steering = math.atan(self._vehicle.wheelbase * yaw_rate / speed) if speed else 0.0
        return SpeedDemand(speed, steering)


class _TwistStamped(_Twist):
    kind = TwistStamped

    def encode(self, time: float, demand: Demand, moving: float) -> Any:
        twist = super().encode(time, demand, moving)
        return TwistStamped(header=header(time, self._interface.base_frame), twist=twist)

    def decode(self, message: Any, moving: float) -> SpeedDemand:
        return super().decode(message.twist, moving)


class _Autoware(CommandFormat):
    """Autoware takes its gear from the velocity's sign, and the acceleration like a pedal."""

    profile = qos.latched()

    def __init__(self, interface: Interface, vehicle: Vehicle) -> None:
        super().__init__(interface, vehicle)
        self.kind = optional_messages("autoware_control_msgs", _purpose(interface)).Control

    def encode(self, time: float, demand: Demand, moving: float) -> Any:
        message = self.kind()
        message.stamp = message.lateral.stamp = message.longitudinal.stamp = stamp_message(time)
        message.lateral.steering_tire_angle = _single(demand.steering)
        message.longitudinal.velocity = _single(demand.speed)
        message.longitudinal.acceleration = _single(self._onward_acceleration(demand, moving))
        message.longitudinal.is_defined_acceleration = True
        return message

    def decode(self, message: Any, moving: float) -> Demand | SpeedDemand:
        drive = message.longitudinal
        acceleration, steering, speed = _numbers(
            drive.acceleration, message.lateral.steering_tire_angle, drive.velocity
        )
        # Autoware's own controller fills in the acceleration and leaves the flag false.
        if not (drive.is_defined_acceleration or acceleration):
            return SpeedDemand(speed, steering)
        return Demand(acceleration * _direction(speed, moving), steering, speed)


_FORMATS: dict[str, type[CommandFormat]] = {
    "joint": _Joint,
    "ackermann": _Ackermann,
    "ackermann_stamped": _AckermannStamped,
    "twist": _Twist,
    "twist_stamped": _TwistStamped,
    "autoware": _Autoware,
}


def command_format(interface: Interface, vehicle: Vehicle) -> CommandFormat:
    return _FORMATS[interface.command_format](interface, vehicle)


def _purpose(interface: Interface) -> str:
    return f"command_format {interface.command_format}"


def _numbers(*values: float) -> list[float]:
    return bounded("the command", values).tolist()


def _direction(speed: float, moving: float) -> float:
    return math.copysign(1.0, speed or moving or 1.0)


def _single(value: float) -> float:
    """For a float32 field, in which a value at its limit must not round to beyond it."""
    return value * (1 - 2**-23)
