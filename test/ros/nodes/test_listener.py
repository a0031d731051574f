"""What a demo's samples take from the controller's topics."""

from diagnostic_msgs.msg import DiagnosticArray

from bicycle_mpc import Status
from bicycle_mpc.control.supervisor import Mode
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import diagnostics, qos
from bicycle_mpc.ros.nodes.listener import Listener
from bicycle_mpc.ros.nodes.options import Interface
from bicycle_mpc.simulation.scenario import Scenario


def test_a_cause_from_before_the_run_is_no_samples_reason(local):
    listener = Listener(local.node, Scenario.load("stop_and_go"), Interface())
    publisher = local.node.create_publisher(DiagnosticArray, diagnostics.TOPIC, qos.reliable())
    report = Mode.WAITING, Status.IDLE, "waiting for odometry", {}
    message = diagnostics.diagnostics_message(local.node, 5.0, *report)
    local.until(lambda: publisher.publish(message) or listener.diagnostics)
    reasons = [listener.command(State(*[0.0] * 6), 0.0, began).reason for began in (5.01, 4.99)]
    assert reasons == ["", "waiting for odometry"]
