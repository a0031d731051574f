"""Plays a scenario against a running plant and controller, and records the run."""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from bicycle_mpc.analysis.run_folder import run_files, write_run
from bicycle_mpc.analysis.view import ViewOptions
from bicycle_mpc.files.output import claim_folder
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.models.state import State, U
from bicycle_mpc.ros.messages import qos
from bicycle_mpc.ros.messages.conversions import (
    header,
    pose_message,
    read_planar_pose,
    read_twist,
    require_frame,
    seconds,
)
from bicycle_mpc.ros.messages.markers import obstacle_set
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.listener import Listener
from bicycle_mpc.ros.nodes.loading import RouteFileOptions
from bicycle_mpc.ros.nodes.options import Interface, ScenarioOptions
from bicycle_mpc.ros.nodes.parameters import Parameters
from bicycle_mpc.simulation.plant import PLANT_STEP
from bicycle_mpc.simulation.playthrough import Playthrough
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.simulation.scripted import STOPPED_SPEED

_OBSTACLE_PERIOD = 0.049  # s: every fifth odometry message
_FROM_THE_PLANT = {"odometry", "scan"}  # neither comes while it is paused
_PROGRESS_PERIOD = 1.0  # s
_PATIENCE = 50  # turns of housekeeping before a wait is worth a message
_LONGEST_WAIT = 900  # turns


class ScenarioNode(StoppableNode):
    def __init__(self) -> None:
        super().__init__("scenario_node")
        parameters = Parameters(self)
        interface = parameters.declare(Interface())
        self._options = options = parameters.declare(ScenarioOptions())
        layout = parameters.declare(RouteFileOptions()).layout
        self._view = parameters.declare(ViewOptions())
        parameters.watch()
        self._scenario = Scenario.load(
            options.scenario, interface.vehicle or None, options.speed, layout
        )
        out = Path(options.out).expanduser() if options.out else None
        files = run_files(options.gif, self._view.record)
        self._folder = claim_folder(out, self._scenario.name, files, options.force)
        self._frame = interface.fixed_frame
        self._listener = Listener(self, self._scenario, interface)
        self._playthrough = Playthrough(self._scenario)
        self._watch = self._view.watcher(self._scenario)
        self._writer = ThreadPoolExecutor(max_workers=1)  # the obstacle feed must not go stale
        self._written: Future[None] | None = None

        self._last: tuple[float, State] | None = None  # time since the start, and the true state
        self._stamp = 0.0  # of that state
        self._sent_at = self._recorded_at = -math.inf
        self._shown_at = 0.0
        self._waited = 0
        self._speed = float(self._scenario.start[U])  # as last recorded

        self._feed = self.create_publisher(MarkerArray, "obstacles", qos.latched())
        self._unseen = self.create_publisher(MarkerArray, "lidar_only_obstacles", qos.latched())
        self._goal = self.create_publisher(PoseStamped, "goal_pose", qos.latched())
        if goal := self._scenario.goal:
            pose = pose_message(goal.x, goal.y, goal.heading or 0.0)
            self._goal.publish(PoseStamped(header=header(0.0, self._frame), pose=pose))
        self._pause = self.create_client(SetBool, "pause")
        self._enable = self.create_client(SetBool, "enable")
        self._resuming: Any = None
        qos.subscribe(self, Odometry, "ground_truth", self._on_truth, qos.best_effort(10))

    def keep_house(self) -> None:
        if self._last is None:
            self._prepare()
        elif self._written is not None and self._written.done() and self._options.exit_when_done:
            self.exit_status = 0 if self._playthrough.run().succeeded else 1

    def stop(self) -> None:
        if self._written is None and self._recorded_at >= 0:  # interrupted: keep what there is
            self._finish()
        if self._written is not None:
            self._written.result()

    @property
    def _controller(self) -> dict[str, str]:
        return self._listener.diagnostics

    def _controller_is_ready(self) -> bool:
        """It has the task and the obstacles, so the first command will be a planned one."""
        missing = self._controller.get("cause", "").split(";")[0].removeprefix("waiting for ")
        ready = self._controller.get("state") == "active"
        ready |= set(missing.split(" and ")) <= _FROM_THE_PLANT
        heard = int(self._controller.get("command_subscribers", 0)) >= 2  # here and in the plant
        return ready and heard and self._controller["obstacle_age"] != "none"

    def _prepare(self) -> None:
        self._publish_obstacles(0.0)
        self._waited += 1
        if not self._controller_is_ready():
            awaited = f"the controller ({self._controller.get('cause', 'not heard yet')})"
        else:
            awaited = "the plant's ground_truth"
            if self._pause.service_is_ready() and self._waited % 5 == 0:
                if self._resuming is not None:  # a reply can be lost while discovery settles
                    self._pause.remove_pending_request(self._resuming)
                self._resuming = self._pause.call_async(SetBool.Request(data=False))
        if self._waited >= _LONGEST_WAIT and self._options.exit_when_done:
            self.get_logger().error(f"gave up waiting for {awaited}")
            self.exit_status = 1
        elif self._waited >= _PATIENCE:
            self.inform(f"waiting for {awaited}")

    def _on_truth(self, message: Odometry) -> None:
        if self._last is None and not self._controller_is_ready():
            return
        with self.refusing("ground_truth"):
            require_frame(message.header.frame_id, self._frame)
            state = State(*read_planar_pose(message.pose.pose), *read_twist(message))
            time, stamp = 0.0, seconds(message.header.stamp)
            if self._last is not None:  # time and yaw run on, through a clock's jump or a lap
                time = self._last[0] + max(stamp - self._stamp, 0.0)
                yaw = self._last[1].yaw
                state = state._replace(yaw=yaw + wrap_angle(state.yaw - yaw))
            self._last, self._stamp = (time, state), stamp
            self._play(time, state)

    def _play(self, time: float, state: State) -> None:
        self._playthrough.advance(time, np.array(state))
        if time - self._sent_at >= _OBSTACLE_PERIOD:
            self._sent_at = time
            self._publish_obstacles(self._stamp)
        if self._written is not None:
            return
        just_stopped = abs(state.u) < STOPPED_SPEED <= abs(self._speed)  # it may be a brief stop
        due = time - self._recorded_at >= 0.95 / self._scenario.rate
        if due or just_stopped or self._playthrough.finished:
            gained = (state.u - self._speed) / max(time - self._recorded_at, PLANT_STEP)
            command = self._listener.command(state, gained, self._stamp - time)
            insight = self._listener.insight(state)
            self._watch(self._playthrough.record(time, np.array(state), command, **insight))
            self._recorded_at, self._speed = time, state.u
        if time - self._shown_at >= _PROGRESS_PERIOD:
            self._shown_at = round(time)
            x, y, speed = (round(each, 2) + 0.0 for each in (state.x, state.y, state.u))  # no -0.00
            self.get_logger().info(
                f"{time:5.1f} s  at ({x:6.2f}, {y:6.2f})  {speed:5.2f} m/s  "
                f"{self._controller['cause'] or self._controller['status']}"
            )
        if self._playthrough.finished:
            if self._options.exit_when_done:  # leave the processor to the report
                self._enable.call_async(SetBool.Request(data=False))
                self._pause.call_async(SetBool.Request(data=True))
            self._finish()

    def _publish_obstacles(self, stamp: float) -> None:
        script, stamped = self._playthrough.script, header(stamp, self._frame)
        self._feed.publish(obstacle_set(stamped, script.numbered(lidar_only=False)))
        if self._scenario.lidar and self._unseen.get_subscription_count():
            self._unseen.publish(obstacle_set(stamped, script.numbered(lidar_only=True)))

    def _finish(self) -> None:
        run = self._playthrough.run()

        def write() -> None:
            write_run(run, self._folder, self._options.gif, self._view.record)
            self.get_logger().info(f"{run.outcome}; the run is in {self._folder}")

        self._written = self._writer.submit(write)
