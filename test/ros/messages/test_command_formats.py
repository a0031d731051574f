import math

import pytest
from rclpy.qos import DurabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message

from bicycle_mpc import InputError, Vehicle
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.ros.messages.command_formats import command_format
from bicycle_mpc.ros.nodes.options import COMMAND_FORMATS, Interface

CAR = Vehicle.load("f1tenth")
PACKAGES = {"ackermann": "ackermann_msgs", "autoware": "autoware_control_msgs"}


def codec(name, **options):
    if package := PACKAGES.get(name.removesuffix("_stamped")):
        pytest.importorskip(package)
    return command_format(Interface(command_format=name, **options), CAR)


def sent(name, demand, moving, **options):
    """The message as its receiver sees it."""
    chosen = codec(name, **options)
    return deserialize_message(serialize_message(chosen.encode(12.5, demand, moving)), chosen.kind)


def test_joint_carries_everything():
    message = sent("joint", Demand(-1.5, 0.25, 3.0), 3.1)
    assert message.joint_names == ["steering", "drive"]
    (point,) = message.points
    assert (point.positions[0], point.velocities[1], point.accelerations[1]) == (0.25, 3.0, -1.5)


def test_ackermann_acceleration_is_a_magnitude_and_never_zero_for_a_stop():
    braking = sent("ackermann_stamped", Demand(-1.5, 0.25, 3.0), 3.1)
    assert (braking.header.stamp.sec, braking.header.stamp.nanosec) == (12, 500_000_000)
    assert (braking.drive.speed, braking.drive.acceleration) == pytest.approx((3.0, 1.5))
    assert sent("ackermann", Demand(), 0.0).acceleration == pytest.approx(CAR.max_braking)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("onward", [1.5, -1.5])
def test_carla_and_autoware_take_acceleration_like_a_pedal(direction, onward):
    demand = Demand(direction * onward, 0.1, direction * 2.0)
    carla = sent("ackermann", demand, direction * 2.0, signed_acceleration=True)
    autoware = sent("autoware", demand, direction * 2.0).longitudinal
    assert (carla.speed, carla.acceleration) == pytest.approx((demand.speed, onward))
    assert (autoware.velocity, autoware.acceleration) == pytest.approx((demand.speed, onward))
    assert autoware.is_defined_acceleration


def test_autoware_is_latched_and_holds_the_brake_at_a_stop():
    assert codec("autoware").profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
    assert sent("autoware", Demand(), 0.0).longitudinal.acceleration < -1


@pytest.mark.parametrize("speed", [2.0, -2.0])
def test_twist_gives_the_yaw_rate(speed):
    twist = sent("twist", Demand(0.0, 0.3, speed), speed)
    assert math.atan(twist.angular.z * CAR.wheelbase / twist.linear.x) == pytest.approx(0.3)


@pytest.mark.parametrize("name", COMMAND_FORMATS)
def test_limits_survive_single_precision_and_nan_is_refused(name):
    heard = codec(name).decode(sent(name, Demand(0.0, CAR.max_steering, 1.0), 1.0), 1.0)
    assert CAR.max_steering - 1e-6 < heard.steering <= CAR.max_steering + 1e-15
    with pytest.raises(InputError, match="NaN"):
        codec(name).decode(sent(name, Demand(0.0, math.nan, 1.0), 1.0), 1.0)


# The stamped formats and CARLA's signs close the loop in the tests of the parameter files.
@pytest.mark.parametrize(
    "name",
    [
        "twist",
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in ("joint", "ackermann", "autoware")
        ),
    ],
)
def test_each_format_drives_a_bend_and_reverses_in_closed_loop(loop, name):
    codec(name)
    loop.set_up(speed=1, max_acceleration=2, vehicle="f1tenth", command_format=name)
    radius, angles = 3.0, [step * 0.05 for step in range(13)]
    bend = [(radius * math.sin(a), radius * (1 - math.cos(a)), a) for a in angles]
    loop.send_path(bend + bend[-2:4:-1])
    loop.until_faster(0.5)
    loop.until_arrived()
    assert loop.distance_to(*bend[5][:2]) < 0.15
    assert max(abs(math.hypot(s.x, s.y - radius) - radius) for s in loop.track) < 0.15
    assert 0.8 < max(state.u for state in loop.track) < 1.25
    assert min(state.u for state in loop.track) < -0.5
