"""Takes each task from its own frame to the controller, and keeps it in that frame."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.controller import Controller
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import frame_name, planar_motion, planar_pose
from bicycle_mpc.ros.messages.nav2 import SpeedLimit
from bicycle_mpc.ros.messages.routes import Poses
from bicycle_mpc.ros.nodes.controller.background import Worker
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.task_makers import (
    Maker,
    Task,
    Terms,
    file_maker,
    goal_maker,
    moved,
    route_maker,
)
from bicycle_mpc.ros.nodes.controller.transforms import TransformError, inverse
from bicycle_mpc.ros.nodes.options import ControllerOptions
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.route import Route

_SPEED_PER_ROOT_WHEELBASE = 3.5  # equal Froude numbers: 6 m/s for a hatchback, 2 m/s at 1:10
_TRANSFORM_PATIENCE = 3.0  # s for tf to be discovered; a later change of task would be a surprise
_REDRAW_PERIOD = 1.0  # s

Answer = Callable[[InputError | None], None]  # None once the controller has the task


class _Request(NamedTuple):
    poses: Poses
    is_goal: bool
    arrival: float
    answer: Answer


class _Made(NamedTuple):
    maker: Maker
    terms: Terms
    task: Task
    prepared: Any


class _Job(NamedTuple):
    outcome: "Future[_Made]"
    request: _Request | None  # None makes the present task again, on new terms
    frame: str
    anchor: Array


class Tasks:
    """Routes are prepared on a worker, while the present task carries on."""

    def __init__(
        self, controller: Controller, frames: Frames, point: str, default_speed: float | None
    ) -> None:
        self.controller = controller
        self.frames = frames
        self.options, self._use_goal_heading = ControllerOptions(), False
        self.reference_point = point  # of the car, that paths describe
        scaled = _SPEED_PER_ROOT_WHEELBASE * math.sqrt(controller.vehicle.wheelbase)
        self._default_speed = default_speed or scaled
        self.speed_limit = SpeedLimit()
        self.given = False  # even if it was to stand still
        self.top_speed = 0.0  # m/s: the task's highest limit
        self.current: Task = None  # for drawing, it follows corrections only now and then
        self.placement = np.eye(4)  # of the task's frame in the fixed frame
        self.lost_frame = ""  # why that is no longer known
        self._worker = Worker()
        self._request: _Request | None = None
        self._job: _Job | None = None
        self._made: _Made | None = None
        self._tried: Terms | None = None  # the last on which the present task was to be made
        self._frame = frames.fixed  # that the task stays in
        self._anchor = self._correction = np.eye(4)  # its placement when made, and the move since
        self._redraw: Future[Task] | None = None
        self._drawn = -math.inf, self._correction

    def follow(self, route: Route) -> None:
        """Start on a route from a file, whose speeds and widths the parameters may replace."""
        self._start(self._make(lambda: file_maker(route), self._terms(self.options)))

    def request(self, poses: Poses, is_goal: bool, arrival: float, answer: Answer) -> None:
        """A request that a newer one overtakes gets no answer."""
        self._request = _Request(poses, is_goal, arrival, answer)

    def configure(self, options: ControllerOptions, use_goal_heading: bool) -> None:
        """Raises InputError, and changes nothing, if the present task cannot be so."""
        if self._made and options != self.options:
            self._made.maker(self._terms(options))
        self.options, self._use_goal_heading = options, use_goal_heading

    def drop_request(self) -> None:
        self._request = None

    def cancel(self) -> None:
        self._request = self._job = self._made = self._redraw = self.current = None
        self._frame, self.lost_frame = self.frames.fixed, ""
        self.controller.cancel()

    def close(self) -> None:
        self._worker.close()

    def update(self, now: float) -> None:
        if self._job is None:
            self._submit(now)
        if self._job and self._job.outcome.done():
            job, self._job = self._job, None
            self._finish(job)
        if self._frame != self.frames.fixed:
            self._follow_frame(now)

    def _terms(self, options: ControllerOptions) -> Terms:
        usual = self.speed_limit.applied_to(options.speed or self._default_speed)
        speed = options.speed and usual
        return Terms(speed, usual, options.half_width, options.closed, self._use_goal_heading)

    def _submit(self, now: float) -> None:
        terms, request = self._terms(self.options), self._request
        if request and (placed := self._place(request, now)):
            frame, motion = placed
            self._request = None
            build = partial(goal_maker, request.poses, motion)
            if not request.is_goal:
                car = self.controller.vehicle
                build = partial(route_maker, request.poses, motion, car, self.reference_point)
            outcome = self._worker.submit(partial(self._make, build, terms), request.is_goal)
            self._job = _Job(outcome, request, frame, motion)
        elif (made := self._made) and terms != self._tried:
            outcome = self._worker.submit(partial(self._make, lambda: made.maker, terms))
            self._job, self._tried = _Job(outcome, None, self._frame, self._anchor), terms

    def _place(self, request: _Request, now: float) -> tuple[str, Array] | None:
        """The frame that the task is to stay in, and where its own frame is."""
        frames, frame, stamp = self.frames, frame_name(request.poses.frame), request.poses.stamp
        try:
            if frames.rides_on_vehicle(frame):
                motion = frames.lookup(frame, stamp) if stamp else frames.correction(frame, now)
                return frames.fixed, motion
            # A latched path can be far older than any transform that this node has heard.
            motion = frames.correction(frame, now)
        except TransformError as error:
            if now - request.arrival > _TRANSFORM_PATIENCE:
                if self.given:  # the first task may wait for a localiser that starts late
                    self._request = None
                request.answer(error)
            return None
        # Without odometry, the frame may yet turn out to be the car's.
        return (frame, motion) if frames.knows_vehicle or frame == frames.fixed else None

    def _make(self, build: Callable[[], Maker], terms: Terms) -> _Made:
        maker = build()
        task = maker(terms)
        prepared = self.controller.prepare(task) if isinstance(task, Route) else None
        return _Made(maker, terms, task, prepared)

    def _finish(self, job: _Job) -> None:
        error, correction = None, self._correction
        if job.request is None:
            self._move(np.eye(4))  # it was made where the last one began
        try:
            self._start(job.outcome.result())
            if job.request:
                self._frame, self._anchor, self.placement = job.frame, job.anchor, job.anchor
                self._correction, self.lost_frame = np.eye(4), ""
            self._redraw, self._drawn = None, (-math.inf, self._correction)
        except InputError as refusal:
            error = refusal
        finally:
            if job.request is None:
                self._move(correction)
        if job.request and self._request is None:
            job.request.answer(error)

    def _start(self, made: _Made) -> None:
        if isinstance(made.task, Route):
            self.controller.follow(made.prepared)
        elif isinstance(goal := made.task, Goal):
            self.controller.go_to((goal.x, goal.y), goal.speed, goal.heading)
        else:
            self.controller.cancel()
        self._made, self._tried, self.current, self.given = made, made.terms, made.task, True
        self.top_speed = float(np.abs(made.task.speed).max()) if made.task else 0.0

    def _follow_frame(self, now: float) -> None:
        if self.frames.rides_on_vehicle(self._frame):  # /tf_static may be heard after /tf
            self._frame, self.lost_frame = self.frames.fixed, ""
            return
        try:
            placement, self.lost_frame = self.frames.correction(self._frame, now), ""
        except TransformError as error:  # the task stays where it was last known to be
            placement, self.lost_frame = self.placement, str(error)
        if not np.array_equal(placement, self.placement):
            self.placement = placement
            self._move(planar_motion(*planar_pose(placement @ inverse(self._anchor))))
        if self._redraw and self._redraw.done():
            self.current, self._redraw = self._redraw.result(), None
        drawn_at, drawn = self._drawn
        if self._made and drawn is not self._correction and abs(now - drawn_at) >= _REDRAW_PERIOD:
            self._drawn = now, self._correction
            x, y, yaw = planar_pose(self._correction)
            self._redraw = self._worker.submit(partial(moved, self._made.task, complex(x, y), yaw))

    def _move(self, correction: Array) -> None:
        self.controller.move_task(*planar_pose(correction @ inverse(self._correction)))
        self._correction = correction
