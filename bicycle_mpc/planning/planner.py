"""Chooses the reference along a segment, and keeps to it until there is a reason not to."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.lateral_offset import LateralOffset
from bicycle_mpc.planning.offset_qp import OffsetProgram, offset_solver
from bicycle_mpc.planning.outlook import CHOICE_EXTENT, ChoiceOutlook, Outlook
from bicycle_mpc.planning.path import Path
from bicycle_mpc.planning.path_choice import REFINEMENT_STEPS, PathChoice, Refinement, is_better
from bicycle_mpc.planning.reference import Reference
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.planning.speed_planning import plan_speed
from bicycle_mpc.planning.speed_profile import Motion, SpeedProfile
from bicycle_mpc.planning.timetable import Timetable
from bicycle_mpc.world.surroundings import Surroundings

_CHOICE_PERIOD = 0.29  # s between choices of path, while the world changes or stops the car
_QUIET_PERIOD = 0.99  # s otherwise
_PROFILE_LIFE = 0.49  # s for which a speed profile holds in a world that does not change
_STEP_TIME = 0.051  # s of driving for each step of a refinement
_HURRY_TIME = 2.3  # s: a path that has the car brake sooner than this is replaced at once
_STRAY_OFFSET = 0.35  # car widths: further off its path, the car gets a new one from where it is
_STRAY_YAW = 0.35  # rad
_STRAY_YAW_AT_REST = 0.1  # beyond this, standing still can seem the best way to track


class _Held(NamedTuple):
    profile: SpeedProfile
    time: float
    grounds: tuple[object, ...]  # all that it depends on but the car's motion and lateral offset


class Planner:
    def __init__(self, limits: Limits, dt: float, steps: int) -> None:
        self.limits = limits
        self._extent = extent = CHOICE_EXTENT.covering(dt * steps)
        # A profile adds the car's own station, and that of its shortest stop.
        stations = extent.stations + 2, CHOICE_EXTENT.stations
        self._timetable = Timetable(dt, steps, stations, limits.compile)
        self._qp = offset_solver()
        self.forget()

    def forget(self) -> None:
        self.stray = 0.0  # m between the car and its path
        self._segment: Segment | None = None
        self._time = 0.0
        self._world_at_choice: object = None
        self._car_on_segment = (0.0, 0.0, 0.0)  # station, offset and heading error
        self._restart(None)

    def plan(
        self, situation: Situation, path: Path, surroundings: Surroundings, yielding: bool
    ) -> Reference:
        """`yielding` says that the last reference stopped for an obstacle."""
        time, segment, limits = situation.time, path.segment, self.limits
        motion = _motion(situation, path, yielding, limits)
        if segment is not self._segment:
            self._carry_over(path, motion.speed * (time - self._time))
        self._time = time
        self._car_on_segment = path.station, path.offset, path.heading_error
        strayed = self._has_strayed(path, motion)
        outlook = Outlook(segment, self._extent, motion, surroundings, self.stray, limits)
        if strayed:
            self._restart(self._from_the_car(ChoiceOutlook(outlook), path, situation))
        profile = self._improved(
            outlook, self._refined(outlook, situation.period), situation.period
        )
        timetable = self._timetable.of(profile, self._lateral, motion, limits)
        return Reference(segment, profile, motion, timetable)

    def _restart(self, lateral: LateralOffset | None) -> None:
        self._lateral = lateral
        self._held: _Held | None = None
        self._refinement: Refinement | None = None
        self._chosen_at = -math.inf

    def _present_profile(self, outlook: Outlook) -> SpeedProfile:
        held = self._held
        if (
            held
            and 0 <= self._time - held.time < _PROFILE_LIFE
            and held.grounds == _grounds(outlook)
        ):
            profile = held.profile.seen_from(outlook.motion.station)
            if (
                profile
                and profile.braking == self.limits.braking
                and not outlook.surroundings.moves
            ):
                return profile
        return self._take(outlook, self._lateral, plan_speed(outlook, self._lateral))

    def _take(
        self, outlook: Outlook, lateral: LateralOffset | None, profile: SpeedProfile
    ) -> SpeedProfile:
        self._lateral, self._held = lateral, _Held(profile, self._time, _grounds(outlook))
        return profile

    def _improved(self, outlook: Outlook, profile: SpeedProfile, period: float) -> SpeedProfile:
        """Looks for a better path now and then: at once if it is urgent, or else bit by bit."""
        motion, limits, world = outlook.motion, self.limits, outlook.surroundings.version
        braking = motion.speed * (_HURRY_TIME + motion.speed / (2 * limits.braking))
        urgent = profile.cost > 0 and (
            not profile.blocked or profile.stop < braking + limits.vehicle.length
        )
        quiet = profile.cost == 0 and world == self._world_at_choice
        due = not 0 <= self._time - self._chosen_at < (_QUIET_PERIOD if quiet else _CHOICE_PERIOD)
        first = self._chosen_at == -math.inf
        if (due and (urgent or first or not self._refinement)) or (
            urgent and profile.yields > motion.yielding
        ):
            self._chosen_at, self._world_at_choice, self._refinement = self._time, world, None
            now = urgent or first
            delay = 0.0 if now else period * math.ceil(REFINEMENT_STEPS / _steps_in(period))
            choice = PathChoice(ChoiceOutlook(outlook, delay), self._lateral, profile, self._qp)
            if choice.needless:
                return profile
            if now:
                lateral, profile = choice.best()
                return (
                    profile if lateral is self._lateral else self._take(outlook, lateral, profile)
                )
            self._refinement = choice.likeliest()
        return profile

    def _refined(self, outlook: Outlook, period: float) -> SpeedProfile:
        """The present path's profile, unless a refinement now ends in a better path."""
        lateral = self._lateral
        try:
            for _ in range(_steps_in(period) if self._refinement else 0):
                next(self._refinement)  # type: ignore[arg-type]
        except StopIteration as finished:
            self._refinement, lateral = None, finished.value
        if lateral is self._lateral:
            return self._present_profile(outlook)
        found = plan_speed(outlook, lateral)
        if found.cost > 0 and not is_better(found, present := self._present_profile(outlook)):
            return present
        return self._take(outlook, lateral, found)

    def _carry_over(self, path: Path, driven: float) -> None:
        """A new segment where the old one was keeps its offset: planners resend routes."""
        station, offset, heading_error = self._car_on_segment
        same_line = (
            self._segment is not None
            and self._segment.direction == path.segment.direction
            and abs(path.offset - offset) < _STRAY_OFFSET * self.limits.vehicle.width
            and abs(path.heading_error - heading_error) < _STRAY_YAW / 2
        )
        lateral, self._segment = self._lateral if same_line else None, path.segment
        moved = path.station - station - driven
        self._restart(lateral and lateral._replace(stations=lateral.stations + moved))

    def _has_strayed(self, path: Path, motion: Motion) -> bool:
        limits, lateral, offset, yaw = self.limits, self._lateral, path.offset, path.heading_error
        if lateral is not None:
            planned_offset, planned_yaw = lateral.pose_at(path.station)
            offset, yaw = offset - planned_offset, yaw - planned_yaw
        self.stray = abs(offset)
        most_offset, most_yaw = _STRAY_OFFSET * limits.vehicle.width, _STRAY_YAW
        if motion.speed < limits.crawl_speed / 2:
            most_yaw = _STRAY_YAW_AT_REST
        if motion.yielding and motion.speed < limits.rest_speed:
            # It may be the path that has no room, and not the car.
            waited = self._time - self._chosen_at >= _CHOICE_PERIOD
            most_offset = float(limits.min_clearance) if waited else most_offset
        return self.stray > most_offset or abs(yaw) > most_yaw

    def _from_the_car(
        self, outlook: Outlook, path: Path, situation: Situation
    ) -> LateralOffset | None:
        car, grid = self.limits.vehicle, outlook.grid
        wheel = situation.wheel + situation.steering_offset
        sideslip = math.atan(wheel * car.rear_length / car.wheelbase)
        lead = path.segment.direction * car.rear_length
        bend = (math.sin(sideslip) - math.sin(path.here.sideslip)) / lead
        shrink = max(1 - float(path.here.curvature) * path.offset, 0.2)
        slope = shrink * math.tan(min(max(path.heading_error, -1.0), 1.0)) + lead * bend
        values = (path.offset, slope, bend, path.heading_error)
        here = LateralOffset(grid, *(np.full(len(grid), value) for value in values))
        return OffsetProgram(self._qp, outlook, here).merge()


def _steps_in(period: float) -> int:
    return max(math.ceil(period / _STEP_TIME), 1)


def _motion(situation: Situation, path: Path, yielding: bool, limits: Limits) -> Motion:
    car, direction = limits.vehicle, path.segment.direction
    speed = math.hypot(max(situation.state.u * direction, 0.0), situation.state.v)
    onward = min(max(situation.acceleration * direction, -car.max_braking), car.max_acceleration)
    return Motion(path.station, speed, onward, yielding)


def _grounds(outlook: Outlook) -> tuple[object, ...]:
    return outlook.surroundings.version, outlook.limits, outlook.segment.placement
