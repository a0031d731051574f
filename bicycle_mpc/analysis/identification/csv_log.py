"""Reads a driving log from a table."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from bicycle_mpc.analysis.identification.log import MAX_SAMPLES, Log, Series, assemble
from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.columns import (
    ACCELERATION,
    ANGLE,
    ANGULAR_SPEED,
    LENGTH,
    SPEED,
    TIME,
    Quantity,
    named,
    with_choices,
)
from bicycle_mpc.files.delimited import MAX_BYTES, DelimitedText
from bicycle_mpc.files.sheet import Column, Sheet
from bicycle_mpc.files.text import limit_lines, open_text

QUANTITIES = {
    "time": named(TIME, "time t timestamp stamp header.stamp elapsed_time elapsed seconds"),
    "speed": named(
        SPEED,
        "u vx longitudinal_speed longitudinal_velocity forward_speed v_lon v_long vel_x velocity_x "
        "twist.linear.x linear_x speed velocity vehicle_speed vel v linear_vel_x linear_velocity.x "
        "lin_vel_x linear.x velocity.x speed_x linear_velocity linear_vel linear_speed v_ego",
    ),
    "lateral_speed": named(
        SPEED,
        "vy lateral_speed lateral_velocity v_lat vel_y velocity_y twist.linear.y linear_y v "
        "linear_vel_y linear_velocity.y lin_vel_y linear.y velocity.y speed_y",
    ),
    "yaw_rate": named(
        ANGULAR_SPEED,
        "yaw_rate omega omega_z wz r psi_dot yaw_dot dpsi yaw_velocity twist.angular.z angular_z "
        "angular_velocity.z angular_velocity gyro_z angular_vel_z ang_vel_z angular.z angular_vel "
        "angular_speed angular_rate_z heading_rate yaw_vel",
    ),
    "steering": named(
        ANGLE,
        "steering_command steering_cmd steer_cmd cmd_steering delta_cmd steering steering_angle "
        "steer steer_angle delta delta_f wheel_angle front_wheel_angle road_wheel_angle "
        "drive.steering_angle steering.tire_angle",
    ),
    "x": named(LENGTH, "x pos_x position.x pose.x"),
    "y": named(LENGTH, "y pos_y position.y pose.y"),
    "yaw": named(ANGLE, "yaw psi phi theta yaw_angle heading orientation.yaw pose.theta pose.yaw"),
    "acceleration": named(
        ACCELERATION,
        "acceleration_command acceleration_cmd accel_command accel_cmd acc_cmd a_cmd ax_cmd "
        "cmd_acceleration cmd_accel drive.acceleration acceleration",
    ),
}
_COMMAND = re.compile("cmd|command", re.IGNORECASE)
_CLOCK_RESET = 1.0  # s: a step back in time that starts another run


def read_csv_log(
    path: Path,
    names: Mapping[str, str],
    units: Mapping[str, str],
    steering_ratio: float,
    progress: Callable[[str], None] = lambda _: None,
) -> Log:
    """`names` and `units` say, by quantity, what the header does not."""
    wanted = with_choices(QUANTITIES, names, units)
    with located(path):
        sheet = DelimitedText(
            limit_lines(open_text(path, MAX_BYTES), MAX_SAMPLES), wanted, progress
        )
        columns = _columns(sheet, wanted)
        rows = slice(-1 if sheet.cut_short else None)  # a logger stopped in mid-line
        notes = ["Columns: " + ", ".join(f"{k} = {c.label}" for k, c in columns.items()) + "."]
        time = _seconds(columns.pop("time"), notes)[rows]
        signals = {name: Series.of(time, column.values[rows]) for name, column in columns.items()}
        commanded = _COMMAND.search(columns["steering"].label) is not None
        if "acceleration" in columns and not _COMMAND.search(columns["acceleration"].label):
            notes.append(
                "The acceleration was taken to be the command. If it is measured, the drive's "
                "lag is missing from the result."
            )
        return assemble(signals, notes, commanded, steering_ratio)


def _columns(sheet: Sheet, wanted: Mapping[str, Quantity]) -> dict[str, Column]:
    sources = sheet.find(
        {name: q for name, q in wanted.items() if name != "acceleration" or q.chosen}
    )
    if "acceleration" in wanted and "acceleration" not in sources:
        with suppress(InputError):  # the rest can be fitted without a column that is in doubt
            for name, source in sheet.find({"acceleration": wanted["acceleration"]}).items():
                source.quantity.scale(source.unit)
                sources |= {name: source} if sheet.is_numeric(source.position) else {}
    columns = sheet.read(sources).columns
    # Beside u, v is the lateral speed; alone, it is the speed.
    if {"speed", "lateral_speed"} <= columns.keys() and (
        columns["speed"].label == columns["lateral_speed"].label
    ):
        del columns["lateral_speed"]
    stand_ins = {"speed": {"x", "y", "yaw"}, "yaw_rate": {"yaw"}}
    for name in ("time", "speed", "yaw_rate", "steering"):
        if name not in columns and not stand_ins.get(name, {name}) <= columns.keys():
            advice = f"pass --column {name}={'NAME' if sheet.labels else 'POSITION, from 1'}"
            raise InputError(f"has no {name} column: {sheet.listing()}; {advice}")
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
