"""Connects the inputs, the supervisor and the controller, and publishes each command."""

import time
import warnings
from typing import Any

from std_srvs.srv import SetBool, Trigger

from bicycle_mpc.analysis.scene.moment import Scene
from bicycle_mpc.control.controller import Controller
from bicycle_mpc.control.supervisor import Inputs, Mode, SafetyLimits, Supervisor
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.ros.messages.command_formats import command_format
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.autoware import Autoware
from bicycle_mpc.ros.nodes.controller.background import priority
from bicycle_mpc.ros.nodes.controller.collector import Collector
from bicycle_mpc.ros.nodes.controller.configuration import Configuration, declare_parameters
from bicycle_mpc.ros.nodes.controller.drawing import Drawing
from bicycle_mpc.ros.nodes.controller.driver import Driver
from bicycle_mpc.ros.nodes.controller.ego import Ego
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.marker_feed import MarkerFeed
from bicycle_mpc.ros.nodes.controller.nav2 import Nav2
from bicycle_mpc.ros.nodes.controller.pose_feed import PoseFeed
from bicycle_mpc.ros.nodes.controller.reporter import Reporter
from bicycle_mpc.ros.nodes.controller.schedule import Schedule
from bicycle_mpc.ros.nodes.controller.sensors import sensor_feeds
from bicycle_mpc.ros.nodes.controller.sightings import Bundler
from bicycle_mpc.ros.nodes.controller.task_sources import TaskSource, TaskTopics
from bicycle_mpc.ros.nodes.controller.tasks import Tasks
from bicycle_mpc.ros.nodes.options import ControllerOptions, InputOptions
from bicycle_mpc.ros.nodes.parameters import Parameters
from bicycle_mpc.settings import Settings

_DRAWING_SHARE = 0.45  # of a period: no drawing step starts later than this into one
_CLOCK_JITTER = 1e-3  # s
_FAREWELL_TIME = 0.2  # s for the last stop to be delivered
_LONGEST_SILENCE = 0.15  # s


class ControllerNode(StoppableNode):
    def __init__(self) -> None:
        super().__init__("controller_node")
        parameters = Parameters(self)
        given = declare_parameters(parameters)
        interface, options = given.interface, given.options
        self._format = command_format(interface, given.vehicle)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            self._controller = controller = Controller(given.vehicle, given.settings)
        for warning in caught:
            self.get_logger().warning(str(warning.message))

        self._supervisor = Supervisor(controller.vehicle, given.limits, options.start_enabled)
        self._driver = Driver(controller, self._supervisor, self._on_error)
        self._schedule = Schedule(given.rate)
        self._clock_reading = self._housekeeping_time = self.now()
        self._commanded_at, self._collector = time.monotonic(), Collector()
        self._commands_before_odometry = options.command_before_odometry

        self._commands = self.create_publisher(self._format.kind, "command", self._format.profile)
        sensed = controller.surroundings if given.inputs.sensors else None
        self._drawing = Drawing(self, interface.fixed_frame, sensed)
        self._frames = frames = Frames(self, interface.fixed_frame)
        hooks = self._read_clock, self._on_state
        self._ego = Ego(self, interface, given.odometry, frames, self._supervisor, *hooks)
        self._poses = PoseFeed(self, frames, Bundler(controller), options.obstacle_radius)
        self._obstacle_feeds = (MarkerFeed(self, frames, Bundler(controller)), self._poses)
        self._sensors = sensor_feeds(self, frames, controller, given.inputs.sensors, given.sensors)
        self._feeds = (*self._obstacle_feeds, *self._sensors)
        point = "rear_axle" if options.route_format == "autoware" else interface.reference_point
        self._tasks = Tasks(controller, frames, point, given.goal_speed)
        self._configure(options, given.inputs, given.settings, given.limits)
        if given.route:
            self._tasks.follow(given.route)
        self._source = self._task_source(given)
        parts = controller, self._supervisor, self._driver, self._ego, self._source
        self._reporter = Reporter(self, *parts, self._figures)
        self.create_service(SetBool, "enable", self._on_enable)
        self.create_service(Trigger, "cancel", self._on_cancel)
        self._timer = self.create_timer(self._schedule.period, self._cycle)
        parameters.watch(self._configure, (ControllerOptions, InputOptions, Settings, SafetyLimits))

    def keep_house(self) -> None:
        now = self._review()
        ahead = self._ego.heard_stamp - now
        if now == self._housekeeping_time and ahead > self._supervisor.limits.odometry_timeout:
            self._send(now, self._driver.release())  # the clock has stopped, but the car has not
        self._housekeeping_time = now
        self._reporter.report(now)

    def catch_up(self) -> None:
        """Sensors are taken in as they come, so that the next command does not wait for that."""
        if any(feed.inbox.has_ready for feed in self._sensors):
            self._review()

    def recover(self, error: Exception) -> None:
        """Dying would leave a vehicle without a timeout on its last command."""
        self._on_error(f"the controller failed: {error!r}")
        self._supervisor.halt(f"an internal error: {error!r}")
        if time.monotonic() - self._commanded_at > _LONGEST_SILENCE:  # the cycle itself fails
            self._send(self.now(), self._driver.release())

    def stop(self) -> None:
        farewell = self._driver.release()
        self._send(self.now(), farewell)
        self._source.close()
        for feed in self._feeds:
            feed.close()
        if farewell:
            time.sleep(_FAREWELL_TIME)

    def _task_source(self, given: Configuration) -> TaskSource:
        if given.options.route_format == "nav2":
            return Nav2(self, self._tasks, self._supervisor, self._ego)
        if given.options.route_format == "autoware":
            return Autoware(self, self._tasks, self._supervisor, self._driver, self._ego)
        return TaskTopics(self, self._tasks)

    def _configure(
        self,
        options: ControllerOptions,
        inputs: InputOptions,
        settings: Settings,
        limits: SafetyLimits,
    ) -> None:
        before = self._controller.settings
        if settings != before:
            self._controller.configure(settings)
        try:
            self._tasks.configure(options, inputs.use_goal_heading)
        except InputError:
            self._controller.configure(before)
            raise
        self._supervisor.vehicle, self._supervisor.limits = self._controller.vehicle, limits
        self._poses.radius = options.obstacle_radius
        self._driver.speed_lead = options.speed_lead if self._format.speed_led else None

    def _on_enable(self, request: Any, response: Any) -> Any:
        if request.data:
            self._supervisor.enable()
        else:
            self._supervisor.disable()
        self._review()
        response.success = True
        response.message = self._reporter.cause or "driving"
        return response

    def _on_cancel(self, _: Any, response: Any) -> Any:
        response.success = True
        response.message = "cancelled" if self._tasks.current else "there was no task"
        self._source.cancel()
        return response

    def _on_error(self, message: str) -> None:
        self.warn("controller", message)

    def _on_state(self, continuous: bool) -> None:
        if not continuous:
            self._driver.relocalise()
            self._drawing.forget_trail()
        if self._schedule.is_due(self.now()):
            self._cycle()

    def _cycle(self) -> None:
        until = time.perf_counter() + _DRAWING_SHARE * self._schedule.period
        with priority():
            now = self._review()
            self._timer.timer_period_ns = round(1e9 * self._schedule.start(now))
            self._timer.reset()
            ego, mode = self._ego, self._supervisor.mode
            if (state := ego.state) is None:
                if self._commands_before_odometry and mode is Mode.WAITING:
                    self._send(now, Demand())
                return
            obstacles = [each for feed in self._feeds for each in feed.obstacles(now, state)]
            self._driver.top_speed = self._tasks.top_speed
            demand = self._driver.drive(now, state, max(now - ego.time, 0.0), obstacles, ego.slope)
            if demand is None and mode is Mode.STANDBY:
                demand = self._source.standby_demand(state)
            self._send(now, demand)
        if demand is None:
            self._schedule.skip()
        else:
            self._schedule.sent(self.now())

        command, controller = self._driver.command, self._controller
        ego.acceleration = command.acceleration if command and self._driver.moving else 0.0
        self._collector.collect()
        self._source.commanded(now, state, command)
        self._reporter.report_change(now)
        shown = state, command, self._tasks.current, obstacles, self._reporter.caption
        self._drawing.work(now, Scene(controller.vehicle, controller.settings, *shown), until)

    def _review(self) -> float:
        """Bring the inputs and the supervisor up to the present, and return its time."""
        now = self._read_clock()
        self._source.update(now)
        self._tasks.update(now)
        for feed in self._feeds:
            feed.update(now, self._supervisor.limits.obstacle_timeout)
        self._supervisor.check_inputs(now, self._inputs(now))
        return now

    def _read_clock(self) -> float:
        now = self.now()
        jump, self._clock_reading = now - self._clock_reading, now
        if jump < -_CLOCK_JITTER:
            self.warn("clock", f"the clock jumped back by {-jump:.3f} s")
            self._ego.shift_clock(jump)
            self._source.shift_clock(jump)
            for feed in self._feeds:
                feed.shift_clock(jump)
            self._frames.forget_motion()
            self._schedule.restart()
            self._driver.relocalise()
        return now

    def _inputs(self, now: float) -> Inputs:
        ages = [age for feed in self._obstacle_feeds if (age := feed.age(now)) is not None]
        return Inputs(
            odometry_age=now - self._ego.time if self._ego.state else None,
            obstacle_age=max(ages, default=None),
            obstacle_problem=next((feed.problem for feed in self._feeds if feed.problem), ""),
            has_task=self._tasks.given,
            sensor_ages={feed.inbox.topic: feed.age(now) for feed in self._sensors},
            standby=self._source.standby,
        )

    def _send(self, now: float, demand: Demand | None) -> None:
        if demand is not None:
            self._commands.publish(self._format.encode(now, demand, self._driver.moving))
            self._commanded_at = time.monotonic()

    def _figures(self, now: float) -> dict[str, object]:
        inputs = self._inputs(now)
        return {
            "commands": self._schedule.commands,
            "command_subscribers": self._commands.get_subscription_count(),
            "missed_deadlines": self._schedule.missed_deadlines,
            "longest_gap": self._schedule.longest_gap,
            "odometry_age": inputs.odometry_age,
            "obstacle_age": inputs.obstacle_age,
            **{f"{name}_age": age for name, age in inputs.sensor_ages.items()},
        }
