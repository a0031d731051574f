"""Where a speed profile has the car at the end of each prediction step, as one kernel."""

from functools import cache
from typing import Any, NamedTuple

import casadi
from casadi import MX, SX, fmax, fmin, sqrt

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.records import choose, clip
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.algebra import SYMBOLS
from bicycle_mpc.native.kernel import Kernel, writer
from bicycle_mpc.native.scan import along
from bicycle_mpc.planning.lateral_offset import LateralOffset
from bicycle_mpc.planning.speed_profile import Motion, SpeedProfile, spare_grip

_BEYOND = 1e30  # m, in the columns that a profile leaves unused


class Waypoint(NamedTuple):
    """One row of the timetable. The last four are those of a `LateralOffset`."""

    station: Any
    distance: Any
    speed: Any
    offset: Any
    slope: Any
    bend: Any
    yaw: Any


STATION = Waypoint._fields.index("station")


class _Rules(NamedTuple):
    dt: Any
    stop: Any  # m
    braking: Any  # m/s², for that stop
    max_acceleration: Any
    max_braking: Any
    catch_up_braking: Any
    jerk: Any
    grip: Any


class Timetable:
    def __init__(self, dt: float, steps: int, stations: tuple[int, int], compile: bool) -> None:
        """`stations` are the most that a profile has, and those that a lateral offset has."""
        self._dt, self._kernel = dt, Kernel(_function(steps, *stations), compile)
        arrays = self._kernel.arrays
        self._profile, self._offsets = list(arrays["profile"]), arrays["lateral"]
        self._write_start, self._write_rules = writer(arrays["start"]), writer(arrays["rules"])
        self._lateral: LateralOffset | None = None

    def of(
        self, profile: SpeedProfile, lateral: LateralOffset | None, motion: Motion, limits: Limits
    ) -> Array:
        """One `Waypoint` a step. The next call overwrites it."""
        distance, limit, curvature, stations = self._profile
        count, car, speed = len(profile.distance), limits.vehicle, motion.speed
        distance[:count], distance[count:] = profile.distance, _BEYOND
        limit[:count], curvature[:count] = profile.limit, profile.curvature
        stations[:count] = profile.stations
        if lateral is not self._lateral:
            self._offsets[:], self._lateral = lateral or 0.0, lateral
        stop, braking = min(profile.stop, _BEYOND), profile.braking
        if speed**2 > 2 * braking * stop:
            braking = min(speed**2 / (2 * max(stop, 1e-9)), car.max_braking)
        self._write_start(0.0, speed, max(motion.acceleration, 0.0))
        pedals = car.max_acceleration, car.max_braking, limits.catch_up_braking
        self._write_rules(*_Rules(self._dt, stop, braking, *pedals, limits.jerk, limits.grip))
        self._kernel.run()
        return self._kernel.arrays["timetable"]


@cache
def _function(steps: int, profile_size: int, lateral_size: int) -> casadi.Function:
    profile = MX.sym("profile", profile_size, 4)
    lateral = MX.sym("lateral", lateral_size, len(LateralOffset._fields))
    start, rules = MX.sym("start", 3), MX.sym("rules", len(_Rules._fields))
    distances, limits, curvatures, stations = casadi.horzsplit(profile)
    table = casadi.horzcat(distances, limits**2, curvatures)  # braking is linear in the square

    now, given, clock = MX.sym("now", 3), MX.sym("table", table.shape), MX.sym("clock")
    ahead = now[0] + now[1] * _Rules(*casadi.vertsplit(rules)).dt
    squared, bends = _looked_up(casadi.horzsplit(given), casadi.vertcat(now[0], ahead))
    after = _step()(now, squared[-1], casadi.mmax(casadi.fabs(bends)), rules)
    step = casadi.Function("timetable_step", [now, clock, given, rules], [after])
    (motion,) = along(step, start, [MX.zeros(1, steps)], [table, rules])

    distance, speed, _ = casadi.horzsplit(motion.T)
    (station,) = _looked_up([distances, stations], distance)
    knots, *offsets = casadi.horzsplit(lateral)
    offset, *rest = _looked_up([knots, *offsets], station)
    waypoints = Waypoint(
        station, distance, speed, offset, *((station <= knots[-1]) * v for v in rest)
    )
    names = ["profile", "lateral", "start", "rules"], ["timetable"]
    arguments = [profile, lateral, start, rules]
    return casadi.Function("timetable", arguments, [casadi.horzcat(*waypoints).T], *names)


def _looked_up(table: list[MX], places: MX) -> list[MX]:
    """Each column but the first, interpolated along the first and held beyond its ends."""
    grid, *columns = table
    row = casadi.low(grid, places)
    share = clip((places - grid.nz[row]) / (grid.nz[row + 1] - grid.nz[row] + 1e-12), 0.0, 1.0)
    return [each.nz[row] + share * (each.nz[row + 1] - each.nz[row]) for each in columns]


def _step() -> casadi.Function:
    """The distance, speed and drive one step on, given the squared limit and the sharpest bend."""
    now, squared, curvature = SX.sym("now", 3), SX.sym("squared"), SX.sym("curvature")
    given = SX.sym("rules", len(_Rules._fields))
    (covered, speed, drive), rules = now.nonzeros(), _Rules(*given.nonzeros())
    dt, braking = rules.dt, rules.braking
    drive = fmin(drive + rules.jerk * dt, rules.max_acceleration)
    gain = fmin(drive, spare_grip(speed**2 * curvature, rules.grip, SYMBOLS))
    wanted = clip(sqrt(fmax(squared, 0.0)), speed - rules.catch_up_braking * dt, speed + gain * dt)
    # No higher than the speed at the end of this step from which the stop can still be made.
    room, half_step = rules.stop - covered - speed * dt / 2, braking * dt / 2
    stoppable = sqrt(half_step**2 + 2 * braking * fmax(room, 0.0)) - half_step
    wanted = choose(
        wanted * (wanted + 2 * half_step) > 2 * braking * room,
        fmax(fmax(stoppable, speed - rules.max_braking * dt), 0.0),
        wanted,
    )
    after = casadi.vertcat(covered + (speed + wanted) * dt / 2, wanted, drive)
    return casadi.Function("timetable_law", [now, squared, curvature, given], [after])
