"""Nodes in wall time, with `plant_node` for a car."""

import math
import time

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from std_srvs.srv import SetBool
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import conversions, diagnostics, markers, qos

from .processes import PATIENCE, NodeProcess

# Tests of the timeouts set their own. The others must survive a stall of a loaded machine.
TOLERANT = {"odometry_timeout": 2.0, "obstacle_timeout": 5.0, "compile": False, "rate": 25}


class Rig:
    """A node of the test's own, in a namespace of its own, and the processes started there."""

    def __init__(self, group):
        self.group = group
        context = rclpy.Context()
        rclpy.init(context=context, args=group.ros_arguments)
        group.callback(rclpy.shutdown, context=context)
        self.node = rclpy.create_node("test", context=context, start_parameter_services=False)
        group.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        group.callback(self._executor.shutdown)
        self.processes = []
        self._clients = {}
        self._has_plant = False
        self.report = {"state": "", "status": "", "cause": ""}  # the controller's diagnostics
        self.track = []  # the true states
        self.stamp = 0.0  # of the last of them
        self.subscribe(DiagnosticArray, diagnostics.TOPIC, self._on_diagnostics)
        self.subscribe(Odometry, "ground_truth", self._on_truth)

    def start(self, executable, *arguments, **parameters):
        log_file = self.group.folder / f"{len(self.processes)}-{executable}.txt"
        with log_file.open("wb") as output:
            process = self.group.start(executable, parameters, arguments, output)
        self.processes.append(NodeProcess(process, log_file))
        return self.processes[-1]

    def controller(self, *arguments, **parameters):
        return self.start("controller_node", *arguments, **TOLERANT | parameters)

    def plant(self, *arguments, **parameters):
        self._has_plant = True
        return self.start("plant_node", *arguments, **parameters)

    def publisher(self, kind, topic, profile=None):
        return self.node.create_publisher(kind, topic, profile or qos.latched())

    def subscribe(self, kind, topic, callback, profile=None):
        qos.subscribe(self.node, kind, topic, callback, profile or qos.reliable(100))

    def listen(self, kind, topic, profile=None):
        heard = []
        self.subscribe(kind, topic, heard.append, profile)
        return heard

    def repeat(self, publisher, make, period=0.1):
        return self.node.create_timer(period, lambda: publisher.publish(make()))

    def until(self, condition, what=""):
        self.spin_until(condition, what)

    def spin_until(self, condition, what="", patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not condition():
            if time.monotonic() > deadline:
                self.give_up(what)
            self._executor.spin_once(timeout_sec=0.05)

    def give_up(self, what):
        logs = "\n".join(process.log[-2000:] for process in self.processes)
        pytest.fail(f"timed out: {what}\n{self.report}\n{self.track[-1:]}\n{logs}")

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.spin_until(lambda: time.monotonic() >= end)

    def until_state(self, state, cause=""):
        self.until(lambda: self.report["state"] == state and cause in self.report["cause"], state)

    def until_faster(self, speed):
        self.until(lambda: self.track and abs(self.car.u) > speed, f"faster than {speed}")

    def until_stopped(self):
        self.until(lambda: self.track and self.car.u == 0, "a stop")

    def until_arrived(self):
        self.until(lambda: self.report["status"] == "arrived" and self.car.u == 0, "arrival")

    def until_logged(self, process, text):
        self.until(lambda: text in process.log, f"a log line with {text!r}")

    def call(self, kind, name, request):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        client = self._clients[name]
        self.spin_until(client.service_is_ready, f"the service {name}")
        # A reply is lost if the server has yet to discover the client, so the call is repeated.
        futures, deadline = [], time.monotonic() + PATIENCE
        while not any(future.done() for future in futures):
            if time.monotonic() > deadline:
                self.give_up(f"a reply from {name}")
            futures.append(client.call_async(request))
            again = time.monotonic() + 3
            self.spin_until(lambda at=again: futures[-1].done() or time.monotonic() > at)
        return next(future for future in futures if future.done()).result()

    def switch(self, service, on):
        return self.call(SetBool, service, SetBool.Request(data=on))

    def set_parameters(self, **values):
        messages = [Parameter(name, value=each).to_parameter_msg() for name, each in values.items()]
        request = SetParametersAtomically.Request(parameters=messages)
        name = "controller_node/set_parameters_atomically"
        return self.call(SetParametersAtomically, name, request).result

    @property
    def car(self):
        return self.track[-1]

    def header(self, frame="map"):
        return conversions.header(self.node.get_clock().now().nanoseconds * 1e-9, frame)

    def path(self, poses, frame="map"):
        """Each pose is (x, y) or (x, y, yaw). Without a stamp, it suits either clock."""
        stamped = [PoseStamped(pose=conversions.pose_message(*pose)) for pose in poses]
        return Path(header=conversions.header(0.0, frame), poses=stamped)

    def send_path(self, poses=((0, 0), (2000, 0)), frame="map"):
        self._send_task("path", self.path(poses, frame))

    def send_goal(self, x, y, frame="map"):
        goal = PoseStamped(header=conversions.header(0.0, frame))
        goal.pose = conversions.pose_message(x, y)
        self._send_task("goal_pose", goal)

    def disc(self, x, y, radius, frame="map"):
        marker = markers.solid(Marker.CYLINDER, (x, y, 0), [2 * radius] * 3, (1, 0, 0, 1))
        marker.header = self.header(frame)
        return MarkerArray(markers=[marker])

    def distance_to(self, x, y):
        return math.hypot(self.car.x - x, self.car.y - y)

    def _send_task(self, topic, message):
        # Discovery can take seconds, and the car must not set off unseen.
        self.until(lambda: self.track or not self._has_plant, "the plant")
        self.publisher(type(message), topic).publish(message)

    def _on_diagnostics(self, message):
        if values := diagnostics.read_diagnostics(message, self.group.namespace):
            self.report = values

    def _on_truth(self, message):
        pose = conversions.read_planar_pose(message.pose.pose)
        self.track.append(State(*pose, *conversions.read_twist(message)))
        self.stamp = conversions.seconds(message.header.stamp)
