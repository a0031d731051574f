"""Writes a run's folder."""

import json
from pathlib import Path

from bicycle_mpc.files.output import write_whole
from bicycle_mpc.simulation.metrics import summarise
from bicycle_mpc.simulation.run import Run

RUN_FILES = ("trajectory.csv", "summary.json")


def write_run(run: Run, folder: Path, gif: bool = False) -> None:
    lines = ["time,x,y,yaw,u,v,yaw_rate,acceleration,steering,status"]
    for time, state, command, _ in run.samples:
        numbers = (time, *state.tolist(), command.acceleration, command.steering)
        lines.append(",".join([*map(repr, numbers), str(command.status)]))
    write_whole(folder / "trajectory.csv", "\n".join(lines) + "\n")
    write_whole(folder / "summary.json", json.dumps(summarise(run), indent=2) + "\n")
