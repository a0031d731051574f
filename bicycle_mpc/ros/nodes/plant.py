"""A simulated car: takes commands in any format and publishes odometry."""

from contextlib import suppress
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped, Quaternion, TransformStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from std_srvs.srv import SetBool

from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import State, U
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.command_formats import SpeedDemand, command_format
from bicycle_mpc.ros.messages.conversions import (
    odometry_message,
    optional_messages,
    read_planar_pose,
    reference_offset,
    require_frame,
    shifted,
    stamp_message,
)
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.loading import RouteFileOptions, load_world
from bicycle_mpc.ros.nodes.options import Interface, PlantOptions
from bicycle_mpc.ros.nodes.parameters import Parameters
from bicycle_mpc.ros.nodes.plant_sensors import PlantSensors
from bicycle_mpc.simulation.plant import PLANT_STEP, Plant
from bicycle_mpc.simulation.plant_settings import PlantSettings

_LONGEST_CATCH_UP = 2.0  # s: a longer gap is a jump of the clock, not time that the car has lived


class PlantNode(StoppableNode):
    def __init__(self) -> None:
        super().__init__("plant_node")
        parameters = Parameters(self)
        self._interface = parameters.declare(Interface())
        self._options = options = parameters.declare(PlantOptions())
        layout = parameters.declare(RouteFileOptions()).layout
        scenario, self._vehicle = load_world(options.scenario, self._interface.vehicle, layout)
        settings = parameters.declare(scenario.plant if scenario else PlantSettings(), live=False)
        parameters.watch()

        self._settings = settings
        self._offset = reference_offset(self._vehicle, self._interface.reference_point)
        self._format = command_format(self._interface, self._vehicle)
        self._place(State(*scenario.start.tolist()) if scenario else State(0, 0, 0, 0, 0, 0))
        self._time_before = 0.0  # s run before the car was last placed
        self._paused = options.start_paused
        self._time = 0.0 if options.publish_clock else self.now()

        self._odometry = self.create_publisher(Odometry, "odom", qos.reliable(10))
        self._truth = self.create_publisher(Odometry, "ground_truth", qos.reliable(10))
        self._sensors = scenario and PlantSensors(self, scenario, self._interface)
        self._clock_topic = None
        self._tf: Any = None
        if options.publish_clock:
            self._clock_topic = self.create_publisher(Clock, "/clock", qos.reliable())
        with suppress(InputError):
            kind = optional_messages("tf2_msgs", "tf").TFMessage
            self._tf = self.create_publisher(kind, "/tf", qos.reliable(100))
        qos.subscribe(self, self._format.kind, "command", self._on_command, qos.best_effort())
        qos.subscribe(
            self, PoseWithCovarianceStamped, "initialpose", self._on_reset, qos.reliable()
        )
        self.create_service(SetBool, "pause", self._on_pause)
        if options.publish_clock:
            self.create_timer(PLANT_STEP / options.time_scale, self._step, clock=self.steady_clock)
        else:
            self.create_timer(PLANT_STEP, self._step)

    def _place(self, state: State) -> None:
        self._plant = Plant(self._vehicle, self._settings, state)

    def _on_command(self, message: Any) -> None:
        with self.refusing("command"):
            demand = self._format.decode(message, float(self._plant.state[U]))
            if not self._paused:
                self._catch_up()
                if isinstance(demand, SpeedDemand):
                    self._plant.command(None, demand.steering, demand.speed, demand.limit)
                else:
                    self._plant.command(*demand)

    def _on_reset(self, message: PoseWithCovarianceStamped) -> None:
        with self.refusing("initialpose"):
            require_frame(message.header.frame_id, self._interface.fixed_frame)
            pose = State(*read_planar_pose(message.pose.pose), 0.0, 0.0, 0.0)
            self._time_before += self._plant.time
            self._place(shifted(pose, -self._offset))

    def _on_pause(self, request: Any, response: Any) -> Any:
        if self._paused and not self._options.publish_clock:
            self._time = self.now()
        self._paused, response.success = request.data, True
        return response

    def _step(self) -> None:
        if self._paused:
            return
        if self._clock_topic is None:
            self._catch_up()
        else:
            self._plant.advance(PLANT_STEP)
            self._time += PLANT_STEP
            self._clock_topic.publish(Clock(clock=stamp_message(self._time)))
        self._publish()

    def _catch_up(self) -> None:
        if not self._options.publish_clock:
            now = self.now()
            if 0 < now - self._time <= _LONGEST_CATCH_UP:
                self._plant.advance(now - self._time)
            self._time = now

    def _publish(self) -> None:
        frames = self._interface.fixed_frame, self._interface.base_frame
        measured = shifted(State(*self._plant.measure().tolist()), self._offset)
        odometry = odometry_message(self._time, measured, *frames)
        if not self._settings.zero_pitch and (slope := self._plant.slope):
            odometry.pose.pose.orientation = _orientation(measured.yaw, slope)
        self._odometry.publish(odometry)
        if self._sensors:
            self._sensors.publish(
                self._time, self._time_before + self._plant.time, self._plant.state
            )
        if self._truth.get_subscription_count():
            truth = State(*self._plant.state.tolist())
            self._truth.publish(odometry_message(self._time, truth, frames[0], ""))
        if self._tf is not None and self._tf.get_subscription_count():
            link = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
            link.transform.translation.x, link.transform.translation.y = measured.x, measured.y
            link.transform.rotation = odometry.pose.pose.orientation
            self._tf.publish(self._tf.msg_type(transforms=[link]))


def _orientation(yaw: float, slope: float) -> Quaternion:
    """In REP 103 a nose that points up is a negative pitch."""
    x, y, z, w = Rotation.from_euler("ZY", [yaw, -slope]).as_quat().tolist()
    return Quaternion(x=x, y=y, z=z, w=w)
