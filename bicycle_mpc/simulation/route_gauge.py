"""Measures a car against a route as the user gave it, independently of the controller."""

import cmath

import numpy as np
from scipy.interpolate import CubicSpline

from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.world.route import Route

_PIECES = 8  # a chord, where the points sample a curve


def reference_offset(route: Route | None, vehicle: Vehicle) -> float:
    """How far the point of the car that the route is for lies ahead of the centre of gravity."""
    return -vehicle.rear_length if route and route.reference_point == "rear_axle" else 0.0


class RouteGauge:
    """Follows one car from the route's start. Call `measure` in order of time."""

    def __init__(self, route: Route, vehicle: Vehicle) -> None:
        places = route.points @ (1, 1j)
        places = np.append(places, places[0]) if route.closed else places
        places = places[np.r_[True, np.abs(np.diff(places)) > 1e-7]]
        chords = np.diff(places)
        along = np.r_[0.0, np.cumsum(np.abs(chords))]
        # Evenly spread points that turn gently sample a curve. Any others mean straight lines.
        lengths = np.abs(chords)
        gentle = len(chords) > 2 and np.abs(np.angle(chords[1:] / chords[:-1])).max() < 0.9
        if gentle and lengths.max() <= min(2 * vehicle.length, 3 * np.median(lengths)):
            fine = np.interp(
                np.arange(len(chords) * _PIECES + 1) / _PIECES, range(len(along)), along
            )
            places = CubicSpline(along, places - places[0])(fine) + places[0]
        self._starts, self._chords = places[:-1], np.diff(places)
        self._along = np.r_[0.0, np.cumsum(np.abs(self._chords))]
        self._closed, self._reach = route.closed, vehicle.length
        self._offset = reference_offset(route, vehicle)
        self._place: complex | None = None
        self._station = self._distance = 0.0
        self._moved = self._course = 0j
        self.length = float(self._along[-1])
        self.progress = 0.0  # m along the route; on a loop, since the first call

    def measure(self, state: State) -> float:
        """The signed distance from the route in m, left positive. Updates `progress`."""
        place, count = (
            complex(state.x, state.y) + cmath.rect(self._offset, state.yaw),
            len(self._chords),
        )
        if self._place is None:
            indices = np.arange(count)
        else:
            # A car that cuts a sharp corner skips route in proportion to how far it is off.
            reach = self._reach + 2 * abs(place - self._place) + 8 * self._distance
            laps, ends = np.divmod([self._station - reach, self._station + reach], self.length)
            first, last = np.searchsorted(self._along, ends, "right") - 1 + count * laps.astype(int)
            indices = np.arange(first, last + 1)
            indices = (
                indices % count if self._closed else indices[(indices >= 0) & (indices < count)]
            )
        chords = self._chords[indices]
        relative = (place - self._starts[indices]) / chords
        share = np.clip(relative.real, 0.0, 1.0)
        distance = np.abs((relative - share) * chords)
        stations = self._along[indices] + share * np.abs(chords)
        if self._place is None:  # of places about as near, the earliest
            bias = (not self._closed) * stations / self.length * self._reach
        else:  # where the route doubles back on itself, the part that runs the car's way
            self._moved += place - self._place
            if abs(self._moved) > self._reach / 20:
                self._course, self._moved = self._moved, 0j
            bias = self._reach / 4 * ((chords * self._course.conjugate()).real < 0)
        best = int(np.argmin(distance + bias))
        station = float(stations[best])
        if not self._closed:
            self.progress = station
        elif self._place is not None:
            half = self.length / 2
            self.progress += (station - self._station + half) % self.length - half
        self._place, self._station = place, station
        self._distance = min(float(distance[best]), self._reach)
        return float(np.copysign(distance[best], relative[best].imag))
