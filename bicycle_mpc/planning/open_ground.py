"""Legs that no route gives: to a goal, and back to a route."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.dubins import Trip, Way, shortest_way
from bicycle_mpc.planning.segment import Leg
from bicycle_mpc.planning.smoothing import shape_leg

_HALF_WIDTH = 6.0  # car lengths, of the corridor
_OVERLAP = 100.0  # car lengths of the route, copied behind a join so that planning sees past it
_ADVANCES = (0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0)  # turning radii along the route
_TURN_RADIUS = 1.4  # of the least
_REVERSE_LEAD = 3.0
_MOST_POINTS = 20_000


class Join(NamedTuple):
    """A leg from the car's pose that runs into the route."""

    leg: Leg
    merge: float  # the station on the join where it meets the route


def trip_to(place: complex, state: State, limits: Limits) -> Trip:
    trip = Trip(complex(state.x, state.y), state.yaw, place, None, _TURN_RADIUS / limits.curvature)
    return _at_speed(trip, state.u, limits)


def trip_onto(leg: Leg, station: float, state: State, limits: Limits) -> Trip:
    there = leg.sample(np.array([station]))
    trip = Trip(
        start=complex(state.x, state.y),
        heading=facing(state, leg),
        end=complex(there.x[0], there.y[0]),
        end_heading=float(there.heading[0]),
        radius=_TURN_RADIUS / limits.curvature,
        # In reverse the body has to swing before the centre of gravity can turn.
        lead=_REVERSE_LEAD * limits.vehicle.rear_length * (leg.direction < 0),
    )
    return _at_speed(trip, state.u * leg.direction, limits)


def _at_speed(trip: Trip, speed: float, limits: Limits) -> Trip:
    """Too fast for the trip's turns, the car turns wider or brakes first, whichever is shorter."""
    excess = max(speed, 0.0) ** 2 - trip.radius * limits.lateral_acceleration
    if excess <= 0:
        return trip
    wider = trip._replace(radius=speed**2 / limits.lateral_acceleration)
    slower = trip._replace(lead=trip.lead + excess / (2 * limits.braking))
    return min(wider, slower, key=lambda each: shortest_way(each).length)


def merge_station(leg: Leg, nearest: float, state: State, limits: Limits) -> float:
    """Where to run into `leg`, at or after the station `nearest`."""
    radius = max(_TURN_RADIUS / limits.curvature, state.u**2 / limits.lateral_acceleration)
    stations = [min(nearest + radius * advance, leg.end) for advance in _ADVANCES]
    # Skipping route is not free, or the join would always aim as far ahead as it can.
    return min(
        stations, key=lambda at: shortest_way(trip_onto(leg, at, state, limits)).length - at / 2
    )


def leg_along(way: Way, speed: float, limits: Limits) -> Leg:
    return shape_leg(*_open_ground(way, speed, limits), 1.0, False, limits)


def join_along(way: Way, leg: Leg, target: float, limits: Limits) -> Join:
    """`way` ends at the station `target` of `leg`."""
    overlap = min(_OVERLAP * limits.vehicle.length, leg.end - target)
    rest = leg.sample(np.linspace(target, target + overlap, int(overlap / leg.spacing) + 1))
    points, attributes = _open_ground(way, float(rest.speed_limit[0]), limits)
    joined = shape_leg(
        np.vstack([points, np.column_stack([rest.x, rest.y])[1:]]),
        np.vstack([attributes, np.column_stack([rest.left, rest.right, rest.speed_limit])[1:]]),
        leg.direction,
        False,
        limits,
    )
    return Join(joined, way.length)


def facing(state: State, leg: Leg) -> float:
    """The direction in which the body's leading end points."""
    return state.yaw if leg.direction > 0 else state.yaw + math.pi


def _open_ground(way: Way, speed: float, limits: Limits) -> tuple[Array, Array]:
    length = limits.vehicle.length
    points = way.points(max(length / 8, way.length / _MOST_POINTS))
    return points, np.tile([_HALF_WIDTH * length, _HALF_WIDTH * length, speed], (len(points), 1))
