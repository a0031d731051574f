"""Fit a vehicle file to a driving log (CSV or ROS 2 bag)"""

import argparse
import math
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from bicycle_mpc.commands._layout import add_table_arguments
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.output import claim_file, write_whole

if TYPE_CHECKING:
    from bicycle_mpc.analysis.identification.log import Log

# Flag, least and greatest value, unit: from a toy to a mining truck.
_RANGES = (
    ("mass", 0.01, 1e6, " kg"),
    ("front_length", 0.005, 10, " m"),
    ("rear_length", 0.005, 10, " m"),
    ("fit_share", 0.1, 0.9, ""),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("log", type=Path, metavar="LOG", help="a table, a bag's folder, or a .mcap or .db3 file")
    add("--mass", type=float, required=True, metavar="KG", help="the car's mass as it was driven")
    for end in ("front", "rear"):
        distance = f"from the centre of gravity to the {end} axle"
        add(f"--{end}-length", type=float, required=True, metavar="M", help=distance)
    add(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the vehicle file to write; the report goes beside it, ending in .html",
    )
    add("--force", action="store_true", help="replace those two files if they exist")
    add(
        "--fit-share",
        type=float,
        default=0.5,
        metavar="SHARE",
        help="how much of the log to fit; the rest tests the result (default: 0.5)",
    )
    add(
        "--steering-ratio",
        type=float,
        default=1.0,
        metavar="RATIO",
        help="logged steering per front wheel angle; negative if right is positive (default: 1)",
    )
    add = parser.add_argument_group(
        "tables",
        "QUANTITY is time, speed, lateral_speed, yaw_rate, steering, x, y, yaw or "
        "acceleration (the command).",
    ).add_argument
    add_table_arguments(add)
    add = parser.add_argument_group("bags").add_argument
    add("--odom-topic", metavar="TOPIC", help="the odometry, if there are several")
    add("--steering-topic", metavar="TOPIC", help="the steering command or measurement")


def run(arguments: argparse.Namespace) -> int:
    _check_numbers(arguments)
    report = _claim_outputs(arguments)

    from bicycle_mpc.analysis.identification.identify import identify
    from bicycle_mpc.analysis.identification.report import report_html
    from bicycle_mpc.analysis.identification.summary import terminal_text, vehicle_text
    from bicycle_mpc.analysis.identification.unknowns import Chassis

    chassis = Chassis(arguments.mass, arguments.front_length, arguments.rear_length)
    progress = _Progress()
    log = _read_log(arguments, chassis.wheelbase, progress)
    with located(arguments.log):
        result = identify(log, chassis, arguments.fit_share, progress)
    progress("drawing the report")
    name = arguments.log.resolve().name
    write_whole(report, report_html(result, name))
    write_whole(arguments.out, vehicle_text(result, name))
    print(terminal_text(result))
    print(f"\nWrote {arguments.out} and {report}. Check the file's limits and body before driving.")
    return 1 if result.failure else 0


def _check_numbers(arguments: argparse.Namespace) -> None:
    for name, low, high, unit in _RANGES:
        if not low <= (value := getattr(arguments, name)) <= high:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag}: must be from {low:g} to {high:.7g}{unit}, not {value:g}")
    if not 0 < abs(arguments.steering_ratio) < math.inf:
        raise InputError("--steering-ratio: must be finite and not zero")


def _claim_outputs(arguments: argparse.Namespace) -> Path:
    """The report's path, once it is clear that both files can be written."""
    out, log = arguments.out, arguments.log.resolve()
    claim_file(out, arguments.force)
    report = out.with_suffix(".html")
    if out.suffix.lower() == ".html":
        raise InputError(f"{out}: --out names the vehicle file, such as car.yaml")
    if {out.resolve(), report.resolve()} & {log, log / "metadata.yaml"}:
        raise InputError(f"{out}: would replace the log; choose another --out")
    claim_file(report, arguments.force)
    return report


def _read_log(arguments: argparse.Namespace, wheelbase: float, progress: "_Progress") -> "Log":
    from bicycle_mpc.analysis.identification.bag_log import read_bag_log
    from bicycle_mpc.analysis.identification.csv_log import read_csv_log
    from bicycle_mpc.files.bag import is_bag
    from bicycle_mpc.files.columns import parse_choices

    path, ratio = arguments.log, arguments.steering_ratio
    topics = (arguments.odom_topic, arguments.steering_topic)
    if is_bag(path):
        if arguments.column or arguments.unit:
            raise InputError(f"{path}: is a bag, and --column and --unit are for tables")
        return read_bag_log(path, *topics, wheelbase, ratio, progress)
    if any(topics):
        raise InputError(f"{path}: is not a bag, so it has no topics; see --column")
    with located("--column"):
        columns = parse_choices(arguments.column)
    with located("--unit"):
        units = parse_choices(arguments.unit)
    progress("reading the log")
    return read_csv_log(path, columns, units, ratio, progress)


class _Progress:
    """Prints each new stage at once, and news of the same stage once a second."""

    def __init__(self) -> None:
        self._stage, self._printed = "", -math.inf

    def __call__(self, message: str) -> None:
        stage, now = message.partition(":")[0], time.monotonic()
        if stage != self._stage or now - self._printed >= 1:
            print(message, file=sys.stderr, flush=True)
            self._stage, self._printed = stage, now
