"""Turns RViz's tools into obstacles, and lets a reset car wait for its next goal."""

import itertools
import math
from typing import Any

from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped
from std_srvs.srv import SetBool
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import header, read_vectors, require_frame
from bicycle_mpc.ros.messages.markers import obstacle_set, solid
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.loading import load_world
from bicycle_mpc.ros.nodes.options import Interface, SandboxOptions
from bicycle_mpc.ros.nodes.parameters import Parameters
from bicycle_mpc.world.obstacle import Obstacle

_CLICK_REACH = 1.1  # radii: a click on the side of a cylinder lands right on its edge
_GROUND_SIZE = (1000.0, 1000.0, 0.01)  # m
_GROUND_COLOUR = (0.15, 0.16, 0.18, 1.0)


class SandboxNode(StoppableNode):
    def __init__(self) -> None:
        super().__init__("sandbox_node")
        parameters = Parameters(self)
        self._interface = parameters.declare(Interface())
        self._options = parameters.declare(SandboxOptions())
        parameters.watch(self._configure)
        self._width = load_world("", self._interface.vehicle)[1].width
        self._obstacles: dict[int, Obstacle] = {}
        self._ids = itertools.count()
        self._publisher = self.create_publisher(MarkerArray, "obstacles", qos.latched())
        self._drawing = self.create_publisher(MarkerArray, "markers", qos.reliable())
        self._enable = self.create_client(SetBool, "enable")
        for kind, topic, callback in (
            (PointStamped, "clicked_point", self._toggle_obstacle),
            (PoseWithCovarianceStamped, "initialpose", lambda _: self._set_enabled(False)),
            (PoseStamped, "goal_pose", lambda _: self._set_enabled(True)),
        ):
            qos.subscribe(self, kind, topic, callback, qos.reliable(5))

    def keep_house(self) -> None:
        stamp = header(self.now(), self._interface.fixed_frame)
        self._publisher.publish(obstacle_set(stamp, self._obstacles))
        # "Publish Point" answers only to a click on some object.
        ground = solid(Marker.CUBE, (0.0, 0.0, 0.0), _GROUND_SIZE, _GROUND_COLOUR, bottom=-0.05)
        ground.header, ground.ns = stamp, "ground"
        self._drawing.publish(MarkerArray(markers=[ground]))

    def _configure(self, _: Interface, options: SandboxOptions) -> None:
        self._options = options

    def _set_enabled(self, enabled: bool) -> None:
        if self._enable.service_is_ready():
            self._enable.call_async(SetBool.Request(data=enabled))

    def _toggle_obstacle(self, message: Any) -> None:
        with self.refusing("clicked_point"):
            require_frame(message.header.frame_id, self._interface.fixed_frame)
            x, y, _ = read_vectors("the point", [message.point])[0]
            for number, each in self._obstacles.items():
                if math.hypot(each.x - x, each.y - y) <= _CLICK_REACH * each.radius:
                    del self._obstacles[number]
                    return
            radius = self._options.obstacle_radius or self._width / 2
            self._obstacles[next(self._ids)] = Obstacle(x, y, radius)
