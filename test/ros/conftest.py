"""Real node processes. Tests wait for events, so a slow machine only slows them.

`rig` runs in wall time, with `plant_node` for a car. In `loop` the test is the car and the clock.
"""

import math
import multiprocessing
import os
import signal
import time
from importlib.util import find_spec

import pytest

from bicycle_mpc import Vehicle
from bicycle_mpc.files.shipped import locate
from bicycle_mpc.files.yaml_file import read_yaml
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.launching.node_group import NodeGroup
from bicycle_mpc.ros.nodes.options import Interface
from bicycle_mpc.simulation.plant import Plant, PlantSettings

if find_spec("rclpy"):
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry, Path
    from rcl_interfaces.srv import GetParameters, SetParametersAtomically
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.parameter import Parameter
    from rosgraph_msgs.msg import Clock
    from std_srvs.srv import SetBool
    from visualization_msgs.msg import Marker, MarkerArray

    from bicycle_mpc.ros.messages import conversions, diagnostics, markers, qos
    from bicycle_mpc.ros.messages.command_formats import SpeedDemand, command_format

PATIENCE = 120.0  # s of wall time
STEP = 0.05  # s of simulated time
# Tests of the timeouts set their own. The others must survive a stall of a loaded machine.
TOLERANT = {"odometry_timeout": 2.0, "obstacle_timeout": 5.0, "compile": False, "rate": 25}


_RUN_FORKED = """
import os, sys
from bicycle_mpc.ros.controller_node import main
os.environ.update(environment)
for stream in (1, 2):
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
sys.argv = arguments
sys.exit(main())
"""


class Forked:
    """A controller forked from a process that has done its imports, with Popen's methods."""

    def __init__(self, arguments, environment, log):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["bicycle_mpc.ros.nodes.controller.node"])
        names = {"arguments": arguments, "environment": environment, "log": log}
        self._process = context.Process(target=exec, args=(_RUN_FORKED, names), daemon=True)
        self._process.start()
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        os.kill(self._process.pid, number)

    def wait(self, timeout=PATIENCE):
        self._process.join(timeout)
        return self.poll()


class ForkingGroup(NodeGroup):
    """Imports take longer than most tests do."""

    def spawn(self, command, output=None):
        same_code = self.environment.get("PYTHONPATH") == os.environ.get("PYTHONPATH")
        if command[2] != "bicycle_mpc.ros.controller_node" or not same_code:
            return super().spawn(command, output)
        process = Forked(command[2:], self.environment, output.name)
        for step in (process.kill, process.wait, process.terminate):  # undone last to first
            self.callback(step)
        return process


class NodeProcess:
    def __init__(self, process, log_file):
        self.process = process
        self._log_file = log_file

    @property
    def log(self):
        return self._log_file.read_text()

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(PATIENCE)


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


class Loop(Rig):
    """Simulated time moves on a step only when the controller has dealt with the last one.

    So tests run as fast as the machine can, and its load does not show in what the car does.
    """

    def __init__(self, group):
        super().__init__(group)
        self.stamp = 100.0
        self.ticking = True  # whether /clock is published
        self.tamper = lambda odometry: odometry  # may drop it with None
        self.gate = lambda demand: demand  # between the controller and the car; the same
        self.commands = []  # each as (time, message)
        self._jobs = []
        self._clock = self.publisher(Clock, "/clock", qos.best_effort())
        self._odometry = self.publisher(Odometry, "odom", qos.reliable())

    def set_up(self, *arguments, stack=None, plant=None, start=(0,) * 6, **parameters):
        """Start the controller, with that shipped parameter file, and make a car to suit it."""
        shared = parameters
        if stack:
            file = locate("nodes", stack)
            arguments = ("--params-file", str(file), *arguments)
            shared = read_yaml(file)["/**"]["ros__parameters"] | parameters
        names = shared.keys() & vars(Interface()).keys()
        self.interface = Interface(**{name: shared[name] for name in names})
        self.vehicle = Vehicle.load(self.interface.vehicle or "c_class")
        # The car has no timeout of its own, so every stop is the controller's.
        self._settings = PlantSettings(**{"command_timeout": math.inf} | (plant or {}))
        self.place(start)
        self._format = command_format(self.interface, self.vehicle)
        self.subscribe(self._format.kind, "command", self._on_command)
        return self.controller(*arguments, **parameters)

    def place(self, state):
        self.body = Plant(self.vehicle, self._settings, state)
        self.track.append(State(*state))

    def controller(self, *arguments, connect=True, **parameters):
        usual = {"use_sim_time": True, "rate": 1 / STEP, "compile": False, "time_budget": 100}
        process = self.start("controller_node", *arguments, **usual | parameters)
        if connect:
            self.connect()
        return process

    def connect(self):
        def subscribed():
            return all(each.get_subscription_count() for each in (self._clock, self._odometry))

        self.report = self.report | {"command_subscribers": "0"}
        self.spin_until(subscribed, "a start")
        self.spin_until(lambda: self.report["command_subscribers"] != "0", "diagnostics")

    def step(self, synchronised=True):
        self.body.advance(STEP)
        self.stamp += STEP
        self.track.append(State(*self.body.state.tolist()))
        if self.ticking:
            self._clock.publish(Clock(clock=conversions.stamp_message(self.stamp)))
        for job in self._jobs:
            job()
        if (odometry := self.tamper(self.odometry())) is not None:
            self._odometry.publish(odometry)
        if synchronised:  # rclpy serves a request after the messages that came before it
            self.call(GetParameters, "controller_node/get_parameters", GetParameters.Request())

    def odometry(self):
        offset = conversions.reference_offset(self.vehicle, self.interface.reference_point)
        state = conversions.shifted(State(*self.body.measure().tolist()), offset)
        frames = self.interface.fixed_frame, self.interface.base_frame
        message = conversions.odometry_message(self.stamp, state, *frames)
        yaw, up = state.yaw / 2, self.body.slope / 2
        q = message.pose.pose.orientation
        q.x, q.y = math.sin(up) * math.sin(yaw), -math.sin(up) * math.cos(yaw)
        q.z, q.w = math.cos(up) * math.sin(yaw), math.cos(up) * math.cos(yaw)
        return message

    def until(self, condition, what=""):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                self.give_up(what)
            self.step()

    def idle(self, seconds):
        """In wall time, with the clock standing still."""
        super().wait(seconds)

    def wait(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()

    def publisher(self, kind, topic, profile=None, heard=False):
        """With `heard`, time stands still until the controller has subscribed."""
        publisher = super().publisher(kind, topic, profile)
        self.spin_until(lambda: not heard or publisher.get_subscription_count(), topic)
        return publisher

    def repeat(self, publisher, make, period=0.1):
        """Returns the job, which has `cancel` and `reset` as a timer does."""
        self._jobs.append(_Repeated(lambda: publisher.publish(make()), round(period / STEP)))
        return self._jobs[-1]

    def header(self, frame="map"):
        return conversions.header(self.stamp, frame)

    def until_stopped(self):
        self.until(lambda: abs(self.car.u) < 1e-3, "a stop")

    def until_arrived(self):
        self.until(lambda: self.report["status"] == "arrived" and abs(self.car.u) < 1e-3, "arrival")

    def demands(self, since=0.0):
        return [self._format.decode(each, 0.0) for at, each in self.commands if at >= since]

    def _on_command(self, message):
        self.commands.append((self.stamp, message))
        demand = self.gate(self._format.decode(message, self.car.u))
        if isinstance(demand, SpeedDemand):
            self.body.command(None, demand.steering, demand.speed, demand.limit)
        elif demand is not None:
            self.body.command(*demand)


class _Repeated:
    def __init__(self, action, steps):
        self._action, self._steps, self._count = action, steps, 0
        self.reset()

    def __call__(self):
        if self._running and self._count % self._steps == 0:
            self._action()
        self._count += 1

    def cancel(self):
        self._running = False

    def reset(self):
        self._running = True


@pytest.fixture
def make_rig():
    rigs = []

    def make(kind=Rig):
        rigs.append(kind((ForkingGroup if kind is Loop else NodeGroup)(os.environ)))
        return rigs[-1]

    yield make
    logs = [process.log for rig in rigs for process in rig.processes]
    for rig in rigs:
        for node in rig.processes:  # all at once is quicker than the group's one by one
            node.process.terminate()
        rig.group.close()
    assert not [log for log in logs if "Traceback" in log or "the controller failed" in log]


@pytest.fixture
def rig(make_rig):
    return make_rig()


@pytest.fixture
def loop(make_rig):
    return make_rig(Loop)
