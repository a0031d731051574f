"""The true paths for Table II: the authors' CarSim runs, or CommonRoad's multi-body car."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bicycle_mpc.analysis.paper.manoeuvre import CONTROL, DT, POSITION, SPEEDS, starts, times
from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.columns import LENGTH, TIME, Quantity
from bicycle_mpc.files.table import read_table
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.simulation.multibody import MultibodyCar, multibody_vehicle

# The second name of each is the one in the authors' repository.
_FILE_NAMES = ("step_steer_{:02}.csv", "carsim_u_equals_{}.csv")
_COLUMNS = {
    "time": Quantity(("time", "t"), TIME),
    "x": Quantity(("x", "Xcg_TM"), LENGTH),
    "y": Quantity(("y", "Ycg_TM"), LENGTH),
}
_MAX_ROWS = 1_000_000
_ROUNDING = 1e-4  # s
_SPEED_TOLERANCE = 0.25  # m/s, and a share of the speed on top
_SPEED_SHARE = 0.03
_MULTIBODY_SUBSTEPS = 40  # 2.5 ms each, for an integration error below 1 cm


class Reference(NamedTuple):
    name: str
    is_carsim: bool
    vehicle: Vehicle
    positions: Array  # [x, y] by time and starting speed


def carsim_reference(folder: Path) -> Reference:
    if not os.path.isdir(folder):  # noqa: PTH112 (Path's version raises on an overlong name)
        raise InputError(f"{folder}: no such folder; it should hold the CarSim runs")
    positions = np.stack([_read_run(_run_file(folder, speed), speed) for speed in SPEEDS], axis=1)
    return Reference("the CarSim runs", True, Vehicle.load("c_class"), positions)


def multibody_reference() -> Reference:
    vehicle = multibody_vehicle()
    positions = np.stack([_drive(MultibodyCar(start)) for start in starts(SPEEDS)], axis=1)
    return Reference("CommonRoad's multi-body BMW 320i", False, vehicle, positions)


def _drive(car: MultibodyCar) -> Array:
    states = [car.state]
    for _ in times()[1:]:
        for _ in range(_MULTIBODY_SUBSTEPS):
            car.advance(*CONTROL, DT / _MULTIBODY_SUBSTEPS)
        states.append(car.state)
    return np.array(states)[:, POSITION]


def _run_file(folder: Path, speed: int) -> Path:
    names = [name.format(speed) for name in _FILE_NAMES]
    for name in names:
        if os.path.lexists(folder / name):
            return folder / name
    raise InputError(f"{folder}: has no run for {speed} m/s, named {' or '.join(names)}")


def _read_run(path: Path, speed: float) -> Array:
    """The positions at the paper's sample times, counted from the first row's time and place."""
    table = read_table(path, _COLUMNS, _MAX_ROWS)
    with located(path):
        for name in _COLUMNS:
            if name not in table.columns:
                raise InputError(f"has no column {name}; {table.listing()}")
            gaps = table.lines[~np.isfinite(table.columns[name].values)]
            if gaps.size:
                raise InputError(f"line {gaps[0]}: {name} must be a finite number")
        time, x, y = (table.columns[name].values for name in _COLUMNS)
        time, wanted = time - time[0], times()
        uneven = table.lines[1:][(np.diff(time) <= 0) | (np.diff(time) > DT + _ROUNDING)]
        if uneven.size:
            raise InputError(f"line {uneven[0]}: time must rise, by at most {DT:g} s a row")
        if time[-1] < wanted[-1] - _ROUNDING:
            raise InputError(f"lasts {time[-1]:g} s, but the manoeuvre takes {wanted[-1]:g} s")
        x, y = (np.interp(wanted, time, values - values[0]) for values in (x, y))
        if abs(x[1] / DT - speed) > _SPEED_TOLERANCE + _SPEED_SHARE * speed:
            raise InputError(f"must start along x at {speed} m/s, not {x[1] / DT:.3g} m/s")
    return np.column_stack([x, y])
