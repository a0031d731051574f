"""Segments that no route gives: to a goal, and back to a route."""

import math
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.dubins import DubinsPath, Query, shortest_path
from bicycle_mpc.planning.segment import Segment
from bicycle_mpc.planning.smoothing import shape_segment

_HALF_WIDTH = 6.0  # car lengths, of the corridor
_OVERLAP = 100.0  # car lengths of the route, copied behind a join so that planning sees past it
_ADVANCES = (0.0, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0)  # turning radii along the route
_TURN_RADIUS = 1.4  # of the least
_REVERSE_LEAD = 3.0
_MOST_POINTS = 20_000


class Connector(NamedTuple):
    """A segment from the car's pose that runs into the route."""

    segment: Segment
    merge: float  # the station on the join where it meets the route


def query_to(place: complex, state: State, limits: Limits) -> Query:
    query = Query(
        complex(state.x, state.y), state.yaw, place, None, _TURN_RADIUS / limits.curvature
    )
    return _at_speed(query, state.u, limits)


def query_onto(segment: Segment, station: float, state: State, limits: Limits) -> Query:
    there = segment.sample(np.array([station]))
    query = Query(
        start=complex(state.x, state.y),
        heading=facing(state, segment),
        end=complex(there.x[0], there.y[0]),
        end_heading=float(there.heading[0]),
        radius=_TURN_RADIUS / limits.curvature,
        # In reverse the body has to swing before the centre of gravity can turn.
        lead=_REVERSE_LEAD * limits.vehicle.rear_length * (segment.direction < 0),
    )
    return _at_speed(query, state.u * segment.direction, limits)


def _at_speed(query: Query, speed: float, limits: Limits) -> Query:
    """Too fast for the query's turns, the car turns wider or brakes first, whichever is shorter."""
    excess = max(speed, 0.0) ** 2 - query.radius * limits.lateral_acceleration
    if excess <= 0:
        return query
    wider = query._replace(radius=speed**2 / limits.lateral_acceleration)
    slower = query._replace(lead=query.lead + excess / (2 * limits.braking))
    return min(wider, slower, key=lambda each: shortest_path(each).length)


def merge_station(segment: Segment, nearest: float, state: State, limits: Limits) -> float:
    """Where to run into `segment`, at or after the station `nearest`."""
    radius = max(_TURN_RADIUS / limits.curvature, state.u**2 / limits.lateral_acceleration)
    stations = [min(nearest + radius * advance, segment.end) for advance in _ADVANCES]
    # Skipping route is not free, or the join would always aim as far ahead as it can.
    return min(
        stations,
        key=lambda at: shortest_path(query_onto(segment, at, state, limits)).length - at / 2,
    )


def segment_along(path: DubinsPath, speed: float, limits: Limits) -> Segment:
    return shape_segment(*_open_ground(path, speed, limits), 1.0, False, limits)


def connector_along(path: DubinsPath, segment: Segment, target: float, limits: Limits) -> Connector:
    """`way` ends at the station `target` of `segment`."""
    overlap = min(_OVERLAP * limits.vehicle.length, segment.end - target)
    rest = segment.sample(np.linspace(target, target + overlap, int(overlap / segment.spacing) + 1))
    points, attributes = _open_ground(path, float(rest.speed_limit[0]), limits)
    joined = shape_segment(
        np.vstack([points, np.column_stack([rest.x, rest.y])[1:]]),
        np.vstack([attributes, np.column_stack([rest.left, rest.right, rest.speed_limit])[1:]]),
        segment.direction,
        False,
        limits,
    )
    return Connector(joined, path.length)


def facing(state: State, segment: Segment) -> float:
    """The direction in which the body's leading end points."""
    return state.yaw if segment.direction > 0 else state.yaw + math.pi


def _open_ground(path: DubinsPath, speed: float, limits: Limits) -> tuple[Array, Array]:
    length = limits.vehicle.length
    points = path.points(max(length / 8, path.length / _MOST_POINTS))
    return points, np.tile([_HALF_WIDTH * length, _HALF_WIDTH * length, speed], (len(points), 1))
