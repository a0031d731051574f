"""The error that each scheme adds to the continuous equations, apart from their own."""

import numpy as np

from bicycle_mpc.analysis.paper.findings import COLOURS, Findings
from bicycle_mpc.analysis.paper.manoeuvre import (
    DT,
    PLOTTED_SPEED,
    POSITION,
    SPEEDS,
    distances,
    every,
    predict,
    rms,
)
from bicycle_mpc.analysis.report.page import Html, embedded, new_figure, paragraph, section, table
from bicycle_mpc.arrays import Array
from bicycle_mpc.models.vehicle import Vehicle

_MODELS = ("paper", "refined")
_STEPS = (0.2, 0.1, 0.05, 0.02, 0.01, 0.005)  # s


def study(car: Vehicle, continuous: Array) -> Findings:
    def error(model: str, speeds: tuple[int, ...], dt: float) -> Array:
        truth = every(dt, continuous)[:, [SPEEDS.index(speed) for speed in speeds]]
        return rms(distances(predict(car, model, speeds, dt), truth[..., POSITION]))

    by_speed = {model: error(model, SPEEDS, DT).tolist() for model in _MODELS}
    by_step = {
        model: [error(model, (PLOTTED_SPEED,), dt).item() for dt in _STEPS] for model in _MODELS
    }
    slopes = np.diff(np.log(by_step["refined"])) / np.diff(np.log(_STEPS))
    order = float(slopes[-1])
    body = section(
        "5. Beyond the paper: the error of the scheme itself",
        paragraph(
            "Table II's manoeuvres against the continuous model by RK4, with linear tyres and no "
            f"resistance: RMS position error in m at a {DT:g} s step."
        ),
        table(
            ("Initial speed (m/s)", *SPEEDS),
            [(model, *(f"{value:.4f}" for value in by_speed[model])) for model in _MODELS],
        ),
        paragraph(
            f"Between the two shortest steps the refined model converges at order {order:.2f}. The "
            "paper's error levels off, because it leaves out the terms that slow a turning car."
        ),
        _plot(by_step),
    )
    worst = ", ".join(f"{model} {max(by_speed[model]):.3f} m" for model in _MODELS)
    figures = {
        "speeds": SPEEDS,
        "errors_by_speed": by_speed,
        "steps": _STEPS,
        "errors_by_step": by_step,
        "refined_order": order,
    }
    return Findings(f"Against the continuous model, at worst: {worst}", figures, body)


def _plot(by_step: dict[str, list[float]]) -> Html:
    figure = new_figure(3.2)
    axes = figure.subplots()
    for model, errors in by_step.items():
        axes.loglog(_STEPS, errors, ".-", color=COLOURS[model], label=model)
    guide = 3 * by_step["refined"][-1] * (np.array(_STEPS) / _STEPS[-1]) ** 2
    axes.loglog(_STEPS, guide, ":", color="black", label="slope of second order")
    axes.set(xlabel="step (s)", ylabel="RMS error (m)")
    axes.legend(loc="lower right")
    return embedded(figure, f"Convergence, from {PLOTTED_SPEED} m/s.")
