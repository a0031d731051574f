"""The report's section on what the controller learned of the car and the ground."""

import math

import numpy as np

from bicycle_mpc.analysis.report import page
from bicycle_mpc.analysis.report.plots import envelope
from bicycle_mpc.analysis.scene.shape import CAR
from bicycle_mpc.declarations import declarations
from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.simulation.run import Run

_COLUMNS = 3
_LEAST_SCALE = 0.5  # stands in for the size of a value near zero, such as a lag
_NOTICEABLE = 0.01  # share of a value by which it must change to be plotted


def learned(run: Run) -> list[page.Html]:
    """A table of all the estimates, and a plot of each that moved. Nothing if there are none."""
    samples = [sample for sample in run.samples if sample.estimates is not None]
    if not samples:
        return []
    rows, moved = [], {}
    for each in declarations(Estimates):
        history = [getattr(sample.estimates, each.name) for sample in samples]
        label = each.name.replace("_", " ") + (f" ({each.unit})" if each.unit else "")
        rows.append((label, _shown(history[0]), _shown(history[-1]), each.description))
        values = np.array(history, dtype=float)
        finite = values[np.isfinite(values)]
        if len(finite) and np.ptp(finite) > _NOTICEABLE * max(np.abs(finite).max(), _LEAST_SCALE):
            moved[label] = values
    parts = [page.table(("Estimate", "At the start", "At the end", "Meaning"), rows)]
    if moved:
        times = np.array([sample.time for sample in samples])
        lines = math.ceil(len(moved) / _COLUMNS)
        figure = page.new_figure(height=2.0 * lines)
        for number, (label, values) in enumerate(moved.items(), start=1):
            axes = figure.add_subplot(lines, _COLUMNS, number)
            axes.set(xlim=(0, times[-1]), xlabel="time (s)")
            axes.plot(*envelope(times, values), c=CAR.colour)
            axes.set_title(label, size="medium")
            axes.grid(alpha=0.3)
        parts.append(page.embedded(figure, "The estimates that changed"))
    return [page.section("What it learned", *parts)]


def _shown(value: float | bool) -> float | str:
    return ("no", "yes")[value] if isinstance(value, bool) else round(value, 4)
