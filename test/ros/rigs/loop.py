"""A controller whose car and clock are the test."""

import math
import time

from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rosgraph_msgs.msg import Clock

from bicycle_mpc import Vehicle
from bicycle_mpc.files.shipped import locate
from bicycle_mpc.files.yaml_file import read_yaml
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages import conversions, qos
from bicycle_mpc.ros.messages.command_formats import SpeedDemand, command_format
from bicycle_mpc.ros.nodes.options import Interface
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.plant_settings import PlantSettings

from .processes import PATIENCE
from .rig import Rig

STEP = 0.05  # s of simulated time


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
