"""A run's report.html."""

import math
from itertools import groupby
from typing import Any

from bicycle_mpc.analysis.report import page
from bicycle_mpc.analysis.report.footage import Footage
from bicycle_mpc.analysis.report.from_above import path_figure
from bicycle_mpc.analysis.report.learned import learned
from bicycle_mpc.analysis.report.plots import time_figures
from bicycle_mpc.analysis.report.replay import replay
from bicycle_mpc.declarations import declarations
from bicycle_mpc.models.state import X, Y
from bicycle_mpc.simulation.failure import place_text
from bicycle_mpc.simulation.run import Outcome, Run

# The summary's key, its label, the factor from SI units, and its format.
_KEY_FIGURES = (
    ("distance", "Distance driven", 1, "{:.1f} m"),
    ("max_speed", "Top speed", 1, "{:.2f} m/s"),
    ("final_distance", "Distance from the end", 1, "{:.3f} m"),
    ("final_heading_error", "Off the end's heading", math.degrees(1), "{:.1f}°"),
    ("min_clearance", "Least clearance", 1, "{:.3f} m"),
    ("plan_error_rms", "From the plan, RMS", 1, "{:.3f} m"),
    ("plan_error_max", "From the plan, most", 1, "{:.3f} m"),
    ("lateral_error_rms", "From the route, RMS", 1, "{:.3f} m"),
    ("lateral_error_max", "From the route, most", 1, "{:.3f} m"),
    ("solve_time_median", "Solve time, median", 1e3, "{:.2f} ms"),
    ("solve_time_max", "Solve time, longest", 1e3, "{:.2f} ms"),
)
_MOST_ROWS = 30


def run_report(run: Run, summary: dict[str, Any]) -> str:
    scenario, footage = run.scenario, Footage(run)
    failed = not run.succeeded and run.outcome is not Outcome.INTERRUPTED
    parts = [page.verdict(_verdict(run, summary), run.succeeded)]
    if summary["failure"]:
        parts.append(page.paragraph(summary["failure"]["what"]))
    parts.append(page.element("p", scenario.description, class_="description"))
    if footage.samples:
        plots = dict([path_figure(footage, failed)], **time_figures(run))
        parts += [
            *_key_figures(footage, summary),
            page.section("Replay", replay(footage, failed)),
            page.section("Plots", *(page.embedded(plot, name) for name, plot in plots.items())),
            *learned(run),
            page.section("Statuses and stops", *_statuses(footage), *_stops(summary["stops"])),
        ]
    else:
        parts.append(page.paragraph("The run ended before anything was recorded."))
    setup = {"Vehicle": scenario.vehicle, "Controller": scenario.settings, "Plant": scenario.plant}
    parts.append(page.section("Set-up", *(_settings(*entry) for entry in setup.items())))
    return page.page(scenario.name, *parts)


def _verdict(run: Run, summary: dict[str, Any]) -> str:
    when, failure = f"{summary['duration']:.1f} s", summary["failure"]
    if run.succeeded:
        return f"Succeeded in {when}"
    if run.outcome is Outcome.INTERRUPTED:
        return f"Interrupted after {when}"
    text = f"Failed: {str(run.outcome).replace('_', ' ')} at {when}"
    if failure:
        text += f", with the car at {place_text(failure['x'], failure['y'])}"
    return text


def _key_figures(footage: Footage, summary: dict[str, Any]) -> list[page.Html]:
    figures = {
        label: form.format(scale * summary[key])
        for key, label, scale, form in _KEY_FIGURES
        if summary[key] is not None
    }
    if summary["gear_changes"]:
        figures["Changes of gear"] = summary["gear_changes"]
    gap, least = summary["min_clearance"], footage.scenario.success.min_clearance
    if gap is None:
        return [page.key_figures(figures)]
    note = f"Clearance is the gap from the car's body. Below {least:g} m it counts as contact."
    if footage.guards_centre_only:
        del figures["Least clearance"]
        figures["Centre to keep-out zone"] = f"{abs(gap):.3f} m {'inside' if gap < 0 else 'clear'}"
        note = (
            "In the paper's problem an obstacle is a zone that the car's centre keeps out of, "
            "so the body may overlap it. The plan skirts its very edge"
            + (f", and up to {-least:g} m inside counts as kept out." if least < 0 else ".")
        )
    return [page.key_figures(figures), page.paragraph(note)]


def _statuses(footage: Footage) -> list[page.Html]:
    """One row for each change of the status, or of the reason's words."""

    def words(sample: Any) -> tuple[str, str]:
        return sample.command.status, "".join(filter(str.isalpha, sample.command.reason))

    changes = [next(samples) for _, samples in groupby(footage.samples, words)]
    rows: list[list[object]] = [
        [f"{time:.2f}", place_text(state[X], state[Y]), command.status, command.reason]
        for time, state, command, *_ in changes
    ]
    if len(rows) > _MOST_ROWS:
        half = _MOST_ROWS // 2
        rows[half:-half] = [["", "", "", f"{len(rows) - 2 * half} more changes"]]
    return [page.table(("From (s)", "Place (m)", "Status", "Reason"), rows)]


def _stops(stops: list[dict[str, float]]) -> list[page.Html]:
    rows = [(f"{s['time']:.2f}", place_text(s["x"], s["y"])) for s in stops[:_MOST_ROWS]]
    parts = [page.table(("Stopped at (s)", "Place (m)"), rows)] if rows else []
    if len(stops) > _MOST_ROWS:
        parts.append(page.paragraph(f"summary.json lists all {len(stops)} stops."))
    return parts


def _settings(title: str, record: Any) -> page.Html:
    rows = (
        (each.name, getattr(record, each.name), each.unit)
        for each in declarations(record.__class__)
    )
    table = page.table(("Setting", "Value", "Unit"), rows)
    return page.element("details", page.element("summary", title), table)
