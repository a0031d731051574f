"""Chooses the reference along a segment, and keeps to it until there is a reason not to."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.corridor import line_misfits
from bicycle_mpc.planning.lateral_offset import LateralOffset
from bicycle_mpc.planning.offset_qp import KNOTS, OffsetProgram, offset_solver
from bicycle_mpc.planning.path import Path
from bicycle_mpc.planning.path_choice import choose_path
from bicycle_mpc.planning.reference import Reference
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.planning.speed_planning import Outlook, plan_speed
from bicycle_mpc.planning.speed_profile import Motion
from bicycle_mpc.world.surroundings import Surroundings
from bicycle_mpc.world.vicinity import NOTHING

_LOOK_AHEAD = 5.0  # s, or the horizon if that is longer
_STATIONS_PER_KNOT = 3
_REPLAN_PERIOD = 0.29  # s; the speed profile is planned at every update
_STRAY_OFFSET = 0.35  # car widths: further off its path, the car gets a new one from where it is
_STRAY_YAW = 0.35  # rad
_STRAY_YAW_AT_REST = 0.1  # beyond this, standing still can seem the best way to track


class Planner:
    def __init__(self, limits: Limits, horizon_time: float) -> None:
        self.limits = limits
        self._look_ahead = max(_LOOK_AHEAD, horizon_time)
        stride = math.ceil(_STATIONS_PER_KNOT * self._look_ahead / _LOOK_AHEAD)
        self._steps = np.arange(stride * (KNOTS - 1) + 1)
        self._qp = offset_solver()
        self.forget()

    def forget(self) -> None:
        self._lateral: LateralOffset | None = None
        self.stray = 0.0  # m between the car and its path
        self._segment: Segment | None = None
        self._planned_at = -math.inf
        self._time, self._fitting = 0.0, False
        self._car_on_segment = (0.0, 0.0, 0.0)  # station, offset and heading error

    def plan(
        self, situation: Situation, path: Path, surroundings: Surroundings, yielding: bool
    ) -> Reference:
        """`yielding` says that the last reference stopped for an obstacle."""
        time, segment, car = situation.time, path.segment, self.limits.vehicle
        speed = math.hypot(max(situation.state.u * segment.direction, 0.0), situation.state.v)
        onward = situation.acceleration * segment.direction
        onward = min(max(onward, -car.max_braking), car.max_acceleration)
        motion = Motion(path.station, speed, onward, yielding)
        wheel = situation.wheel + situation.steering_offset
        sideslip = math.atan(wheel * car.rear_length / car.wheelbase)
        grid = self._grid(segment, motion)
        if segment is not self._segment:
            self._carry_over(path, motion.speed * (time - self._time))
        self._time = time
        self._car_on_segment = path.station, path.offset, path.heading_error
        if self._has_strayed(path, speed):
            self._start_from_car(path, grid, motion, sideslip)
        due = not 0 <= time - self._planned_at < _REPLAN_PERIOD
        outlook = self._outlook(segment, grid, motion, surroundings, due)
        profile = None
        if not due:
            profile = plan_speed(outlook, self._lateral)
            due = profile.yields and not yielding
        if due:
            self._planned_at = time
            if (
                yielding
                and self.stray > self.limits.min_clearance
                and speed < self.limits.rest_speed
            ):
                # It may be the path that has no room, and not the car.
                self._start_from_car(path, grid, motion, sideslip)
                self._planned_at = time
            self._lateral, profile = choose_path(outlook, self._lateral, profile, self._qp)
        assert profile is not None
        return Reference(segment, self._lateral, profile, motion)

    def _outlook(
        self, segment: Segment, grid: Array, motion: Motion, surroundings: Surroundings, due: bool
    ) -> Outlook:
        limits, vicinity = self.limits, NOTHING
        if due or not surroundings.is_empty:
            line = segment.sample(grid)
            if due:
                self._fitting = line_misfits(segment, line, grid, limits)
            widest = float(max(line.left.max(), line.right.max())) + self.stray
            reach = widest + limits.vehicle.length + limits.margin + grid[1] - grid[0]
            vicinity = surroundings.along(line.x + 1j * line.y, reach)
        return Outlook(segment, grid, motion, vicinity, surroundings, self._fitting, limits)

    def _grid(self, segment: Segment, motion: Motion) -> Array:
        """Stations out to past the stopping distance. The spacing changes in steps, and rarely."""
        car, speed = self.limits.vehicle, motion.speed
        soon = min(
            speed + car.max_acceleration * self._look_ahead / 2, max(segment.top_speed, speed)
        )
        reach = (
            max(
                soon * self._look_ahead, speed * (0.6 * speed / self.limits.braking + car.drive_lag)
            )
            + 3 * car.length
        )
        finest = car.length / 8
        level = max(math.ceil(2 * math.log2(reach / self._steps[-1] / finest)), 0)
        spacing = finest * 2 ** (level / 2)
        return spacing * (math.floor(motion.station / spacing) + self._steps)

    def _carry_over(self, path: Path, driven: float) -> None:
        """A new segment where the old one was keeps its offset: planners resend routes."""
        station, offset, heading_error = self._car_on_segment
        same_line = (
            self._segment is not None
            and self._segment.direction == path.segment.direction
            and abs(path.offset - offset) < _STRAY_OFFSET * self.limits.vehicle.width
            and abs(path.heading_error - heading_error) < _STRAY_YAW / 2
        )
        if self._lateral is not None and same_line:
            moved = self._lateral.stations + (path.station - station - driven)
            self._lateral = self._lateral._replace(stations=moved)
        else:
            self._lateral = None
        self._segment, self._planned_at = path.segment, -math.inf

    def _has_strayed(self, path: Path, speed: float) -> bool:
        offset, yaw = path.offset, path.heading_error
        if self._lateral is not None:
            here = self._lateral.at(np.array([path.station]))
            offset, yaw = offset - float(here.offset[0]), yaw - float(here.yaw[0])
        self.stray = abs(offset)
        askew = _STRAY_YAW if speed > self.limits.crawl_speed / 2 else _STRAY_YAW_AT_REST
        return self.stray > _STRAY_OFFSET * self.limits.vehicle.width or abs(yaw) > askew

    def _start_from_car(self, path: Path, grid: Array, motion: Motion, sideslip: float) -> None:
        segment = path.segment
        line = segment.sample(grid)
        lead, behind = segment.direction * self.limits.vehicle.rear_length, motion.station - grid[0]
        bend = (math.sin(sideslip) - math.sin(path.here.sideslip)) / lead
        shrink = max(1 - path.here.curvature * path.offset, 0.2)
        # The grid begins a little behind the car.
        slope = shrink * math.tan(min(max(path.heading_error, -1.0), 1.0)) + (lead - behind) * bend
        offset = path.offset - behind * (slope + behind * bend / 2)
        values = (offset, slope, bend, path.heading_error)
        here = LateralOffset(grid, *(np.full(len(grid), value) for value in values))
        self._lateral = OffsetProgram(
            self._qp, segment, line, here, motion.speed, self.limits
        ).merge()
        self._planned_at = -math.inf
