"""Validate a vehicle and report the speeds up to which its models are stable"""

import argparse

from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.shipped import shipped_names

_SHORTEST_STEP, _LONGEST_STEP = 1e-6, 10.0  # s: any shorter, and rounding hides the growth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "vehicle",
        metavar="VEHICLE",
        help=f"a vehicle file, or one of: {', '.join(shipped_names('vehicles'))}",
    )
    parser.add_argument("--dt", type=float, default=0.1, help="the step in s; default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    from bicycle_mpc.analysis.vehicle_check import describe
    from bicycle_mpc.models.vehicle_file import read_vehicle

    dt = arguments.dt
    if not _SHORTEST_STEP <= dt <= _LONGEST_STEP:
        raise InputError(f"--dt must be from {_SHORTEST_STEP:g} to {_LONGEST_STEP:g} s, not {dt:g}")
    file = read_vehicle(arguments.vehicle)
    with located(arguments.vehicle):
        print(f"{arguments.vehicle}: {describe(file, dt)}")
    return 0
