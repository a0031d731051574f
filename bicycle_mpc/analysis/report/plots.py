"""A run's signals over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bicycle_mpc.analysis.report.page import FIGURE_WIDTH
from bicycle_mpc.analysis.scene.shape import CAR, OBSTACLES, PREDICTION, ROUTE, thinned
from bicycle_mpc.arrays import Array
from bicycle_mpc.settings import limited_vehicle, obstacle_margin
from bicycle_mpc.simulation.metrics import clearances, lateral_errors, plan_errors, states
from bicycle_mpc.simulation.run import Run

_TIME_COLUMNS = 2000  # more than a figure has pixels
_LARGEST_PLOTTED = 1e12
_TIME_FRAME = (0.09, 0.22, 0.89, 0.64)  # the same in each figure, so that the times line up


def time_figures(run: Run) -> dict[str, Figure]:
    """A figure for each signal that the run has, by its caption."""
    scenario = run.scenario
    limits = limited_vehicle(scenario.vehicle, scenario.settings)
    times = np.array([sample.time for sample in run.samples])
    commands = [sample.command for sample in run.samples]
    figures: dict[str, Figure] = {}

    def plot(caption: str, label: str, values: Array | list[float]) -> Axes:
        figures[caption] = Figure(figsize=(FIGURE_WIDTH, 2.1))
        axes = figures[caption].add_axes(_TIME_FRAME)
        axes.plot(*envelope(times, np.asarray(values)), c=CAR.colour, lw=1.4, zorder=3)
        axes.set(xlabel="time (s)", ylabel=label, xlim=(0, max(times[-1], 1.0)))
        axes.grid(alpha=0.3)
        return axes

    axes = plot("Speed", "speed (m/s)", states(run).u)
    axes.lines[0].set_label("driven")
    aimed = envelope(times, np.array([command.speed for command in commands]))
    axes.plot(*aimed, c=PREDICTION.colour, lw=1, label="aimed for")
    _legend(axes)

    axes = plot("Commanded acceleration", "acceleration (m/s²)", [c.acceleration for c in commands])
    _mark(axes, "limits", -limits.max_braking, limits.max_acceleration)
    if states(run).u.min() < -0.1:
        _mark(axes, "limits in reverse", limits.max_braking, -limits.max_acceleration, style=":")

    axes = plot("Commanded steering", "steering (rad)", [command.steering for command in commands])
    _mark(axes, "limits", -limits.max_steering, limits.max_steering)

    if (errors := plan_errors(run)) is not None:
        plot("Tracking error: distance from the controller's own plan", "error (m)", errors)
    if (offsets := lateral_errors(run)) is not None:
        caption = "Distance from the route, left positive. It includes passing obstacles on purpose"
        plot(caption, "distance (m)", offsets).axhline(0, c=ROUTE.colour, lw=1)
    elif scenario.goal is not None:
        track = states(run)
        distance = np.hypot(track.x - scenario.goal.x, track.y - scenario.goal.y)
        plot("Distance from the goal", "distance (m)", distance)

    gaps = clearances(run)
    if np.isfinite(gaps).any():
        axes = plot("Clearance from the nearest obstacle or wall", "clearance (m)", gaps)
        _mark(axes, "contact", scenario.success.min_clearance)
        margin = obstacle_margin(scenario.vehicle, scenario.settings)
        if margin > 0:
            _mark(axes, "margin", margin, style=":")
        # Far from any obstacle the gap says nothing, and would flatten the close passes.
        top = min(axes.get_ylim()[1], max(np.nanmin(gaps), margin) + 3 * limits.length)
        axes.set_ylim(min(np.nanmin(gaps), scenario.success.min_clearance) - 0.05 * abs(top), top)

    solve_times = [1e3 * command.solve_time for command in commands]
    axes = plot("Solve time of each update", "solve time (ms)", solve_times)
    if max(solve_times) > 0.5e3 / scenario.rate:
        _mark(axes, "control period", 1e3 / scenario.rate)
    axes.set_ylim(bottom=0)
    return figures


def envelope(times: Array, values: Array) -> tuple[Array, Array]:
    """The points worth plotting. A long signal keeps its extremes, so no spike is lost."""
    plottable = np.abs(values) < _LARGEST_PLOTTED
    kept = np.arange(len(values))
    if len(values) > 2 * _TIME_COLUMNS:
        lows, highs = np.where(plottable, values, np.inf), np.where(plottable, values, -np.inf)
        extremes = [
            (stretch[lows[stretch].argmin()], stretch[highs[stretch].argmax()])
            for stretch in np.array_split(kept, _TIME_COLUMNS)
        ]
        kept = np.union1d(extremes, thinned(len(values), 2))
    return times[kept], np.where(plottable, values, np.nan)[kept]


def _mark(axes: Axes, label: str, *levels: float, style: str = "--") -> None:
    lines = [axes.axhline(level, c=OBSTACLES.colour, ls=style, lw=1) for level in levels]
    lines[0].set_label(label)
    _legend(axes)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=2, frameon=False, borderaxespad=0)
