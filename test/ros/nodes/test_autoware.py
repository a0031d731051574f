"""A stand-in for Autoware's planner, command gate and the checks that allow autonomous mode."""

import math

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.ros.messages import autoware, qos
from bicycle_mpc.ros.messages.conversions import pose_message, seconds

planning = pytest.importorskip("autoware_planning_msgs.msg")
Operation = pytest.importorskip("autoware_adapi_v1_msgs.msg").OperationModeState

RADIUS = 40.0
BEND = [(RADIUS * math.sin(a), RADIUS * (1 - math.cos(a)), a) for a in (n / 40 for n in range(45))]


class Autoware:
    def __init__(self, loop):
        self._loop = loop
        self.control_state = None
        self.driver = Demand(-1.5, 0.0, 0.0)  # what the gate sends in place of the follower's
        self._engaged = False
        self._modes = loop.publisher(Operation, "mode")
        self.switch(Operation.STOP, True)
        self.predictions = loop.listen(planning.Trajectory, "predicted")
        loop.subscribe(DiagnosticArray, "/diagnostics", self._hear)
        loop.gate = lambda demand: demand if self._engaged else self.driver
        remaps = (
            f"{autoware.OPERATION_MODE_TOPIC}:=mode",
            f"{autoware.PREDICTION_TOPIC}:=predicted",
        )
        arguments = [word for each in remaps for word in ("-r", each)]
        self.controller = loop.set_up(*arguments, stack="autoware", start=(1.85, 0, 0, 0, 0, 0))
        loop.repeat(loop.publisher(planning.Trajectory, "path", qos.reliable()), self._plan)
        loop.until_state("standby")

    def switch(self, mode, enabled):
        self._engaged = mode == Operation.AUTONOMOUS and enabled
        self._modes.publish(Operation(mode=mode, is_autoware_control_enabled=enabled))

    def is_available(self):
        """By the diagnostic graph, the topic monitor and the checkers that read the prediction."""
        commands, now = self._loop.commands, self._loop.stamp
        return (
            self.control_state == DiagnosticStatus.OK
            and sum(at > now - 1 for at, _ in commands) >= 5
            and self.predictions
            and len(self.predictions[-1].points) >= 2
            and seconds(self.predictions[-1].header.stamp) > now - 0.3
        )

    def _plan(self):
        car = self._loop.car
        behind = max(sum(x < car.x for x, _, _ in BEND) - 6, 0)
        points = [planning.TrajectoryPoint(pose=pose_message(*pose)) for pose in BEND[behind:]]
        for point in points[:-1]:
            point.longitudinal_velocity_mps = 4.0
        points.append(planning.TrajectoryPoint(pose=pose_message(99, 99)))
        return planning.Trajectory(header=self._loop.header(), points=points)

    def _hear(self, message):
        for status in message.status:
            if status.name == "controller_node_exe: control_state":
                self.control_state = status.level


def rear_axle(loop, state):
    rear = loop.vehicle.rear_length
    return state.x - rear * math.cos(state.yaw), state.y - rear * math.sin(state.yaw)


@pytest.mark.slow
def test_autonomous_mode_is_available_at_rest_and_after_an_override_on_the_move(loop):
    stack = Autoware(loop)
    loop.until(stack.is_available)
    loop.wait(1)
    assert {demand.speed for demand in loop.demands()} == {0}
    stack.switch(Operation.AUTONOMOUS, True)
    loop.until_faster(3.9)
    loop.wait(0.5)
    first, last = (stack.predictions[-1].points[index] for index in (0, -1))
    start = first.pose.position.x, first.pose.position.y
    assert math.dist(start, rear_axle(loop, loop.car)) < 0.5
    assert seconds(last.time_from_start) == pytest.approx(2)
    assert math.hypot(last.pose.position.x, last.pose.position.y - RADIUS) == pytest.approx(
        40, 0.01
    )

    stack.driver = Demand(0.0, loop.demands()[-1].steering, 4.0)
    stack.switch(Operation.AUTONOMOUS, False)
    loop.until_state("standby")
    loop.wait(2.5)
    assert stack.is_available()
    mirrored, engaged_at = loop.demands()[-1], loop.stamp
    assert mirrored == pytest.approx((0.0, stack.driver.steering, loop.car.u), abs=0.02)
    stack.switch(Operation.AUTONOMOUS, True)
    loop.wait(1)
    assert max(abs(demand.acceleration) for demand in loop.demands(engaged_at)) < 0.5

    loop.until_arrived()
    track = [rear_axle(loop, state) for state in loop.track]
    assert max(abs(math.hypot(x, y - RADIUS) - RADIUS) for x, y in track) < 0.25
    assert math.dist(track[-1], BEND[-1][:2]) < 0.3
    assert max(state.u for state in loop.track) < 4.3
    assert "no parameter" not in stack.controller.log


@pytest.mark.slow
def test_a_halt_is_an_error_until_autonomous_mode_is_left(loop):
    def displace(message):
        message.pose.pose.position.y += 2.0
        return message

    stack = Autoware(loop)
    stack.switch(Operation.AUTONOMOUS, True)
    loop.until_faster(1)
    loop.tamper = displace
    loop.until(lambda: stack.control_state == DiagnosticStatus.ERROR)
    stack.switch(Operation.STOP, True)
    loop.until(stack.is_available)
    loop.tamper = lambda message: message  # as when a new initial pose is given
    loop.wait(0.5)
    stack.switch(Operation.AUTONOMOUS, True)
    loop.until_faster(2)
