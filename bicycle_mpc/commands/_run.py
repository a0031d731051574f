"""What `simulate` and `demo` share: their arguments and their closing summary."""

import argparse
import math
import textwrap
from pathlib import Path
from typing import Any

from bicycle_mpc.commands._layout import add_layout_arguments
from bicycle_mpc.files.output import REPORT_FILE, claim_folder
from bicycle_mpc.files.shipped import shipped_names


def add_run_arguments(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="?" if default else None,
        default=default,
        help=f"a scenario file, a route file, or one of: {', '.join(shipped_names('scenarios'))}",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")
    parser.add_argument(
        "--force", action="store_true", help="replace files in DIR, whatever they hold"
    )
    parser.add_argument("--gif", action="store_true", help="also save an animation")
    parser.add_argument("--vehicle", help="a preset or file, instead of the scenario's vehicle")
    parser.add_argument("--speed", type=float, help="a limit in m/s, instead of the scenario's")
    add_layout_arguments(parser)


def claim_run_folder(arguments: argparse.Namespace, name: str) -> Path:
    """The folder to write to. Only an unedited run of the same name is replaced without --force."""
    from bicycle_mpc.analysis.run_folder import run_files

    files = run_files(arguments.gif, arguments.record)
    return claim_folder(arguments.out, name, files, arguments.force, rerun=True)


def print_summary(summary: dict[str, Any], folder: Path) -> None:
    from bicycle_mpc.simulation.failure import place_text

    outcome = summary["outcome"].replace("_", " ")
    print(f"{summary['scenario']}: {outcome} after {summary['duration']:.1f} s")
    if failure := summary["failure"]:
        print(f"  At {failure['time']:.1f} s, at {place_text(failure['x'], failure['y'])}:")
        print(textwrap.indent(textwrap.fill(failure["what"], 96), "  "))
    for stop in summary["stops"][:5]:
        print(f"  stopped         at {place_text(stop['x'], stop['y'])}, {stop['time']:.1f} s")
    gap = summary["min_clearance"]
    if gap is not None and summary["clearance_from"] != "body":
        print(
            f"  keep-out zone   {abs(gap):.3f} m {'inside' if gap < 0 else 'outside'} it at the "
            f"nearest. This is no gap to a body: the paper's\n{'':18}problem holds the centre of "
            "gravity outside a wide circle round the obstacle"
        )
        summary = summary | {"min_clearance": None}
    for label, key, scale, unit in (
        ("from the end", "final_distance", 1, "m"),
        ("off its heading", "final_heading_error", math.degrees(1), "degrees"),
        ("least clearance", "min_clearance", 1, "m"),
        ("from the route", "lateral_error_rms", 1, "m RMS"),
        ("from the plan", "plan_error_rms", 1, "m RMS"),
        ("solve time", "solve_time_median", 1e3, "ms median"),
    ):
        if summary[key] is not None:
            print(f"  {label:<15} {scale * summary[key]:.3f} {unit}")
    print(f"report: {folder / REPORT_FILE}")
