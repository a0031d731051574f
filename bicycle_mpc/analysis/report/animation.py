"""A run as an animated GIF."""

import io
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

from bicycle_mpc.analysis.report import scene as look
from bicycle_mpc.analysis.report.plots import draw_task, envelope, show
from bicycle_mpc.analysis.report.scene import Scene, View
from bicycle_mpc.models.state import U
from bicycle_mpc.simulation.run import Run, Sample

_MOST_FRAMES = 150
_SLOWEST_FRAME = 100  # ms: a run too long for that plays faster than it was driven
_FASTEST_FRAME = 20  # ms: browsers slow shorter ones down
_LAST_FRAME = 1500  # ms
_COLOURS = 64
_OCTREE = 2  # Image.Quantize.FASTOCTREE, which keeps colours that cover few pixels
_NO_DITHER: Any = 0  # Image.Dither.NONE, which Ubuntu 22.04's Pillow lacks


def animation(run: Run) -> bytes:
    """The map beside speed and steering. A run with no samples gives one frame of the task."""
    scene = Scene(run)
    figure = Figure(figsize=(7.6, 3.8), dpi=100)
    canvas = FigureCanvasAgg(figure)
    map_axes = figure.add_axes((0.08, 0.13, 0.40, 0.80))
    draw_task(map_axes, scene)
    show(map_axes, scene.overview, aspect=1)
    signal_axes = _draw_signals(figure, scene.samples)

    # Axes are slow to draw, so those that stand still are drawn once.
    moving_map = [map_axes] if scene.follows_car and scene.samples else []
    map_axes.set_animated(bool(moving_map))
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def picture() -> Image.Image:
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    frames, pictures = scene.frames(_MOST_FRAMES), []
    for sample in frames:
        on_map = _draw_moment(map_axes, scene, sample)
        cursors = [axes.axvline(sample.time, c=look.WHEEL_COLOUR, lw=1) for axes in signal_axes]
        canvas.restore_region(background)
        for artist in (*(moving_map or on_map), *cursors):
            figure.draw_artist(artist)
        pictures.append(picture())
        for artist in (*on_map, *cursors):
            artist.remove()
    steps = 1e3 * np.diff([sample.time for sample in frames])
    durations = np.clip(steps.round(-1), _FASTEST_FRAME, _SLOWEST_FRAME).astype(int).tolist()
    return _encoded(pictures or [picture()], [*durations, _LAST_FRAME])


def _draw_signals(figure: Figure, samples: list[Sample]) -> list[Axes]:
    times = np.array([sample.time for sample in samples])
    speed = figure.add_axes((0.60, 0.57, 0.38, 0.36), ylabel="speed (m/s)")
    steering = figure.add_axes((0.60, 0.13, 0.38, 0.36), xlabel="time (s)", ylabel="steering (rad)")
    for axes, values in (
        (speed, [sample.state[U] for sample in samples]),
        (steering, [sample.command.steering for sample in samples]),
    ):
        axes.plot(*envelope(times, np.array(values)), c=look.CAR_COLOUR)
        axes.set_xlim(0, times.max(initial=1.0))
        axes.grid(alpha=0.3)
    speed.tick_params(labelbottom=False)
    return [speed, steering]


def _draw_moment(axes: Axes, scene: Scene, sample: Sample) -> list[Artist]:
    place = look.place(sample.state)
    trail = np.append(scene.trail[: scene.trail_length(sample.time)], place)
    prediction = look.predicted_places(sample)
    body, wheels = look.car_shapes(scene.vehicle, sample)
    drawn: list[Artist] = [
        axes.add_patch(Circle((each.x, each.y), each.radius, color=look.OBSTACLE_COLOUR, alpha=0.3))
        for each in sample.obstacles
    ]
    drawn += axes.plot(trail.real, trail.imag, c=look.CAR_COLOUR, lw=1.2)
    drawn += axes.fill(body.real, body.imag, c=look.CAR_COLOUR, alpha=0.6, lw=0, zorder=3)
    for wheel in wheels:
        drawn += axes.fill(wheel.real, wheel.imag, c=look.WHEEL_COLOUR, lw=0, zorder=4)
    drawn += axes.plot(prediction.real, prediction.imag, c=look.PREDICTION_COLOUR, lw=2, zorder=5)
    drawn.append(axes.text(0, 1.02, look.caption(sample), transform=axes.transAxes))
    if scene.has_obstacles and scene.guards_centre_only:
        drawn += axes.plot(place.real, place.imag, "o", c="white", mec="black", ms=4, zorder=6)
        style = {"color": look.OBSTACLE_COLOUR, "size": 9, "ha": "right"}
        drawn.append(axes.text(0.98, 0.02, look.KEEP_OUT, style, transform=axes.transAxes))
    if scene.follows_car:
        show(axes, View(place, scene.close_up, scene.close_up), aspect=1)
    return drawn


def _encoded(pictures: list[Image.Image], durations: list[int]) -> bytes:
    """With one palette for all the frames, the file stores only what changes between them."""
    chosen = [np.asarray(pictures[index]) for index in look.thinned(len(pictures), 5)]
    palette = Image.fromarray(np.vstack(chosen)).quantize(_COLOURS, _OCTREE)
    first, *others = (picture.quantize(palette=palette, dither=_NO_DITHER) for picture in pictures)
    file = io.BytesIO()
    duration = durations if others else durations[0]
    first.save(file, "GIF", save_all=True, append_images=others, duration=duration, loop=0)
    return file.getvalue()
