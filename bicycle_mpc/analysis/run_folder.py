"""Writes a run's folder: its data, its key figures and its report."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bicycle_mpc.files.output import REPORT_FILE, SUMMARY_FILE, write_results
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.simulation.metrics import summarise
from bicycle_mpc.simulation.run import Run

TRAJECTORY_FILE = "trajectory.csv"
GIF_FILE = "run.gif"
RECORDING_FILE = "run.rrd"
RUN_FILES = (TRAJECTORY_FILE, SUMMARY_FILE, REPORT_FILE)
SUMMARY_VERSION = 1


def run_files(gif: bool = False, record: bool = False) -> tuple[str, ...]:
    return RUN_FILES + (GIF_FILE,) * gif + (RECORDING_FILE,) * record


def write_run(run: Run, folder: Path, gif: bool = False, record: bool = False) -> dict[str, Any]:
    """Write `run_files` into a folder that the caller has claimed.

    The data goes first, so that it survives an interruption of the slower drawing. Returns the
    summary.
    """
    summary = _finite({"version": SUMMARY_VERSION, **summarise(run)})
    write_results(folder, run.scenario.name, summary, _contents(run, summary, gif, record))
    return summary


def _contents(
    run: Run, summary: dict[str, Any], gif: bool, record: bool
) -> Iterator[tuple[str, str | bytes]]:
    yield TRAJECTORY_FILE, _trajectory(run)

    # Matplotlib takes a second to load.
    from bicycle_mpc.analysis.report.animation import animation
    from bicycle_mpc.analysis.report.run_report import run_report

    yield REPORT_FILE, run_report(run, summary)
    if gif:
        yield GIF_FILE, animation(run)
    if record:
        from bicycle_mpc.analysis.view.stream import Stream

        yield RECORDING_FILE, Stream.recording(run)


def _trajectory(run: Run) -> str:
    """One row a sample, with every digit, so that it reads back exactly."""
    lines = [",".join(("time", *State._fields, *Control._fields, "status"))]
    for sample in run.samples:
        command = sample.command
        numbers = (sample.time, *sample.state, command.acceleration, command.steering)
        lines.append(",".join((*(repr(float(number)) for number in numbers), str(command.status))))
    return "\n".join(lines) + "\n"


def _finite(value: Any) -> Any:
    """`value` with None for each NaN and infinity, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
