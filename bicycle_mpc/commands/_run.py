"""What `simulate` and `demo` share: their arguments and their closing summary."""

import argparse
from pathlib import Path
from typing import Any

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
    parser.add_argument("--force", action="store_true", help="replace an earlier run in DIR")
    parser.add_argument("--gif", action="store_true", help="also save an animation")
    parser.add_argument("--vehicle", help="a preset or file, instead of the scenario's vehicle")
    parser.add_argument("--speed", type=float, help="a limit in m/s, instead of the scenario's")


def print_summary(summary: dict[str, Any], folder: Path) -> None:
    outcome = summary["outcome"].replace("_", " ")
    print(f"{summary['scenario']}: {outcome} after {summary['duration']:.1f} s")
    for stop in summary["stops"][:5]:
        print(f"  stopped         at ({stop['x']:.2f}, {stop['y']:.2f}), {stop['time']:.1f} s")
    for label, key, scale, unit in (
        ("from the end", "final_distance", 1, "m"),
        ("least clearance", "min_clearance", 1, "m"),
        ("lateral error", "lateral_error_rms", 1, "m RMS"),
        ("solve time", "solve_time_median", 1e3, "ms median"),
    ):
        if summary[key] is not None:
            print(f"  {label:<15} {scale * summary[key]:.3f} {unit}")
    print(f"report: {folder / 'report.html'}")
