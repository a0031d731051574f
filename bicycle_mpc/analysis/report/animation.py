"""A run as an animated GIF."""

import io
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bicycle_mpc.analysis.report.footage import KEEP_OUT, Footage
from bicycle_mpc.analysis.report.from_above import draw, show
from bicycle_mpc.analysis.report.plots import envelope
from bicycle_mpc.analysis.scene import shape as look
from bicycle_mpc.analysis.scene.shape import Form, Shape
from bicycle_mpc.analysis.scene.stage import View, place
from bicycle_mpc.models.state import U
from bicycle_mpc.simulation.run import Run, Sample

_SIZE = (8.0, 3.8)  # inches
_MAP_FRAME = (0.01, 0.02, 0.61, 0.90)
_MAP_ASPECT = _MAP_FRAME[2] * _SIZE[0] / (_MAP_FRAME[3] * _SIZE[1])
_MOST_FRAMES = 150
_LONGEST_CAPTION = 90
_SLOWEST_FRAME = 100  # ms: a run too long for that plays faster than it was driven
_FASTEST_FRAME = 20  # ms: browsers slow shorter ones down
_LAST_FRAME = 1500  # ms
_COLOURS = 64
_OCTREE = 2  # Image.Quantize.FASTOCTREE, which keeps colours that cover few pixels
_NO_DITHER: Any = 0  # Image.Dither.NONE, which Ubuntu 22.04's Pillow lacks


def animation(run: Run) -> bytes:
    """The map beside speed and steering. A run with no samples gives one frame of the task."""
    footage = Footage(run)
    figure = Figure(figsize=_SIZE, dpi=100)
    canvas = FigureCanvasAgg(figure)
    map_axes = figure.add_axes(_MAP_FRAME, xticks=[], yticks=[])
    draw(map_axes, footage.shapes)
    show(map_axes, footage.overview, _MAP_ASPECT)
    signal_axes = _draw_signals(figure, footage.samples)

    # Axes are slow to draw, so those that stand still are drawn once.
    moving_map = [map_axes] if footage.follows_car and footage.samples else []
    map_axes.set_animated(bool(moving_map))
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def picture() -> Image.Image:
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    frames, pictures = footage.frames(_MOST_FRAMES), []
    for sample in frames:
        on_map = _draw_moment(map_axes, footage, sample)
        cursors = [axes.axvline(sample.time, c=look.WHEELS.colour, lw=1) for axes in signal_axes]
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
    speed = figure.add_axes((0.72, 0.56, 0.27, 0.36), ylabel="speed (m/s)")
    steering = figure.add_axes((0.72, 0.13, 0.27, 0.36), xlabel="time (s)", ylabel="steering (rad)")
    for axes, values in (
        (speed, [sample.state[U] for sample in samples]),
        (steering, [sample.command.steering for sample in samples]),
    ):
        axes.plot(*envelope(times, np.array(values)), c=look.CAR.colour)
        axes.set_xlim(0, times.max(initial=1.0))
        axes.grid(alpha=0.3)
    speed.tick_params(labelbottom=False)
    return [speed, steering]


def _draw_moment(axes: Axes, footage: Footage, sample: Sample) -> list[Artist]:
    car = place(sample.state)
    trail = np.append(footage.trail[: footage.trail_length(sample.time)], car)
    drawn = draw(axes, [Shape(look.TRAIL, Form.LINE, trail), *footage.moving_shapes(sample)])
    drawn.sort(key=Artist.get_zorder)
    caption = footage.caption(sample)[:_LONGEST_CAPTION].replace("$", r"\$")
    drawn.append(axes.text(0, 1.02, caption, transform=axes.transAxes))
    if footage.guards_centre_only:
        drawn += axes.plot(car.real, car.imag, "o", c="white", mec="black", ms=4, zorder=99)
        style = {"color": look.OBSTACLES.colour, "size": 9, "ha": "right"}
        drawn.append(axes.text(0.98, 0.02, KEEP_OUT, style, transform=axes.transAxes))
    if footage.follows_car:
        show(axes, View(car, footage.close_up, footage.close_up), _MAP_ASPECT)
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
