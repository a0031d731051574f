"""Connects the inputs, the supervisor and the controller, and publishes each command."""

import time
import warnings
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import SetBool

from bicycle_mpc.control.command import Status
from bicycle_mpc.control.controller import Controller
from bicycle_mpc.control.supervisor import Inputs, Mode, SafetyLimits, Supervisor
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.ros.messages import diagnostics, qos
from bicycle_mpc.ros.messages.command_formats import command_format
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.drawing import Drawing
from bicycle_mpc.ros.nodes.controller.driver import Driver
from bicycle_mpc.ros.nodes.controller.ego import Ego
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.obstacles import MarkerFeed, PoseFeed
from bicycle_mpc.ros.nodes.controller.scene import Scene
from bicycle_mpc.ros.nodes.controller.schedule import Schedule
from bicycle_mpc.ros.nodes.controller.tasks import Tasks
from bicycle_mpc.ros.nodes.loading import load_world
from bicycle_mpc.ros.nodes.options import ControllerOptions, Interface
from bicycle_mpc.ros.nodes.parameters import Parameters
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.route import Route

_DEFAULT_RATE = 50.0  # Hz
_DRAWING_SHARE = 0.45  # of a period: no drawing step starts later than this into one
_CLOCK_JITTER = 1e-3  # s
_FAREWELL_TIME = 0.2  # s for the last stop to be delivered
_LONGEST_SILENCE = 0.15  # s
_DISCOVERY_TIME = 3.0  # s after which a missing publisher is worth a warning


class ControllerNode(StoppableNode):
    def __init__(self) -> None:
        super().__init__("controller_node")
        parameters = Parameters(self)
        interface = parameters.declare(Interface())
        options = parameters.declare(ControllerOptions())
        scenario, vehicle = load_world(options.scenario, interface.vehicle)
        defaults = scenario.settings if scenario else Settings()
        settings = parameters.declare(
            Settings.load(options.settings) if options.settings else defaults
        )
        limits = parameters.declare(SafetyLimits())
        self._format = command_format(interface, vehicle)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            self._controller = Controller(vehicle, settings)
        for warning in caught:
            self.get_logger().warning(str(warning.message))

        self._supervisor = Supervisor(self._controller.vehicle, limits, options.start_enabled)
        self._driver = Driver(self._controller, self._supervisor, self._on_error)
        self._schedule = Schedule(options.rate or (scenario.rate if scenario else _DEFAULT_RATE))
        self._clock_reading = self._housekeeping_time = self.now()
        self._started_at = self._commanded_at = time.monotonic()
        self._logged = self._hinted = ""

        self._commands = self.create_publisher(self._format.kind, "command", self._format.profile)
        self._diagnostics = self.create_publisher(
            DiagnosticArray, diagnostics.TOPIC, qos.reliable(10)
        )
        self._drawing = Drawing(self, interface.fixed_frame)
        self._frames = Frames(self, interface.fixed_frame)
        self._ego = Ego(
            self, interface, self._frames, self._supervisor, self._read_clock, self._on_state
        )
        self._poses = PoseFeed(self, self._frames, options.obstacle_radius)
        self._feeds = (MarkerFeed(self, self._frames, vehicle.width), self._poses)
        self._tasks = Tasks(self, interface, options, self._frames, self._controller)
        if scenario and scenario.goal:
            self._tasks.default_speed = scenario.goal.speed
        route = Route.load(options.route) if options.route else scenario and scenario.route
        if route:
            self._tasks.follow(route)
        self.create_service(SetBool, "enable", self._on_enable)
        self._timer = self.create_timer(self._schedule.period, self._cycle)
        self._configure(interface, options, settings, limits)
        parameters.watch(self._configure)

    def keep_house(self) -> None:
        now = self._review()
        ahead = self._ego.heard_stamp - now
        if now == self._housekeeping_time and ahead > self._supervisor.limits.odometry_timeout:
            self._send(now, self._driver.release())  # the clock has stopped, but the car has not
        self._housekeeping_time = now
        if time.monotonic() - self._started_at > _DISCOVERY_TIME:
            before, self._hinted = self._hinted, self._hint()
            if self._hinted not in ("", before):
                self.warn("hint", self._hinted)
        self._report(now)

    def recover(self, error: Exception) -> None:
        """Dying would leave a vehicle without a timeout on its last command."""
        self._on_error(f"the controller failed: {error!r}")
        self._supervisor.halt(f"an internal error: {error!r}")
        if time.monotonic() - self._commanded_at > _LONGEST_SILENCE:  # the cycle itself fails
            self._send(self.now(), self._driver.release())

    def stop(self) -> None:
        farewell = self._driver.release()
        self._send(self.now(), farewell)
        for inbox in (*self._tasks.inboxes, *(feed.inbox for feed in self._feeds)):
            inbox.close()
        if farewell:
            time.sleep(_FAREWELL_TIME)

    def _configure(
        self, _: Interface, options: ControllerOptions, settings: Settings, limits: SafetyLimits
    ) -> None:
        before = self._controller.settings
        if settings != before:
            self._controller.configure(settings)
        try:
            self._tasks.configure(options)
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
        response.message = self._cause() or "driving"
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
        started = time.perf_counter()
        now = self._review()
        self._timer.timer_period_ns = round(1e9 * self._schedule.start(now))
        self._timer.reset()
        state = self._ego.state
        if state is None:
            return
        obstacles = [each for feed in self._feeds for each in feed.obstacles(now)]
        demand = self._driver.drive(now, state, max(now - self._ego.time, 0.0), obstacles)
        self._send(now, demand)
        if demand is None:
            self._schedule.skip()
        else:
            self._schedule.sent(self.now())

        command, controller = self._driver.command, self._controller
        self._ego.acceleration = command.acceleration if command and self._driver.moving else 0.0
        line = self._summary()
        if line != self._logged:
            self._report(now)
        scene = Scene(
            controller.vehicle,
            controller.settings,
            state,
            command,
            self._tasks.current,
            obstacles,
            line,
        )
        self._drawing.work(now, scene, started + _DRAWING_SHARE * self._schedule.period)

    def _review(self) -> float:
        """Bring the inputs and the supervisor up to the present, and return its time."""
        now = self._read_clock()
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
            for part in (self._ego, *self._feeds):
                part.shift_clock(jump)
            self._frames.forget_motion()
            self._tasks.forget_stamps()
            self._schedule.restart()
            self._driver.relocalise()
        return now

    def _inputs(self, now: float) -> Inputs:
        heard = [feed.heard_at for feed in self._feeds if feed.heard_at is not None]
        return Inputs(
            odometry_age=now - self._ego.time if self._ego.state else None,
            obstacle_age=now - min(heard) if heard else None,
            obstacle_problem=next((feed.problem for feed in self._feeds if feed.problem), ""),
            has_task=self._tasks.given,
        )

    def _send(self, now: float, demand: Demand | None) -> None:
        if demand is not None:
            self._commands.publish(self._format.encode(now, demand, self._driver.moving))
            self._commanded_at = time.monotonic()

    def _status(self) -> Status:
        return self._driver.command.status if self._driver.command else Status.IDLE

    def _summary(self) -> str:
        return diagnostics.summary_line(
            self._supervisor.mode, self._status(), self._supervisor.cause
        )

    def _cause(self) -> str:
        """The supervisor's cause, with whatever may explain it."""
        notes = [self._supervisor.cause]
        if self._supervisor.mode in (Mode.WAITING, Mode.SUSPENDED):
            refusals = self.refusals.items()
            notes += [f"{topic} refused: {why}" for topic, why in refusals if why not in notes[0]]
            notes.append(self._hint())
        return "; ".join(filter(None, notes))

    def _hint(self) -> str:
        """A likely mistake in the set-up."""
        if self._clock_reading == 0:
            return "use_sim_time is true, but /clock has not started"
        if self._ego.state is None and not any(map(self.count_publishers, self._ego.topics)):
            return f"nothing publishes {' or '.join(self._ego.topics)}"
        return ""

    def _report(self, now: float) -> None:
        mode, cause, inputs = self._supervisor.mode, self._cause(), self._inputs(now)
        if (line := self._summary()) != self._logged:
            self._logged = line
            if mode in (Mode.SUSPENDED, Mode.HALTED):
                self.warn(line[:24], diagnostics.summary_line(mode, self._status(), cause))
            elif self._status() in (Status.FALLBACK, Status.FAILED):
                self.warn("solver", f"the solver failed; status {line}")
            else:
                self.inform(line)
        figures = {
            "solve_time": self._driver.command and self._driver.command.solve_time,
            "commands": self._schedule.commands,
            "command_subscribers": self._commands.get_subscription_count(),
            "missed_deadlines": self._schedule.missed_deadlines,
            "longest_gap": self._schedule.longest_gap,
            "odometry_age": inputs.odometry_age,
            "obstacle_age": inputs.obstacle_age,
            "deviation": float(self._controller.deviation),
        }
        self._diagnostics.publish(
            diagnostics.diagnostics_message(self, now, mode, self._status(), cause, figures)
        )
