"""Chooses the reference along a segment, and keeps to it until there is a reason not to."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.lateral_offset import LateralOffset, no_offset
from bicycle_mpc.planning.navigator import Navigator
from bicycle_mpc.planning.offset_qp import KNOTS, OffsetProgram, offset_solver
from bicycle_mpc.planning.passing import choose_sides, find_blocks
from bicycle_mpc.planning.reference import Reference
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.planning.speed_profile import (
    CONTACT_COST,
    Motion,
    SpeedProfile,
    arrival_times,
    plan_speed,
)
from bicycle_mpc.world.obstacle import Discs

_LOOK_AHEAD = 5.0  # s, or the horizon if that is longer
_STATIONS_PER_KNOT = 3
_REPLAN_PERIOD = 0.29  # s; the speed profile is planned at every update
_CHOICES_TRIED = 2
_WORTH_CHANGING = 0.5  # car lengths of progress
_STRAY_OFFSET = 0.35  # car widths: further off its path, the car gets a new one from where it is
_STRAY_YAW = 0.35  # rad
_NEGLIGIBLE_OFFSET = 0.005  # car widths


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
        self._obstacle_count, self._time = 0, 0.0
        self._car_on_segment = (0.0, 0.0, 0.0)  # station, offset and heading error

    def plan(
        self, situation: Situation, navigator: Navigator, discs: Discs, yielding: bool
    ) -> Reference:
        """`yielding` says that the last reference stopped for an obstacle."""
        time, segment, car = situation.time, navigator.segment, self.limits.vehicle
        speed = math.hypot(max(situation.state.u * segment.direction, 0.0), situation.state.v)
        onward = situation.last.acceleration * segment.direction
        onward = min(max(onward, -car.max_braking), car.max_acceleration)
        motion = Motion(navigator.station, speed, onward, yielding)
        wheel = situation.wheel + situation.steering_offset
        sideslip = math.atan(wheel * car.rear_length / car.wheelbase)
        grid = self._grid(segment, motion)
        if segment is not self._segment:
            self._carry_over(navigator, motion.speed * (time - self._time))
        self._time = time
        self._car_on_segment = navigator.station, navigator.offset, navigator.heading_error
        if self._has_strayed(navigator):
            self._start_from_car(navigator, grid, motion, sideslip)
        due = (
            not 0 <= time - self._planned_at < _REPLAN_PERIOD or len(discs.x) > self._obstacle_count
        )
        self._obstacle_count = len(discs.x)
        if due and (len(discs.x) or self._lateral is not None):
            self._planned_at = time
            profile = self._replan(segment, grid, motion, discs)
        else:
            profile = plan_speed(segment, self._lateral, grid, motion, discs, self.limits)
        return Reference(segment, self._lateral, profile, motion)

    def _grid(self, segment: Segment, motion: Motion) -> Array:
        """Stations out to past the stopping distance. The spacing changes in steps, and rarely."""
        car, speed = self.limits.vehicle, motion.speed
        soon = min(
            speed + car.max_acceleration * self._look_ahead / 2, max(segment.top_speed, speed)
        )
        reach = max(soon * self._look_ahead, 0.6 * speed**2 / self.limits.braking) + 3 * car.length
        finest = car.length / 8
        level = max(math.ceil(2 * math.log2(reach / self._steps[-1] / finest)), 0)
        spacing = finest * 2 ** (level / 2)
        return spacing * (math.floor(motion.station / spacing) + self._steps)

    def _carry_over(self, navigator: Navigator, driven: float) -> None:
        """A new segment where the old one was keeps its offset: planners resend routes."""
        station, offset, heading_error = self._car_on_segment
        same_line = (
            self._segment is not None
            and self._segment.direction == navigator.segment.direction
            and abs(navigator.offset - offset) < _STRAY_OFFSET * self.limits.vehicle.width
            and abs(navigator.heading_error - heading_error) < _STRAY_YAW / 2
        )
        if self._lateral is not None and same_line:
            moved = self._lateral.stations + (navigator.station - station - driven)
            self._lateral = self._lateral._replace(stations=moved)
        else:
            self._lateral = None
        self._segment, self._planned_at = navigator.segment, -math.inf

    def _has_strayed(self, navigator: Navigator) -> bool:
        offset, yaw = navigator.offset, navigator.heading_error
        if self._lateral is not None:
            here = self._lateral.at(np.array([navigator.station]))
            offset, yaw = offset - float(here.offset[0]), yaw - float(here.yaw[0])
        self.stray = abs(offset)
        return self.stray > _STRAY_OFFSET * self.limits.vehicle.width or abs(yaw) > _STRAY_YAW

    def _start_from_car(
        self, navigator: Navigator, grid: Array, motion: Motion, sideslip: float
    ) -> None:
        segment = navigator.segment
        line = segment.sample(grid)
        angle = navigator.heading_error + sideslip - float(line.sideslip[0])
        slope = math.tan(min(max(angle, -1.0), 1.0))
        bend = (
            segment.direction * math.sin(sideslip) / self.limits.vehicle.rear_length
            - line.curvature[0]
        )
        offset = navigator.offset - slope * (motion.station - grid[0])
        values = (offset, slope, bend, navigator.heading_error)
        here = LateralOffset(grid, *(np.full(len(grid), value) for value in values))
        self._lateral = OffsetProgram(
            self._qp, segment, line, here, motion.speed, self.limits
        ).merge()
        self._planned_at = -math.inf

    def _replan(self, segment: Segment, grid: Array, motion: Motion, discs: Discs) -> SpeedProfile:
        """Take the first new path that is clear, or else whichever path gets clearly furthest."""
        limits, line = self.limits, segment.sample(grid)
        present = no_offset(grid) if self._lateral is None else self._lateral.at(grid)
        distance = np.maximum(grid - motion.station, 0.0)
        times = arrival_times(distance, line.speed, motion.speed, limits)
        program, best = None, None
        for crossing in (False, True):
            blocks = find_blocks(
                line, times, segment.end - grid, discs, limits, segment.direction, crossing
            )
            if len(blocks.lever) or self._lateral is not None:
                program = program or OffsetProgram(
                    self._qp, segment, line, present, motion.speed, limits
                )
                choices = choose_sides(blocks, grid[1] - grid[0], program.room(), present.offset)
                for sides in choices[:_CHOICES_TRIED]:
                    lateral = program.around(blocks, sides)
                    if lateral is None:
                        continue
                    if np.abs(lateral.offset).max() < _NEGLIGIBLE_OFFSET * limits.vehicle.width:
                        lateral = None
                    profile = plan_speed(segment, lateral, grid, motion, discs, limits)
                    if profile.cost > 0:
                        best = best or plan_speed(
                            segment, self._lateral, grid, motion, discs, limits
                        )
                    if (
                        best is None
                        or profile.cost == 0
                        or profile.cost < best.cost - _WORTH_CHANGING
                    ):
                        best, self._lateral = profile, lateral
                    if best.cost == 0:
                        return best
            best = best or plan_speed(segment, self._lateral, grid, motion, discs, limits)
            if best.cost < CONTACT_COST:  # else try swerving from what crosses, too
                break
        assert best is not None
        return best
