"""The time of a whole `Controller.update`, beside each peer that is installed.

`make peers` installs them. Run this on a quiet machine.
"""

import argparse
import dataclasses
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter, sleep

import numpy as np

from benchmark.peers import paper_task as task
from bicycle_mpc import Controller, Obstacle, Settings
from bicycle_mpc.simulation.closed_loop import scenario_controller, simulate
from bicycle_mpc.simulation.scenario import Scenario

_COMPILE_WAIT = 120.0  # s
_VARIANTS = {
    "bicycle_mpc": {},
    "bicycle_mpc, no C compiler": {"compile": False},
    "bicycle_mpc, `solver: ipopt`": {"solver": "ipopt"},
}


def ready(controller: Controller) -> Controller:
    """Waits for compiled code, where some is on its way."""
    settings, deadline = controller.settings, perf_counter() + _COMPILE_WAIT
    while settings.compile and settings.solver == "sqp" and not controller.compiled:
        if perf_counter() > deadline:
            raise SystemExit("No compiled code came: is there a C compiler?")
        sleep(0.2)
    return controller


def ours_on_the_paper_task(**changes: object) -> dict:
    settings = dataclasses.replace(Settings.load("paper"), **changes)
    obstacles = [Obstacle(*task.CENTRE, task.RADIUS)]

    controller = ready(Controller(task.CAR, settings))

    def make_solver() -> task.Solver:
        controller.reset()  # as the peers are
        controller.go_to(task.GOAL, task.SPEED)

        def solve(time: float, state: np.ndarray) -> tuple[np.ndarray, float]:
            started = perf_counter()
            command = controller.update(time, state, obstacles)
            took = perf_counter() - started
            return np.array([command.acceleration, command.steering]), took

        return solve

    return task.drive(make_solver)


def peers(folder: Path) -> Iterator[tuple[str, dict]]:
    for module, python in (
        ("with_acados", folder / "acados" / "bin" / "python"),
        ("ipopt", Path(sys.executable)),
        ("with_do_mpc", folder / "do-mpc" / "bin" / "python"),
    ):
        if not python.exists():
            print(f"Not installed: {python.parents[1].name}", file=sys.stderr)
            continue
        command = [python, "-m", f"benchmark.peers.{module}"]
        result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode:
            raise SystemExit(f"{module} failed:\n{result.stderr}")
        yield from json.loads(result.stdout.splitlines()[-1]).items()


def among_posts(length: float = 100.0, **changes: object) -> Scenario:
    """Eight posts that the car has to weave between, all in sight from the start."""
    content = {
        "route": {"points": [[0, 0], [length, 0]], "speed": 8.0, "half_width": 3.5},
        "start": {"speed": 8.0},
        "obstacles": [{"x": 15 + 8 * n, "y": 1.3 * (-1) ** n, "radius": 0.5} for n in range(8)],
        "controller": changes,
        "time_limit": 10.0,
    }
    return Scenario.from_mapping(content, "posts")


def update_times(scenario: Scenario, runs: int = 3) -> list[float]:
    played = [simulate(scenario, ready(scenario_controller(scenario))) for _ in range(runs)]
    return [sample.command.solve_time for run in played for sample in run.samples]


def print_table(title: str, results: dict[str, dict]) -> None:
    ours = np.median(results["bicycle_mpc"]["seconds"])
    extra = [name for name in ("cost", "clearance") if name in results["bicycle_mpc"]]
    heads = [title, "Median, ms", "99th percentile", "Maximum", "Median over ours"]
    heads += [name.capitalize() for name in extra]
    print(f"\n| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for name, result in results.items():
        times = np.percentile(result["seconds"], (50, 99, 100))
        cells = [name, *(f"{1e3 * each:.3g}" for each in times), f"{times[0] / ours:.1f}"]
        cells += [f"{round(result[key], 3) + 0.0:.5g}" for key in extra]
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, default=Path(".venv-peers"))
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    variants = _VARIANTS | {"bicycle_mpc, `max_iterations: 1`": {"max_iterations": 1}}
    paper: dict[str, dict] = {}
    for _ in range(arguments.rounds):  # in turns, since a machine's speed drifts
        ours = [(name, ours_on_the_paper_task(**changes)) for name, changes in variants.items()]
        for name, result in [*ours, *peers(arguments.peers)]:
            paper.setdefault(name, result | {"seconds": []})["seconds"] += result["seconds"]
    print_table("The paper's problem", paper)
    posts = {
        name: {"seconds": update_times(among_posts(**changes))}
        for name, changes in _VARIANTS.items()
    }
    print_table("Default controller, 8 obstacles", posts)


if __name__ == "__main__":
    main()
