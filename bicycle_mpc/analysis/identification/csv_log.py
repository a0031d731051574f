"""Reads a driving log from a table."""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bicycle_mpc.analysis.identification.log import MAX_SAMPLES, Log, Series, assemble
from bicycle_mpc.arrays import Array
from bicycle_mpc.declarations import nearest_name
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.columns import ANGLE, ANGULAR_SPEED, LENGTH, SPEED, TIME, Quantity, Units
from bicycle_mpc.files.table import Column, Table, read_table


def _quantity(units: Units, names: str) -> Quantity:
    return Quantity(tuple(names.split()), units)


QUANTITIES = {
    "time": _quantity(TIME, "time t timestamp stamp header.stamp elapsed_time elapsed seconds"),
    "speed": _quantity(
        SPEED,
        "u vx longitudinal_speed longitudinal_velocity forward_speed v_lon v_long vel_x velocity_x "
        "twist.linear.x linear_x speed velocity vehicle_speed vel v",
    ),
    "lateral_speed": _quantity(
        SPEED, "vy lateral_speed lateral_velocity v_lat vel_y velocity_y twist.linear.y linear_y v"
    ),
    "yaw_rate": _quantity(
        ANGULAR_SPEED,
        "yaw_rate omega omega_z wz r psi_dot yaw_dot dpsi yaw_velocity twist.angular.z angular_z "
        "angular_velocity.z angular_velocity gyro_z",
    ),
    "steering": _quantity(
        ANGLE,
        "steering_command steering_cmd steer_cmd cmd_steering delta_cmd steering steering_angle "
        "steer steer_angle delta delta_f wheel_angle front_wheel_angle road_wheel_angle "
        "drive.steering_angle steering.tire_angle",
    ),
    "x": _quantity(LENGTH, "x pos_x position.x"),
    "y": _quantity(LENGTH, "y pos_y position.y"),
    "yaw": _quantity(ANGLE, "yaw psi phi theta yaw_angle heading orientation.yaw"),
}
_COMMAND = re.compile("cmd|command", re.IGNORECASE)
_CLOCK_RESET = 1.0  # s: a step back in time that starts another run


def read_csv_log(
    path: Path, names: Mapping[str, str], units: Mapping[str, str], steering_ratio: float
) -> Log:
    """`names` and `units` say, by quantity, what the header does not."""
    table = read_table(path, _wanted(names, units), MAX_SAMPLES)
    with located(path):
        columns = _columns(table, names)
        rows = slice(-1 if table.cut_short else None)  # a logger stopped in mid-line
        notes = ["Columns: " + ", ".join(f"{k} = {c.label}" for k, c in columns.items()) + "."]
        time = _seconds(columns.pop("time"), notes)[rows]
        signals = {name: Series.of(time, column.values[rows]) for name, column in columns.items()}
        commanded = _COMMAND.search(columns["steering"].label) is not None
        return assemble(signals, notes, commanded, steering_ratio)


def _wanted(names: Mapping[str, str], units: Mapping[str, str]) -> dict[str, Quantity]:
    for flag, given in (("--column", names), ("--unit", units)):
        for name in given.keys() - QUANTITIES.keys():
            raise InputError(
                f"{flag}: unknown quantity {name!r}; "
                f"the nearest is {nearest_name(name, QUANTITIES)!r}"
            )
    wanted = {}
    for name, quantity in QUANTITIES.items():
        with located(f"--unit {name}"):
            quantity.scale(units.get(name, ""))
        if names.get(name) != "":  # an empty name leaves the quantity out
            labels = (names[name],) if name in names else quantity.names
            wanted[name] = dataclasses.replace(quantity, names=labels, unit=units.get(name, ""))
    return wanted


def _columns(table: Table, names: Mapping[str, str]) -> dict[str, Column]:
    columns = dict(table.columns)
    for name, label in names.items():
        if label and name not in columns:
            raise InputError(f"has no column {label!r} for {name}; {table.listing()}")
    # Beside u, v is the lateral speed; alone, it is the speed.
    if {"speed", "lateral_speed"} <= columns.keys() and (
        columns["speed"].label == columns["lateral_speed"].label
    ):
        del columns["lateral_speed"]
    stand_ins = {"speed": {"x", "y", "yaw"}, "yaw_rate": {"yaw"}}
    for name in ("time", "speed", "yaw_rate", "steering"):
        if name not in columns and not stand_ins.get(name, {name}) <= columns.keys():
            advice = f"pass --column {name}=NAME" if table.labels else "add one that names them"
            raise InputError(f"has no {name} column: {table.listing()}; {advice}")
    return columns


def _seconds(column: Column, notes: list[str]) -> Array:
    """The times in seconds, with runs that restart the clock placed one after another."""
    time, known = column.values.copy(), np.isfinite(column.values)
    steps = np.diff(time[known])
    if not steps.any():
        raise InputError(f"column {column.label!r}: the time never advances")
    usual = abs(np.median(steps[steps != 0]))
    for unit in ("ms", "us", "ns"):
        # A usable log has 4 to 1000 samples a second, so only one unit can fit.
        if not column.unit and usual > 1 and 0.999e-3 <= usual * TIME[unit] < 0.5:
            time, steps, usual = (value * TIME[unit] for value in (time, steps, usual))
            notes.append(f"The time has no unit, and its steps show it to be in {unit}.")
            break
    resets = steps < -_CLOCK_RESET
    if 0 < resets.sum() <= len(steps) / 100 and np.median(steps) >= 0:
        time[known] += np.cumsum(np.append(0, np.where(resets, 10 * _CLOCK_RESET - steps, 0)))
        notes.append("The time jumps back, so what follows was taken as another run.")
    return time
