"""Table II: how far each model strays from a far more detailed car in 4 s, open loop."""

import dataclasses
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from bicycle_mpc.analysis.paper import published
from bicycle_mpc.analysis.paper.findings import COLOURS, TRUTH_STYLE, Findings
from bicycle_mpc.analysis.paper.manoeuvre import (
    CONTROL,
    DT,
    DURATION,
    PLOTTED_SPEED,
    POSITION,
    SPEEDS,
    distances,
    predict,
    rms,
    times,
)
from bicycle_mpc.analysis.paper.reference import Reference
from bicycle_mpc.analysis.report.page import Html, embedded, new_figure, paragraph, section, table
from bicycle_mpc.arrays import Array

_MODELS = ("paper", "kinematic", "refined")
_PUBLISHED = {"paper": published.DYNAMIC_ERRORS, "kinematic": published.KINEMATIC_ERRORS}
_PRINTED_PRECISION = 0.01  # m
_FITTED_SPEEDS = (2, 5, 8, 10)  # m/s: the other runs are kept unseen
_FIRST_GUESS = {"friction": 1.0, "rolling_resistance": 0.1, "drag": 0.3}
_WORDS = {
    "friction": "a friction coefficient of {:.3g}",
    "rolling_resistance": "a rolling resistance of {:.3g} m/s²",
    "drag": "an air drag of {:.3g} N·s²/m²",
}
_FIT_BOUNDS = ((0.1, 0.0, 0.0), (3.0, 2.0, 20.0))


def study(reference: Reference) -> Findings:
    runs = {model: predict(reference.vehicle, model, SPEEDS) for model in _MODELS}
    errors = {model: rms(distances(runs[model], reference.positions)) for model in _MODELS}
    improvements = 100 * (1 - errors["paper"] / errors["kinematic"])
    fit = fit_tyres_and_resistance(reference) if reference.is_carsim else None
    figures: dict[str, Any] = {
        "reference": "carsim" if reference.is_carsim else "multibody",
        "speeds": SPEEDS,
        "errors": {model: errors[model].tolist() for model in _MODELS},
        "published_errors": _PUBLISHED,
        "improvement_percent": improvements.tolist(),
        "published_improvement_percent": published.IMPROVEMENTS,
        "fitted_speeds": _FITTED_SPEEDS if fit else (),
        "fit": fit,
    }
    body = section(
        "3. Table II: open-loop accuracy",
        paragraph(
            f"RMS position error in m over {DURATION:g} s after a {CONTROL.steering} rad step, "
            f"coasting, at a {DT:g} s step. The truth is {reference.name}. The paper's "
            "published figures are in brackets. The improvement is that of its model over the "
            "kinematic one."
        ),
        _table(reference, errors, improvements),
        *map(paragraph, _carsim_notes(reference, errors, fit) if fit else _multibody_notes()),
        _plot(reference, runs, errors),
    )
    worst = ", ".join(f"{model} {errors[model].max():.2f} m" for model in _MODELS)
    return Findings(f"Table II against {reference.name}, at worst: {worst}", figures, body)


def fit_tyres_and_resistance(reference: Reference) -> dict[str, float]:
    """Least squares on the refined model's position errors, in the fitted runs alone."""
    truth = reference.positions[:, [SPEEDS.index(speed) for speed in _FITTED_SPEEDS]]

    def named(values: Array) -> dict[str, float]:
        return dict(zip(_FIRST_GUESS, values.tolist(), strict=True))

    def residuals(values: Array) -> Array:
        car = dataclasses.replace(reference.vehicle, **named(values))
        return (predict(car, "refined", _FITTED_SPEEDS)[..., POSITION] - truth).ravel()

    return named(least_squares(residuals, list(_FIRST_GUESS.values()), bounds=_FIT_BOUNDS).x)


def _table(reference: Reference, errors: dict[str, Array], improvements: Array) -> Html:
    def beside(ours: Array, printed: tuple[float, ...], form: str) -> list[str]:
        return [f"{a:{form}} ({b:{form}})" for a, b in zip(ours, printed, strict=True)]

    columns: dict[str, Any] = {
        "Initial speed (m/s)": SPEEDS,
        "paper (published)": beside(errors["paper"], _PUBLISHED["paper"], ".2f"),
        "kinematic (published)": beside(errors["kinematic"], _PUBLISHED["kinematic"], ".2f"),
        "Improvement in % (published)": beside(improvements, published.IMPROVEMENTS, "+.0f"),
        "refined": [f"{error:.2f}" for error in errors["refined"]],
    }
    if reference.is_carsim:
        columns["Refined was fitted to this run"] = [
            "yes" if speed in _FITTED_SPEEDS else "no" for speed in SPEEDS
        ]
    return table(list(columns), zip(*columns.values(), strict=True))


def _carsim_notes(
    reference: Reference, errors: dict[str, Array], fit: dict[str, float]
) -> list[str]:
    comparisons = []
    for model, printed in _PUBLISHED.items():
        excess = errors[model] - printed
        differences = [
            f"{word} than printed at {', '.join(map(str, np.array(SPEEDS)[differs]))} m/s, "
            f"by up to {np.abs(excess[differs]).max():.2f} m"
            for word, differs in (
                ("higher", excess > _PRINTED_PRECISION),
                ("lower", excess < -_PRINTED_PRECISION),
            )
            if differs.any()
        ]
        verdict = ", and ".join(differences) or f"as printed, to {_PRINTED_PRECISION:g} m"
        comparisons.append(f"The {model} model's error is {verdict}.")
    shipped = ", ".join(form.format(getattr(reference.vehicle, k)) for k, form in _WORDS.items())
    return [
        " ".join([*comparisons, "Both use Table I as printed, with nothing tuned."]),
        f"The refined model also needs three values that Table I lacks. Our C-class car has "
        f"{shipped}. Fitting those afresh to the "
        f"{', '.join(map(str, _FITTED_SPEEDS))} m/s runs read here gives "
        f"{', '.join(f'{value:.3g}' for value in fit.values())}. The other runs test them.",
    ]


def _multibody_notes() -> list[str]:
    return [
        "The published figures are for another car in another simulator, so only the trend can be "
        "compared; pass --reference with the authors' CarSim runs to recompute them. Every model "
        "here has the BMW's own parameters, and nothing is fitted."
    ]


def _plot(reference: Reference, runs: dict[str, Array], errors: dict[str, Array]) -> Html:
    figure = new_figure(3.8)
    path, growth, by_speed = figure.subplots(1, 3)
    run = SPEEDS.index(PLOTTED_SPEED)
    truth = reference.positions[:, run]
    path.plot(*truth.T, label="CarSim" if reference.is_carsim else "multi-body", **TRUTH_STYLE)
    for model in _MODELS:
        states, colour = runs[model][:, run], COLOURS[model]
        path.plot(*states[:, POSITION].T, color=colour, label=model)
        growth.plot(times(), distances(states, truth), color=colour)
        by_speed.plot(SPEEDS, errors[model], ".-", color=colour)
    if reference.is_carsim:
        for model, printed in _PUBLISHED.items():
            by_speed.plot(SPEEDS, printed, "x", color=COLOURS[model], label=f"{model}, published")
        by_speed.legend()
    path.set(title=f"Path from {PLOTTED_SPEED} m/s", xlabel="x (m)", ylabel="y (m)")
    path.axis("equal")
    path.legend(loc="center left")
    growth.set(title=f"Error from {PLOTTED_SPEED} m/s", xlabel="time (s)", ylabel="distance (m)")
    by_speed.set(title="Table II", xlabel="initial speed (m/s)", ylabel="RMS error (m)")
    return embedded(figure, f"The models against {reference.name}.")
