"""A run's report.html."""

from typing import Any

from bicycle_mpc.analysis.report import page
from bicycle_mpc.analysis.report.plots import path_figure, time_figures
from bicycle_mpc.analysis.report.replay import replay
from bicycle_mpc.analysis.report.scene import Scene
from bicycle_mpc.declarations import declarations
from bicycle_mpc.simulation.run import Outcome, Run

_VERDICTS = {
    Outcome.SUCCEEDED: "Succeeded in {:.1f} s",
    Outcome.CONTACT: "Failed: contact with an obstacle at {:.1f} s",
    Outcome.TIMED_OUT: "Failed: the task was not done after {:.1f} s",
    Outcome.INTERRUPTED: "Interrupted after {:.1f} s",
}
# The summary's key, its label, the factor from SI units, and its format.
_KEY_FIGURES = (
    ("distance", "Distance driven", 1, "{:.1f} m"),
    ("max_speed", "Top speed", 1, "{:.2f} m/s"),
    ("final_distance", "Distance from the end", 1, "{:.3f} m"),
    ("min_clearance", "Least clearance", 1, "{:.3f} m"),
    ("lateral_error_rms", "Lateral error, RMS", 1, "{:.3f} m"),
    ("lateral_error_max", "Lateral error, largest", 1, "{:.3f} m"),
    ("solve_time_median", "Solve time, median", 1e3, "{:.2f} ms"),
    ("solve_time_max", "Solve time, longest", 1e3, "{:.2f} ms"),
)
_MOST_STOPS = 20


def run_report(run: Run, summary: dict[str, Any]) -> str:
    scenario, scene = run.scenario, Scene(run)
    verdict = _VERDICTS.get(run.outcome, f"Failed: {run.outcome} at {{:.1f}} s")
    parts = [
        page.paragraph(scenario.description),
        page.verdict(verdict.format(summary["duration"]), run.succeeded),
    ]
    if scene.samples:
        figures = {
            label: form.format(scale * summary[key])
            for key, label, scale, form in _KEY_FIGURES
            if summary[key] is not None
        }
        path = "Path of the centre of gravity"
        if scenario.obstacles:
            path += ". Obstacles are filled where they end, and dotted where they start"
        plots = {path: path_figure(scene), **time_figures(run)}
        parts += [
            page.key_figures(figures),
            *_clearance_note(run, scene),
            page.section("Replay", replay(scene)),
            page.section("Plots", *(page.embedded(plot, name) for name, plot in plots.items())),
            page.section("Stops and statuses", *_events(summary)),
        ]
    else:
        parts.append(page.paragraph("The run ended before anything was recorded."))
    setup = {"Vehicle": scenario.vehicle, "Controller": scenario.settings, "Plant": scenario.plant}
    parts.append(page.section("Set-up", *(_settings(*entry) for entry in setup.items())))
    return page.page(scenario.name, *parts)


def _clearance_note(run: Run, scene: Scene) -> list[page.Html]:
    scenario = run.scenario
    if not scenario.obstacles:
        return []
    part = "centre of gravity" if scene.guards_centre_only else "body"
    return [
        page.paragraph(
            f"Clearance is the gap from the car's {part} to an obstacle's edge. "
            f"Below {scenario.success.min_clearance:g} m it counts as contact."
        )
    ]


def _events(summary: dict[str, Any]) -> list[page.Html]:
    parts, stops = [], summary["stops"]
    if stops:
        rows = ([f"{stop[key]:.2f}" for key in ("time", "x", "y")] for stop in stops[:_MOST_STOPS])
        parts.append(page.table(("Stopped at (s)", "x (m)", "y (m)"), rows))
    if len(stops) > _MOST_STOPS:
        parts.append(page.paragraph(f"summary.json lists all {len(stops)} stops."))
    return [*parts, page.table(("Status", "Updates"), summary["statuses"].items())]


def _settings(title: str, record: Any) -> page.Html:
    rows = (
        (each.name, getattr(record, each.name), each.unit)
        for each in declarations(record.__class__)
    )
    table = page.table(("Setting", "Value", "Unit"), rows)
    return page.element("details", page.element("summary", title), table)
