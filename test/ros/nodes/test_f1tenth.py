"""F1TENTH's gym and its real car, each behind a stand-in that behaves as its source does."""

import cmath
import math

import numpy as np
import pytest

from bicycle_mpc.ros.messages.command_formats import SpeedDemand
from bicycle_mpc.ros.messages.conversions import pose_message, read_planar_pose

pytest.importorskip("ackermann_msgs")

LASER = 0.27  # m ahead of the rear axle
RADIUS = 1.8


class RealCar:
    """f1tenth_system's multiplexer, deadman switch and VESC driver, and the particle filter."""

    def __init__(self, loop):
        self.deadman_held = False
        self._has_servo_command = False
        loop.gate, loop.tamper = self._drive, self._localise

    def _drive(self, demand):
        self._has_servo_command = True
        if not self.deadman_held:
            return SpeedDemand(0.0, 0.0)
        servo = min(max(0.5304 - 1.2135 * demand.steering, 0.15), 0.85)
        return SpeedDemand(demand.speed, (0.5304 - servo) / 1.2135)  # the acceleration is not read

    def _localise(self, message):
        if not self._has_servo_command:
            return None
        x, y, yaw = read_planar_pose(message.pose.pose)
        laser = complex(x, y) + LASER * cmath.exp(1j * yaw)
        message.pose.pose = pose_message(laser.real, laser.imag, yaw)
        message.header.frame_id, message.child_frame_id = "/map", ""
        twist = message.twist.twist
        twist.linear.x *= abs(twist.linear.x) >= 0.05
        twist.linear.y = twist.angular.z = 0.0
        return message


def s_bend():
    """Half a circle to the left and half to the right, for the rear axle."""
    angles = np.linspace(0, math.pi, 40)
    left = 1j * RADIUS * (1 - np.exp(1j * angles))
    right = 3j * RADIUS - 1j * RADIUS * np.exp(-1j * angles[1:])
    return zip(np.append(left, right), np.append(angles, math.pi - angles[1:]), strict=True)


@pytest.mark.parametrize("model", ["refined", pytest.param("mujoco", marks=pytest.mark.slow)])
def test_the_real_car_wakes_waits_for_its_deadman_switch_and_tracks(loop, model):
    if model == "mujoco":
        pytest.importorskip("mujoco")
    car = RealCar(loop)
    flaws = {"speed_lag": 0.15, "delay": 0.04, "steering_lag": 0.05, "yaw_noise": 0.003}
    plant = {"model": model, "position_noise": 0.003, **flaws}
    controller = loop.set_up(
        stack="f1tenth_car", speed=2.0, plant=plant, start=(0.17145, 0, 0, 0, 0, 0)
    )
    loop.send_path([(place.real, place.imag, yaw) for place, yaw in s_bend()])
    loop.until(lambda: loop.report["status"] == "blocked")
    loop.wait(2)
    assert 0 < loop.demands()[-1].speed <= 0.4
    released, car.deadman_held = len(loop.track), True
    loop.until_faster(1.5)
    loop.until_arrived()

    x, y, yaw, u, *_ = np.array(loop.track[released:]).T
    axle = x + 1j * y - loop.vehicle.rear_length * np.exp(1j * yaw)
    centres = np.where(axle.imag < 2 * RADIUS, 1j * RADIUS, 3j * RADIUS)
    assert np.sqrt(np.mean((np.abs(axle - centres) - RADIUS) ** 2)) < 0.02
    assert abs(axle[-1] - 4j * RADIUS) < 0.05
    assert np.diff(u).max() / 0.05 < 1.3 * 2.5  # max_acceleration
    assert max(abs(demand.steering) for demand in loop.demands()) <= 0.26
    assert max(demand.speed for demand in loop.demands()) <= 2.0
    assert "no parameter" not in controller.log


@pytest.mark.slow
def test_the_gym_reads_only_speed_and_reports_no_lateral_speed(loop):
    loop.gate = lambda demand: SpeedDemand(demand.speed, demand.steering)
    plant = {"speed_lag": 0.21, "delay": 0.02, "zero_lateral_speed": True}
    controller = loop.set_up(stack="f1tenth", speed=1.5, plant=plant)
    loop.send_goal(3, 1)
    loop.until_faster(1)
    loop.until_arrived()
    assert loop.distance_to(3, 1) < 0.15
    assert "no parameter" not in controller.log
