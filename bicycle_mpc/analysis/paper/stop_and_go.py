"""The paper's closed-loop task, predicted by its dynamic model and by the kinematic one."""

import dataclasses
from typing import Any

import numpy as np
from matplotlib.patches import Circle

from bicycle_mpc.analysis.paper import published
from bicycle_mpc.analysis.paper.findings import COLOURS, Findings
from bicycle_mpc.analysis.report.page import Html, embedded, new_figure, paragraph, section, table
from bicycle_mpc.control.command import Status
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.failure import place_text
from bicycle_mpc.simulation.metrics import states, summarise
from bicycle_mpc.simulation.run import Outcome, Run
from bicycle_mpc.simulation.scenario import Scenario

_MODELS = ("paper", "kinematic")
_LINE_WIDTHS = {"paper": 3.0, "kinematic": 1.2}  # the runs nearly coincide
_WITHOUT_A_SOLVE = (Status.IDLE, Status.ARRIVED)


def study() -> Findings:
    runs = {model: _play(model) for model in _MODELS}
    figures = {model: _measure(run) for model, run in runs.items()}
    cells = [_cells(figures[model]) for model in _MODELS]
    means = [figures[model]["solve_time_mean"] for model in _MODELS]
    printed = [published.SOLVE_TIMES[model] for model in _MODELS]
    body = section(
        "4. Stop-and-go",
        paragraph(
            "The paper's optimal control problem, solved by IPOPT. The obstacle blocks the way "
            "until the car has stopped, then moves aside. The simulated car is the refined model "
            "in both runs; only the prediction model differs. Since the car is not quite what "
            "was predicted, it can cut the obstacle's edge slightly, which is a negative gap."
        ),
        _plot(runs),
        table(
            ("Prediction model", *_MODELS),
            [(label, *(column[label] for column in cells)) for label in cells[0]],
        ),
        paragraph(
            "The published times are from the authors' laptop and ours from this computer, so "
            f"compare the ratio of dynamic to kinematic: {means[0] / means[1]:.2f} here, "
            f"{printed[0] / printed[1]:.2f} in the paper."
        ),
    )
    outcomes = ", ".join(
        f"{model} {runs[model].outcome} at {1e3 * mean:.1f} ms a solve"
        for model, mean in zip(_MODELS, means, strict=True)
    )
    passed = all(run.succeeded for run in runs.values())
    return Findings(f"Stop-and-go with IPOPT: {outcomes}", figures, body, passed)


def _play(model: str) -> Run:
    scenario = Scenario.load("stop_and_go")
    settings = dataclasses.replace(scenario.settings, model=model, solver="ipopt")
    run = simulate(dataclasses.replace(scenario, settings=settings))
    if run.outcome is Outcome.INTERRUPTED:
        raise KeyboardInterrupt
    return run


def _measure(run: Run) -> dict[str, Any]:
    commands = [sample.command for sample in run.samples]
    solve_times = [c.solve_time for c in commands if c.status not in _WITHOUT_A_SOLVE]
    return {
        **summarise(run),
        "solve_time_mean": float(np.mean(solve_times)),
        "published_solve_time_mean": published.SOLVE_TIMES[run.scenario.settings.model],
    }


def _cells(summary: dict[str, Any]) -> dict[str, str]:
    stops = [f"{place_text(s['x'], s['y'])} at {s['time']:.1f} s" for s in summary["stops"]]
    return {
        "Outcome": f"{summary['outcome']} after {summary['duration']:.1f} s",
        "Came to rest": "; ".join(stops) or "never",
        "Least gap to the obstacle's edge": f"{summary['min_clearance']:.3f} m",
        "Final distance from the goal": f"{summary['final_distance']:.2f} m",
        "Mean solve time": f"{1e3 * summary['solve_time_mean']:.1f} ms",
        "Published mean solve time": f"{1e3 * summary['published_solve_time_mean']:.1f} ms",
    }


def _plot(runs: dict[str, Run]) -> Html:
    figure = new_figure(4.8)
    grid = figure.add_gridspec(3, 2)
    path = figure.add_subplot(grid[:, 0], xlabel="x (m)", ylabel="y (m)", aspect="equal")
    speed = figure.add_subplot(grid[0, 1], ylabel="speed (m/s)")
    acceleration = figure.add_subplot(grid[1, 1], ylabel="acceleration (m/s²)", sharex=speed)
    steering = figure.add_subplot(grid[2, 1], ylabel="steering (rad)", sharex=speed)
    steering.set_xlabel("time (s)")
    samples = runs["paper"].samples
    for sample, opacity, label in ((samples[0], 0.1, "at first"), (samples[-1], 0.25, "moved")):
        for disc in sample.obstacles:
            style: dict[str, Any] = {"color": "0.2", "alpha": opacity, "linewidth": 0}
            path.add_patch(
                Circle((disc.x, disc.y), disc.radius, label=f"obstacle, {label}", **style)
            )
    for model, run in runs.items():
        track = states(run)
        line: dict[str, Any] = {"color": COLOURS[model], "linewidth": _LINE_WIDTHS[model]}
        time = [sample.time for sample in run.samples]
        commands = [sample.command for sample in run.samples]
        path.plot(track.x, track.y, label=model, **line)
        speed.plot(time, track.u, **line)
        acceleration.step(time, [c.acceleration for c in commands], where="post", **line)
        steering.step(time, [c.steering for c in commands], where="post", **line)
    path.legend(loc="upper left")
    return embedded(figure, "The path of the centre of gravity, its speed and both inputs.")
