"""Time from publishing odometry to hearing the command, beside a node that only answers.

Run with `python -m benchmark.latency`. This process is the car: it sends odometry at 50 Hz.
"""

import argparse
import time

import numpy as np
from nav_msgs.msg import Odometry
from trajectory_msgs.msg import JointTrajectory

from benchmark.node_bench import LAPS, RATE, Bench, open_bench
from bicycle_mpc import Vehicle
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.state import State, U
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.command_formats import command_format
from bicycle_mpc.ros.messages.conversions import odometry_message, seconds
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.options import Interface
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.plant_settings import PlantSettings

CAR = Vehicle.load("c_class")
JOINT = command_format(Interface(), CAR)
CONTROLLER = "bicycle_mpc.ros.nodes.controller.node:ControllerNode"


class Empty(StoppableNode):
    """The same messages, QoS and executor as the controller, and no work."""

    def __init__(self) -> None:
        super().__init__("empty")
        commands = self.create_publisher(JOINT.kind, "command", JOINT.profile)

        def answer(_: Odometry) -> None:
            commands.publish(JOINT.encode(self.now(), Demand(), 0.0))

        qos.subscribe(self, Odometry, "odom", answer, qos.best_effort())


class Car:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self.plant = Plant(CAR, PlantSettings(), [0.0] * 6)
        self.latencies: list[float] = []
        self._time = bench.now()
        self._unanswered: list[tuple[float, float]] = []  # the stamp and the moment of sending
        self._odometry = bench.node.create_publisher(Odometry, "odom", qos.reliable())
        qos.subscribe(bench.node, JOINT.kind, "command", self._hear, qos.best_effort())
        bench.node.create_timer(1 / RATE, self._send)

    def _send(self) -> None:
        before, self._time = self._time, self._bench.now()
        self.plant.advance(self._time - before)
        message = odometry_message(self._time, State(*self.plant.state), "map", "base_link")
        self._unanswered.append((self._time, time.perf_counter()))
        self._odometry.publish(message)

    def _hear(self, message: JointTrajectory) -> None:
        """Odometry counts as answered by the first command that was begun after it."""
        heard, begun = time.perf_counter(), seconds(message.header.stamp)
        self.latencies += [heard - sent for stamp, sent in self._unanswered if stamp <= begun]
        self._unanswered = [each for each in self._unanswered if each[0] > begun]
        self.plant.command(*JOINT.decode(message, self.plant.state[U]))


def measure(obstacles: int | None, warm_up: float, duration: float) -> np.ndarray:
    """Latencies in ms, of the empty node if `obstacles` is None."""
    with open_bench() as bench:
        car = Car(bench)
        if obstacles is None:
            bench.start_class("benchmark.latency:Empty", {})
        else:
            bench.start_class(CONTROLLER, {"rate": RATE, **LAPS})
            bench.send_oval()
            if obstacles:
                bench.send_markers(obstacles)
        bench.wait_for(lambda: car.latencies, "a command")
        bench.spin(1.0 if obstacles is None else warm_up)
        car.latencies.clear()
        bench.spin(duration)
        if obstacles is not None and car.plant.state[U] < 1:
            raise SystemExit("the car is not driving, so these times would mean nothing")
        return 1e3 * np.array(car.latencies)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0, help="measured for each row")
    parser.add_argument("--warm-up", type=float, default=20.0, help="s for the solver to compile")
    parser.add_argument("--obstacles", type=int, nargs="+", default=[0, 8])
    arguments = parser.parse_args()
    print("| Node | Median, ms | 99th percentile | Maximum | Median over the empty node's |")
    print("|---|---|---|---|---|")
    floor = None
    for count in (None, *arguments.obstacles):
        times = measure(count, arguments.warm_up, arguments.seconds)
        median, high, worst = np.percentile(times, (50, 99, 100))
        floor = floor or median
        name = "Empty" if count is None else f"Controller, {count} obstacles"
        print(f"| {name} | {median:.2f} | {high:.2f} | {worst:.2f} | {median / floor:.1f} |")


if __name__ == "__main__":
    main()
