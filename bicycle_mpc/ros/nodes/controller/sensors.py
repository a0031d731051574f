"""Feeds the controller with scans, point clouds and maps."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial

import numpy as np
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan, PointCloud2

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.controller import Controller
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.ros.messages.cdr.layout import Serialised
from bicycle_mpc.ros.messages.cdr.records import read_record
from bicycle_mpc.ros.messages.clouds import read_cloud
from bicycle_mpc.ros.messages.conversions import frame_name, planar_motion, planar_pose, seconds
from bicycle_mpc.ros.messages.grids import read_grid
from bicycle_mpc.ros.messages.scans import Sweep, read_scan
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.background import Worker, give_way
from bicycle_mpc.ros.nodes.controller.feed import Feed
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.inbox import Inbox
from bicycle_mpc.ros.nodes.controller.sensor_options import SensorOptions
from bicycle_mpc.ros.nodes.controller.stamps import measured_at
from bicycle_mpc.ros.nodes.controller.transforms import TransformError
from bicycle_mpc.world.sensing.grid import Grid
from bicycle_mpc.world.sensing.known_map import is_rolling
from bicycle_mpc.world.sensing.map_file import MAX_CELLS
from bicycle_mpc.world.sensing.projection import cloud_scan, placed_scan
from bicycle_mpc.world.sensing.scan import Scan
from bicycle_mpc.world.sensing.sensor import Pose

_BACKLOG = 4  # messages: several sensors may share a topic
_LARGEST_MESSAGE = MAX_CELLS + 2**20  # bytes
_SMALL_CLOUD = 2000  # points: quicker to flatten at once than to hand over


class _SweepFeed(Feed):
    """A sensor whose frame is placed by tf, or by the `sensor_` parameters."""

    def __init__(
        self,
        node: StoppableNode,
        frames: Frames,
        inbox: Inbox,
        controller: Controller,
        options: SensorOptions,
    ) -> None:
        super().__init__(node, frames, inbox)
        self._controller, self._options = controller, options
        car = controller.vehicle
        self._body = Footprint(car.length / 2, car.width / 2, car.body_offset)
        self._mount = planar_motion(
            options.sensor_x, options.sensor_y, options.sensor_yaw, options.sensor_z
        )

    def _is_mounted(self, frame: str) -> bool:
        return frame_name(frame) == frame_name(self._options.sensor_frame) != ""

    def _pose(self, frame: str, time: float) -> Array:
        if self._is_mounted(frame):
            return self._frames.vehicle_at(time).dot(self._mount)
        return self._frames.lookup(frame, time)

    def _car(self, time: float) -> Pose:
        x, y, yaw = planar_pose(self._frames.vehicle_at(time))
        return Pose(complex(x, y), float(yaw))

    def _awaited(self, frame: str) -> str:
        return self._frames.fixed if self._is_mounted(frame) else frame

    def _add(self, time: float, scan: Scan) -> None:
        self._controller.add_scan(time, scan)
        self.heard_at = max(time, self.heard_at or -math.inf)


class ScanFeed(_SweepFeed):
    def __init__(
        self, node: StoppableNode, frames: Frames, controller: Controller, options: SensorOptions
    ) -> None:
        inbox = Inbox(node, LaserScan, "scan", self._read, _BACKLOG, bulky=False)
        super().__init__(node, frames, inbox, controller, options)

    @staticmethod
    def _read(data: Serialised) -> Sweep:
        return read_scan(read_record(LaserScan, data))

    def _take(self, content: Sweep, arrival: float, timeout: float) -> None:
        # Some drivers stamp a sweep when it ends, so its last beam would lie in the future.
        lasts = max(content.duration, 0.0)
        first = min(measured_at(content.stamp, arrival, timeout), arrival - lasts)
        action = partial(self._place, content, first)
        self._when_placed(self._awaited(content.frame), first + lasts, action)

    def _place(self, sweep: Sweep, first: float, _: Array) -> None:
        if self._frames.knows_vehicle:
            last = first + sweep.duration
            try:
                start, end = (self._pose(sweep.frame, time) for time in (first, last))
                car = self._car(last)
            except TransformError:
                if self.heard_at is None:  # it began before the first pose of the car
                    return
                raise
            self._add(last, placed_scan(sweep.scan, start, end, car, self._body))


class CloudFeed(_SweepFeed):
    def __init__(
        self, node: StoppableNode, frames: Frames, controller: Controller, options: SensorOptions
    ) -> None:
        inbox = Inbox(node, PointCloud2, "points", self._read, _BACKLOG, _LARGEST_MESSAGE)
        super().__init__(node, frames, inbox, controller, options)
        self._worker = Worker()
        self._flattening: deque[tuple[float, Future[Scan]]] = deque()

    def update(self, now: float, timeout: float) -> None:
        super().update(now, timeout)
        while self._flattening and self._flattening[0][1].done():
            time, outcome = self._flattening.popleft()
            with self._refusing(clears=False):
                self._add(time, outcome.result())

    def shift_clock(self, seconds: float) -> None:
        super().shift_clock(seconds)
        self._flattening.clear()

    def close(self) -> None:
        super().close()
        self._worker.close()

    @staticmethod
    def _read(data: Serialised) -> tuple[str, float, Array]:
        message = read_record(PointCloud2, data)
        return message.header.frame_id, seconds(message.header.stamp), read_cloud(message, give_way)

    def _take(self, content: tuple[str, float, Array], arrival: float, timeout: float) -> None:
        frame, stamp, points = content
        time = measured_at(stamp, arrival, timeout)
        self._when_placed(self._awaited(frame), time, partial(self._place, frame, time, points))

    def _place(self, frame: str, time: float, points: Array, _: Array) -> None:
        if self._frames.knows_vehicle and len(self._flattening) < _BACKLOG:
            aboard = self._is_mounted(frame) or self._frames.rides_on_vehicle(frame)
            car, motion = self._car(time), self._pose(frame, time)
            job = partial(cloud_scan, points, motion, car, self._body, self._options, aboard)
            self._flattening.append((time, self._worker.submit(job, len(points) < _SMALL_CLOUD)))


class MapFeed(Feed):
    """A map on the ground follows a localiser's corrections. One on the car is placed once."""

    def __init__(
        self, node: StoppableNode, frames: Frames, controller: Controller, options: SensorOptions
    ) -> None:
        inbox = Inbox(node, OccupancyGrid, "map", self._read, max_bytes=_LARGEST_MESSAGE)
        super().__init__(node, frames, inbox)
        self._controller, self._timeout = controller, options.rolling_map_timeout
        self.lasting = True
        self._frame, self._stamp, self._rolling, self._trouble = "", 0.0, False, ""
        self._grid: Grid | None = None
        self._motion: Array | None = None

    @property
    def problem(self) -> str:
        return super().problem or self._trouble

    def update(self, now: float, timeout: float) -> None:
        super().update(now, timeout)
        if self._grid is None or self.heard_at is None:
            return
        aboard = self._frames.rides_on_vehicle(self._frame)
        try:
            if not aboard:
                self._place(self._grid, self._frames.correction(self._frame, now))
            elif self._motion is None:
                time = self._stamp or self.heard_at
                self._place(self._grid, self._frames.lookup(self._frame, time))
        except InputError as error:
            self._trouble = str(error)
            return
        self._trouble = ""
        if (self._rolling or aboard) and now - self.heard_at > self._timeout:
            self._trouble = (
                "the rolling map is stale; a Nav2 costmap needs always_send_full_costmap: true"
            )

    def _place(self, grid: Grid, motion: Array) -> None:
        if self._motion is None or not np.array_equal(motion, self._motion):
            self._controller.set_map(grid.moved(*map(float, planar_pose(motion))))
            self._motion = motion

    @staticmethod
    def _read(data: Serialised) -> tuple[str, float, Grid]:
        message = read_record(OccupancyGrid, data)
        return message.header.frame_id, seconds(message.header.stamp), read_grid(message)

    def _take(self, content: tuple[str, float, Grid], arrival: float, timeout: float) -> None:
        frame, self._stamp, grid = content
        self._rolling = self._grid is not None and is_rolling(self._grid, grid, self._rolling)
        self._frame, self._grid, self._motion, self.heard_at = frame, grid, None, arrival


def sensor_feeds(
    node: StoppableNode,
    frames: Frames,
    controller: Controller,
    names: Iterable[str],
    options: SensorOptions,
) -> list[Feed]:
    kinds: dict[str, Callable[..., Feed]] = {"scan": ScanFeed, "points": CloudFeed, "map": MapFeed}
    return [kinds[name](node, frames, controller, options) for name in dict.fromkeys(names)]
