"""A run's shapes on Matplotlib axes, and the plot of its path."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure

from bicycle_mpc.analysis.report.footage import Footage
from bicycle_mpc.analysis.report.page import new_figure
from bicycle_mpc.analysis.scene import shape as look
from bicycle_mpc.analysis.scene.moment import car_shapes, obstacle_shape
from bicycle_mpc.analysis.scene.shape import LAYERS, Form, Shape
from bicycle_mpc.analysis.scene.stage import View

_SPEED_COLOURS = LinearSegmentedColormap.from_list("speed", ["#1b1464", "#a3218e", "#ef7d16"])
_PLOT_SIZE = (7.8, 6.0)  # inches, at most
_ASPECTS = (0.4, 5.0)  # of the plot. A thinner run is stretched sideways
_ON_TOP = len(LAYERS) + 2


def draw(axes: Axes, shapes: Iterable[Shape], **style: Any) -> list[Artist]:
    """One artist for the lines of each layer, and one for what it fills."""
    groups: dict[tuple[look.Layer, bool, bool], list[np.ndarray]] = {}
    for shape in shapes:
        strokes = shape.strokes()
        key = shape.layer, shape.filled, shape.form is Form.DOTS
        groups.setdefault(key, []).extend(np.stack([strokes.real, strokes.imag], axis=-1))
    drawn: list[Artist] = []
    for (layer, filled, dots), lines in groups.items():
        artist: Any
        if dots:
            x, y = np.array(lines)[:, 0].T
            (artist,) = axes.plot(x, y, ".", c=layer.colour, ms=1.6 * layer.weight, mew=0)
        else:
            artist = PolyCollection(lines) if filled else LineCollection(lines, capstyle="round")
            fill = to_rgba(layer.colour, layer.opacity) if filled else "none"
            dashes = "--" if layer is look.ROUTE else "-"
            artist.set(facecolor=fill, edgecolor=layer.colour, lw=layer.weight, linestyle=dashes)
            axes.add_collection(artist, autolim=False)
        artist.set(zorder=1 + LAYERS.index(layer), **style)
        drawn.append(artist)
    return drawn


def show(axes: Axes, view: View, aspect: float) -> None:
    """Set the limits to hold `view` in a frame `aspect` times as wide as it is high."""
    width = max(view.width, aspect * view.height)
    axes.set_xlim(view.centre.real - width / 2, view.centre.real + width / 2)
    axes.set_ylim(view.centre.imag - width / aspect / 2, view.centre.imag + width / aspect / 2)
    axes.set_aspect("equal")


def path_figure(footage: Footage, failed: bool) -> tuple[str, Figure]:
    """The caption and the plot."""
    view, (most_width, most_height) = footage.overview, _PLOT_SIZE
    ratio = view.width / view.height
    aspect = float(np.clip(ratio, *_ASPECTS))
    figure = new_figure(height=1 + min(most_width / aspect, most_height))
    axes = figure.subplots()
    axes.set(xlabel="x (m)", ylabel="y (m)")
    caption = "Path of the centre of gravity, with the car where it ended"

    first, last = footage.samples[0], footage.samples[-1]
    draw(axes, [*footage.shapes, *map(obstacle_shape, last.obstacles)])
    draw(axes, car_shapes(footage.scene(last)), alpha=0.35)
    if moved := set(first.obstacles) - set(last.obstacles):
        draw(axes, map(obstacle_shape, moved), facecolor="none", linestyle=":")
        caption += ". Obstacles are dotted where they started"
    # Beside the axes and not in the layout, which with a fixed aspect would cut labels off.
    thickness = 0.02 * max(1.3 / aspect, 1)
    bar = axes.inset_axes((1 + thickness, 0, thickness, 1))
    figure.colorbar(_draw_trail(axes, footage), cax=bar, label="speed (m/s)")
    marks = [("start", footage.start, "o", look.CAR.colour)]
    if failed:
        marks.append(("failed here", footage.trail[-1], "X", look.OBSTACLES.colour))
    for label, place, marker, colour in marks:
        style: dict[str, Any] = {"c": colour, "mec": "white", "ms": 9, "zorder": _ON_TOP}
        axes.plot(place.real, place.imag, marker, label=label, **style)
    for layer in dict.fromkeys(shape.layer for shape in footage.shapes):
        axes.plot([], [], "--" if layer is look.ROUTE else "-", c=layer.colour, label=layer.name)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=6, frameon=False)

    show(axes, view, ratio)
    axes.set_aspect(stretch := ratio / aspect)
    if stretch != 1:
        axis = "y" if stretch > 1 else "x"
        caption += f". The {axis} axis is stretched {max(stretch, 1 / stretch):.2g} times"
    return caption, figure


def _draw_trail(axes: Axes, footage: Footage) -> LineCollection:
    points = np.column_stack([footage.trail.real, footage.trail.imag])
    speeds = footage.trail_speeds
    line = LineCollection(list(np.stack([points[:-1], points[1:]], axis=1)), linewidths=2.5)
    line.set(array=speeds[1:], cmap=_SPEED_COLOURS, capstyle="round", zorder=_ON_TOP - 1)
    line.set_clim(min(speeds.min(), 0.0), max(speeds.max(), 0.1))
    axes.add_collection(line)
    return line
