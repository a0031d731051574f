"""The identification's HTML report: measured against predicted, where nothing was fitted."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bicycle_mpc.analysis.identification import summary
from bicycle_mpc.analysis.identification.identify import HORIZON, Comparison, Identification
from bicycle_mpc.analysis.report import page
from bicycle_mpc.arrays import Array

_CLOSE_UP = 12.0  # s
_MOST_POINTS = 20_000
_BREAK = 1.0  # s without a sample, which no line is drawn across
_MEASURED, _FITTED, _KINEMATIC = "#222222", "#0072b2", "#e69f00"


def report_html(result: Identification, log_name: str) -> str:
    doubtful = [estimate.name for estimate in result.estimates if estimate.doubt]
    if result.failure or not doubtful:
        banner = page.verdict(result.failure or "All values are determined.", not result.failure)
    else:
        banner = page.caution(
            f"Fitted, but {len(doubtful)} of {len(result.estimates)} values are not determined."
        )
    rows = [
        (
            e.name,
            page.unbroken(summary.amount(e)),
            page.unbroken(summary.interval(e)),
            f"No: {e.doubt}" if e.doubt else "Yes",
        )
        for e in result.estimates
    ]
    test = result.yaw_rate
    return page.page(
        f"Vehicle identified from {log_name}",
        banner,
        page.key_figures(
            {
                "Yaw-rate error in test": f"{test.error:.4f} rad/s",
                "Kinematic model's": f"{test.kinematic_error:.4f} rad/s",
                "Fitted on": f"{result.split:.0f} s",
                "Tested on": f"{test.time[-1] - result.split:.0f} s",
            }
        ),
        page.section(
            "Values",
            page.table(("Name", "Value", "95 % interval", "Determined"), rows),
            page.element("ul", *(page.element("li", text) for text in summary.advice(result))),
            page.paragraph(
                "These are defaults in the vehicle file, to check before driving: "
                f"{', '.join(summary.default_names(result))}."
            ),
        ),
        page.section(
            "Measured against predicted",
            page.paragraph(summary.accuracy(result)),
            page.embedded(
                _comparison(result, *_busiest(test)),
                f"The {_CLOSE_UP:g} s of the test in which the yaw rate varies most. The model "
                f"restarts from the measured yaw rate every {HORIZON:g} s.",
            ),
            page.embedded(
                _comparison(result, test.time[0], test.time[-1]), "All that was not fitted."
            ),
        ),
        page.section(
            "The log",
            page.embedded(_inputs(result), "What the model was given. The shaded part was fitted."),
            page.element("ul", *(page.element("li", note) for note in result.notes)),
        ),
    )


def _busiest(test: Comparison) -> tuple[float, float]:
    _, part = np.unique((test.time - test.time[0]) // _CLOSE_UP, return_inverse=True)
    means = np.bincount(part, test.measured) / np.bincount(part)
    times = test.time[part == np.argmax(np.bincount(part, (test.measured - means[part]) ** 2))]
    return times[0], times[-1]


def _comparison(result: Identification, start: float, end: float) -> Figure:
    test = result.yaw_rate
    misses = Comparison(test.time, *(values - test.measured for values in test[1:]))
    panels = [("yaw rate (rad/s)", test), ("its error (rad/s)", misses)]
    if result.lateral_speed is not None:
        panels.append(("lateral speed (m/s)", result.lateral_speed))
    figure = page.new_figure(1.9 * len(panels) + 0.6)
    for axes, (label, signal) in zip(
        figure.subplots(len(panels), sharex=True), panels, strict=True
    ):
        shown = (signal.time >= start) & (signal.time <= end)
        _line(axes, signal.time[shown], signal.kinematic[shown], _KINEMATIC, "kinematic model")
        _line(axes, signal.time[shown], signal.measured[shown], _MEASURED, "measured")
        _line(axes, signal.time[shown], signal.predicted[shown], _FITTED, "fitted model")
        axes.set_ylabel(label)
    figure.axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=3, frameon=False)
    figure.axes[-1].set_xlabel("time (s)")
    return figure


def _inputs(result: Identification) -> Figure:
    figure = page.new_figure(3.8)
    panels = (("speed (m/s)", result.log.speed), ("steering (rad)", result.log.steering))
    for axes, (label, series) in zip(figure.subplots(2, sharex=True), panels, strict=True):
        _line(axes, *series, _MEASURED, label)
        axes.axvspan(0, result.split, color=_FITTED, alpha=0.12, linewidth=0)
        axes.set_ylabel(label)
    figure.axes[-1].set_xlabel("time (s)")
    return figure


def _line(axes: Axes, time: Array, values: Array, colour: str, label: str) -> None:
    stride = 1 + len(time) // _MOST_POINTS
    broken = np.unique(np.flatnonzero(np.diff(time) > _BREAK) // stride) + 1
    time, values = (np.insert(a[::stride], broken, np.nan) for a in (time, values))
    axes.plot(time, values, color=colour, label=label, linewidth=0.9)
    axes.grid(True, alpha=0.3)
    axes.margins(x=0)
