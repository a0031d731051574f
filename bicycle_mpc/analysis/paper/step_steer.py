"""The paper's scheme and forward Euler against the continuous model, as the step grows."""

from typing import Any

import numpy as np

from bicycle_mpc.analysis.paper.findings import COLOURS, TRUTH_STYLE, Findings
from bicycle_mpc.analysis.paper.manoeuvre import (
    CONTROL,
    DURATION,
    PLOTTED_SPEED,
    RK4_DT,
    SPEEDS,
    every,
    rms,
    starts,
    times,
)
from bicycle_mpc.analysis.report.page import Html, embedded, new_figure, paragraph, section, table
from bicycle_mpc.arrays import Array
from bicycle_mpc.models.state import YAW_RATE, V
from bicycle_mpc.models.stepping import step
from bicycle_mpc.models.vehicle import Vehicle

_STEPS = (0.01, 0.05, 0.1)  # s
_MODELS = {"forward_euler": "forward Euler", "paper": "paper", "refined": "refined"}
_DIVERGED_YAW_RATE = 10.0  # rad/s, some 14 times the true one


def study(car: Vehicle, continuous: Array) -> Findings:
    truth = continuous[:, SPEEDS.index(PLOTTED_SPEED)]
    runs = {(model, dt): _drive(car, model, dt) for model in _MODELS for dt in _STEPS}
    results = {key: _compare(states, truth, dt=key[1]) for key, states in runs.items()}
    rows = [(_MODELS[model], *(_cell(results[model, dt]) for dt in _STEPS)) for model in _MODELS]
    body = section(
        "2. Step steer",
        paragraph(
            f"{CONTROL.steering} rad at {PLOTTED_SPEED} m/s, with linear tyres, against the "
            "continuous model by RK4 at 1 ms. The paper reports that its scheme stays stable at "
            "every step while forward Euler does not. Its scheme holds the speed, where the "
            "continuous car slows in the turn, so the two drift apart however short the step."
        ),
        _plot(runs, truth),
        table(("RMS error of the yaw rate", *(f"{dt:g} s step" for dt in _STEPS)), rows),
    )
    diverged = [
        f"{_MODELS[model]} diverges at a {dt:g} s step"
        for (model, dt), result in results.items()
        if result["diverged_at"]
    ]
    headline = f"Step steer: {', '.join(diverged)}; every other run stays bounded"
    figures = {model: [results[model, dt] for dt in _STEPS] for model in _MODELS}
    return Findings(headline, figures, body)


def _drive(car: Vehicle, model: str, dt: float) -> Array:
    """The states up to the end, or up to the first that has diverged."""
    states = list(starts([PLOTTED_SPEED]))
    while len(states) < len(times(dt)) and not _has_diverged(states[-1]):
        states.append(step(car, states[-1], CONTROL, dt, model))
    return np.array(states)


def _has_diverged(state: Array) -> bool:
    return not abs(state[YAW_RATE]) < _DIVERGED_YAW_RATE


def _compare(states: Array, truth: Array, dt: float) -> dict[str, Any]:
    if _has_diverged(states[-1]):
        return {"dt": dt, "diverged_at": times(dt)[len(states) - 1], "yaw_rate_error": None}
    error = rms((states - every(dt, truth))[:, YAW_RATE])
    return {"dt": dt, "diverged_at": None, "yaw_rate_error": float(error)}


def _cell(result: dict[str, Any]) -> str:
    if result["diverged_at"]:
        return f"diverges: past {_DIVERGED_YAW_RATE:g} rad/s at {result['diverged_at']:.2f} s"
    return f"{result['yaw_rate_error']:.4f} rad/s"


def _plot(runs: dict[tuple[str, float], Array], truth: Array) -> Html:
    figure = new_figure(5.4)
    grid = figure.subplots(2, len(_STEPS), sharex=True, sharey="row")
    for row, column, label in zip(
        grid, (V, YAW_RATE), ("lateral speed (m/s)", "yaw rate (rad/s)"), strict=True
    ):
        peak = truth[:, column].max()
        row[0].set(ylabel=label, ylim=(-0.5 * peak, 2.5 * peak), xlim=(0, DURATION))
        for axes, dt in zip(row, _STEPS, strict=True):
            axes.plot(times(RK4_DT), truth[:, column], label="continuous", **TRUTH_STYLE)
            for model in _MODELS:
                values = runs[model, dt][:, column]
                time = times(dt)[: len(values)]
                axes.plot(time, values, color=COLOURS[model], linewidth=1, label=_MODELS[model])
    for top, bottom, dt in zip(grid[0], grid[1], _STEPS, strict=True):
        top.set_title(f"{dt:g} s step")
        bottom.set_xlabel("time (s)")
    grid[0, 0].legend(loc="upper right")
    return embedded(figure, "The lateral states. A run is drawn until it has diverged.")
