"""All that the scans have shown: what stands, what moves and what is free."""

import cmath
import itertools
from collections import deque

from bicycle_mpc.limits import Limits
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.models.state import State
from bicycle_mpc.world.sensing.memory import REACH, Memory
from bicycle_mpc.world.sensing.movers import Movers
from bicycle_mpc.world.sensing.scan import Scan
from bicycle_mpc.world.sensing.sensor import Mount, Pose, Sensor
from bicycle_mpc.world.sensing.view import Sizes, View

POSE_LIFE = 0.25  # s for which the car's pose is carried on at its velocity
_MOST_SENSORS = 8
_LARGEST_MOVER = 5.0  # car lengths
_SCAN_PERIOD = 0.065  # s: scans that come faster are only checked for something new
_VIEW_PERIOD = 0.24  # s between the earlier views that are kept
_SIGHT_LIFE = 0.8  # s for which a place that was seen counts as free


class Seen:
    def __init__(self, limits: Limits, body: Footprint, spacing: float) -> None:
        self.memory, self.movers = Memory(spacing), Movers(limits)
        self._sizes = Sizes(body, REACH * spacing, _LARGEST_MOVER * limits.vehicle.length)
        self._width = limits.vehicle.width
        self._views: dict[Sensor, list[View]] = {}  # each one's latest, after a few earlier ones

    def add(self, time: float, scan: Scan, states: deque[tuple[float, State]]) -> bool:
        """Whether the scan changed anything. `states` are the car's recent ones, oldest first."""
        car, state = _car_at(time, states)
        x, y, yaw = scan.pose
        middle = (scan.angles.item(0) + scan.angles.item(-1)) / 2
        mount = Mount(car.local(complex(x, y)), yaw - car.yaw, middle, len(scan.angles))
        sensor = self._sensor(time, mount)
        views = self._views[sensor]
        if views and 0 < views[-1].time - time < _SIGHT_LIFE:
            return False  # overtaken on its way here: it would clear what has arrived since
        sensor.measure_shake(time, Pose(complex(x, y), yaw), state)
        if views and self._is_repeat(time, scan, views[-1]):
            return False
        view = View(time, scan, sensor, car, self._sizes)
        for kept in self._views.values():
            kept[:] = [each for each in kept if abs(each.time - time) <= _SIGHT_LIFE]
        others = [kept[-1] for kept in self._views.values() if kept and kept is not views]
        # In turn: an old view shows slow things, and a recent one covers more of what is ahead.
        sensor.scans += 1
        before = views[0 if sensor.scans % 2 else max(len(views) - 2, 0)] if views else None
        if len(views) > 1 and views[-1].time - views[-2].time < _VIEW_PERIOD:
            views.pop()
        views.append(view)
        self.memory.add(view, self.movers.follow(view, before, self.memory), others)
        return True

    def first_hidden(self, time: float, places: list[complex], start: int) -> int:
        """The first of the places from `start` on that no recent view saw, or their count."""
        # Only a scan drops old views, and a sensor may have fallen silent.
        live = [
            kept for kept in self._views.values() if kept and time - kept[-1].time <= _SIGHT_LIFE
        ]
        views = [view for kept in live for view in reversed(kept)]
        stuck = 0  # how many views in a row do not see the place at `start`
        for view in itertools.cycle(views):
            hidden = view.first_hidden(places, start)
            start, stuck = hidden, 1 if hidden > start else stuck + 1
            if stuck == len(views) or start == len(places):
                break
        return start

    def _is_repeat(self, time: float, scan: Scan, last: View) -> bool:
        """What has only just come into sight can wait, since it was not counted as free."""
        return (
            0 < time - last.time < _SCAN_PERIOD
            and last.beams.are_at(scan.angles)
            and self.movers.expects(last.intruders(scan, self._width), time)
        )

    def _sensor(self, time: float, mount: Mount) -> Sensor:
        for sensor in self._views:
            if sensor.gave(time, mount, self._width):
                return sensor
        if len(self._views) == _MOST_SENSORS:
            del self._views[min(self._views, key=lambda sensor: len(self._views[sensor]))]
        sensor = Sensor(mount)
        self._views[sensor] = []
        return sensor


def _car_at(time: float, states: deque[tuple[float, State]]) -> tuple[Pose, State]:
    index = len(states) - 1
    while index and states[index][0] > time + 1e-6:
        index -= 1
    then, state = states[index]
    seconds = time - then if abs(time - then) <= POSE_LIFE else 0.0
    turn = state.yaw_rate * seconds
    step = complex(state.u, state.v) * cmath.rect(seconds, state.yaw + turn / 2)
    return Pose(complex(state.x, state.y) + step, state.yaw + turn), state
