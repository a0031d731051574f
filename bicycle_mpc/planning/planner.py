"""Chooses a path and a pace along a leg, and keeps to them until there is a reason not to."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.lateral_offset import Detour, no_detour
from bicycle_mpc.planning.navigator import Navigator
from bicycle_mpc.planning.offset_qp import KNOTS, Swerve, swerve_qp
from bicycle_mpc.planning.passing import choose_sides, find_blocks
from bicycle_mpc.planning.segment import Leg
from bicycle_mpc.planning.speed_profile import CONTACT_COST, Motion, Pace, arrival_times, plan_pace
from bicycle_mpc.world.obstacle import Discs

_LOOK_AHEAD = 5.0  # s, or the horizon if that is longer
_STATIONS_PER_KNOT = 3
_REPLAN_PERIOD = 0.29  # s; the pace is planned at every update
_WAYS_TRIED = 2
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
        self._qp = swerve_qp()
        self.forget()

    def forget(self) -> None:
        self.detour: Detour | None = None
        self.stray = 0.0  # m between the car and its path
        self._leg: Leg | None = None
        self._planned_at = -math.inf
        self._obstacle_count, self._time = 0, 0.0
        self._car_on_leg = (0.0, 0.0, 0.0)  # station, offset and heading error

    def plan(
        self, time: float, navigator: Navigator, motion: Motion, sideslip: float, discs: Discs
    ) -> Pace:
        """Updates `detour`. `sideslip` is the one that the present steering gives."""
        leg = navigator.leg
        grid = self._grid(leg, motion)
        if leg is not self._leg:
            self._carry_over(navigator, motion.speed * (time - self._time))
        self._time = time
        self._car_on_leg = navigator.station, navigator.offset, navigator.heading_error
        if self._has_strayed(navigator):
            self._start_from_car(navigator, grid, motion, sideslip)
        due = (
            not 0 <= time - self._planned_at < _REPLAN_PERIOD or len(discs.x) > self._obstacle_count
        )
        self._obstacle_count = len(discs.x)
        if due and (len(discs.x) or self.detour is not None):
            self._planned_at = time
            return self._replan(leg, grid, motion, discs)
        return plan_pace(leg, self.detour, grid, motion, discs, self.limits)

    def _grid(self, leg: Leg, motion: Motion) -> Array:
        """Stations out to past the stopping distance. The spacing changes in steps, and rarely."""
        car, speed = self.limits.vehicle, motion.speed
        soon = min(speed + car.max_acceleration * self._look_ahead / 2, max(leg.top_speed, speed))
        reach = max(soon * self._look_ahead, 0.6 * speed**2 / self.limits.braking) + 3 * car.length
        finest = car.length / 8
        level = max(math.ceil(2 * math.log2(reach / self._steps[-1] / finest)), 0)
        spacing = finest * 2 ** (level / 2)
        return spacing * (math.floor(motion.station / spacing) + self._steps)

    def _carry_over(self, navigator: Navigator, driven: float) -> None:
        """A new leg that lies where the old one did keeps the swerve: planners resend routes."""
        station, offset, heading_error = self._car_on_leg
        same_line = (
            self._leg is not None
            and self._leg.direction == navigator.leg.direction
            and abs(navigator.offset - offset) < _STRAY_OFFSET * self.limits.vehicle.width
            and abs(navigator.heading_error - heading_error) < _STRAY_YAW / 2
        )
        if self.detour is not None and same_line:
            moved = self.detour.stations + (navigator.station - station - driven)
            self.detour = self.detour._replace(stations=moved)
        else:
            self.detour = None
        self._leg, self._planned_at = navigator.leg, -math.inf

    def _has_strayed(self, navigator: Navigator) -> bool:
        offset, yaw = navigator.offset, navigator.heading_error
        if self.detour is not None:
            here = self.detour.at(np.array([navigator.station]))
            offset, yaw = offset - float(here.offset[0]), yaw - float(here.yaw[0])
        self.stray = abs(offset)
        return self.stray > _STRAY_OFFSET * self.limits.vehicle.width or abs(yaw) > _STRAY_YAW

    def _start_from_car(
        self, navigator: Navigator, grid: Array, motion: Motion, sideslip: float
    ) -> None:
        leg = navigator.leg
        line = leg.sample(grid)
        angle = navigator.heading_error + sideslip - float(line.sideslip[0])
        slope = math.tan(min(max(angle, -1.0), 1.0))
        bend = (
            leg.direction * math.sin(sideslip) / self.limits.vehicle.rear_length - line.curvature[0]
        )
        offset = navigator.offset - slope * (motion.station - grid[0])
        values = (offset, slope, bend, navigator.heading_error)
        here = Detour(grid, *(np.full(len(grid), value) for value in values))
        self.detour = Swerve(self._qp, leg, line, here, motion.speed, self.limits).merge()
        self._planned_at = -math.inf

    def _replan(self, leg: Leg, grid: Array, motion: Motion, discs: Discs) -> Pace:
        """Take the first new path that is clear, or else whichever path gets clearly furthest."""
        limits, line = self.limits, leg.sample(grid)
        present = no_detour(grid) if self.detour is None else self.detour.at(grid)
        distance = np.maximum(grid - motion.station, 0.0)
        times = arrival_times(distance, line.speed, motion.speed, limits)
        swerve, best = None, None
        for crossing in (False, True):
            blocks = find_blocks(
                line, times, leg.end - grid, discs, limits, leg.direction, crossing
            )
            if len(blocks.lever) or self.detour is not None:
                swerve = swerve or Swerve(self._qp, leg, line, present, motion.speed, limits)
                ways = choose_sides(blocks, grid[1] - grid[0], swerve.room(), present.offset)
                for sides in ways[:_WAYS_TRIED]:
                    detour = swerve.around(blocks, sides)
                    if detour is None:
                        continue
                    if np.abs(detour.offset).max() < _NEGLIGIBLE_OFFSET * limits.vehicle.width:
                        detour = None
                    pace = plan_pace(leg, detour, grid, motion, discs, limits)
                    if pace.cost > 0:
                        best = best or plan_pace(leg, self.detour, grid, motion, discs, limits)
                    if best is None or pace.cost == 0 or pace.cost < best.cost - _WORTH_CHANGING:
                        best, self.detour = pace, detour
                    if best.cost == 0:
                        return best
            best = best or plan_pace(leg, self.detour, grid, motion, discs, limits)
            if best.cost < CONTACT_COST:  # else try swerving from what crosses, too
                break
        assert best is not None
        return best
