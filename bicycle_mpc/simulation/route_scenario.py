"""The scenario that a route file stands for: a car and a speed that suit it."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from bicycle_mpc.errors import InputError
from bicycle_mpc.models.vehicle import GRAVITY, Vehicle
from bicycle_mpc.simulation.scenario_file import LONGEST_RUN, RouteEntry
from bicycle_mpc.world.route import DEFAULT_SPEED, Route, load_route
from bicycle_mpc.world.route_file import is_recording
from bicycle_mpc.world.route_layout import RouteLayout

_LARGEST_FIRST = ("c_class", "f1tenth")


def with_speed(route: Route, speed: float) -> Route:
    """The route at another limit, still reversing where it did."""
    return dataclasses.replace(route, speed=speed * np.sign(route.speed))


def route_scenario(
    path: Path, vehicle: Vehicle | None, speed: float | None, layout: RouteLayout
) -> dict[str, Any]:
    """The keys that drive a route file once. A vehicle or a speed that is given is kept."""
    route = load_route(path, layout, given=("speed",) if speed is not None else ())
    car_name = "the given vehicle"
    if vehicle is None:
        presets = {name: Vehicle.load(name) for name in _LARGEST_FIRST}
        suited = (name for name, car in presets.items() if _suits(car, route))
        car_name = next(suited, _LARGEST_FIRST[-1])
        vehicle = presets[car_name]
    if _width(route) < vehicle.width:
        raise InputError(
            f"{path}: the track is too narrow for a car {vehicle.width:g} m wide; "
            "check the widths' unit, or choose a smaller vehicle"
        )
    # A file's own speeds are one a point. A recorded path that reverses has only their signs.
    only_signs = np.all(np.abs(route.speed) == DEFAULT_SPEED) and is_recording(path)
    if speed is None and (np.ndim(route.speed) == 0 or only_signs):
        # The same Froude number for any size of car: 10.5 m/s for a hatchback, 3.5 m/s at 1:10.
        speed = min(round(4 * math.sqrt(GRAVITY * vehicle.wheelbase)) / 2, vehicle.max_speed)
    if speed is not None:
        route = with_speed(route, speed)
    length = np.hypot(*np.diff(route.points, axis=0).T).sum()
    least_speed = min(max(float(np.mean(np.abs(route.speed))), 0.1), math.sqrt(2 * vehicle.length))
    return {
        "description": f"{'A lap' if route.closed else 'A drive'} of {length:.0f} m with "
        f"{car_name}, at up to {np.abs(route.speed).max():.3g} m/s.",
        "vehicle": vehicle,
        "route": RouteEntry(**vars(route)),
        "time_limit": min(60 + 2 * length / least_speed, LONGEST_RUN),
    }


def _width(route: Route) -> float:
    return math.inf if route.half_width is None else 2 * float(np.mean(route.half_width))


def _suits(vehicle: Vehicle, route: Route) -> bool:
    """Whether the car fits the track's width, and can steer round its corners."""
    if _width(route) < 1.3 * vehicle.width:
        return False
    places = route.points @ (1, 1j)
    travelled = np.append(0, np.cumsum(np.abs(np.diff(places))))
    if travelled[-1] < 2 * vehicle.length:
        return False
    if np.min(route.speed) < 0 < np.max(route.speed):  # a cusp is no corner
        return True
    if travelled[-1] / len(places) > vehicle.wheelbase:  # waypoints, whose corners get rounded
        return True
    chord = max(vehicle.wheelbase / 2, travelled[-1] / 1e5)  # long enough to pass over noise
    chords = np.diff(np.interp(np.arange(0, travelled[-1], chord), travelled, places))
    curvature = np.abs(np.angle(chords[1:] * chords[:-1].conj())).max() / chord
    rear_radius = vehicle.wheelbase / math.tan(vehicle.max_steering)
    return bool(curvature * math.hypot(rear_radius, vehicle.rear_length) < 1)
