"""The order of the state and control vectors."""

from typing import Any, NamedTuple


class State(NamedTuple):
    """Motion of the centre of gravity. Entries are floats, arrays or CasADi symbols."""

    x: Any  # m, fixed frame
    y: Any  # m
    yaw: Any  # rad
    u: Any  # m/s, forward in the body frame
    v: Any  # m/s, to the left
    yaw_rate: Any  # rad/s


class Control(NamedTuple):
    acceleration: Any  # m/s², along the body's x axis
    steering: Any  # rad, front wheel angle, left positive


X, Y, YAW, U, V, YAW_RATE = range(len(State._fields))
