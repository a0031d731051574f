"""Writes a run's samples to Rerun: to a viewer as they come, or into a recording."""

import math
import uuid
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import rerun as rr

from bicycle_mpc.analysis.scene import shape as look
from bicycle_mpc.analysis.scene.moment import moving_shapes
from bicycle_mpc.analysis.scene.shape import LAYERS, Form, Layer, Places, Shape
from bicycle_mpc.analysis.scene.stage import Stage, is_drawable, place
from bicycle_mpc.analysis.view import layout
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.state import U
from bicycle_mpc.simulation.route_gauge import RouteGauge
from bicycle_mpc.simulation.run import Run, Sample
from bicycle_mpc.simulation.scenario import Scenario

# A browser is slowed by the number of messages, more than by their size.
_FRAME_PERIOD = 0.079  # s
_ESTIMATES_PERIOD = 0.49  # s
_MOST_OBSTACLES = 100  # the nearest
_TRAIL_POINTS = 300
_TRAIL_SPACING = 0.2  # car lengths
_LINE_RADIUS = 0.9  # pixels
_LAYER_GAP = 0.002  # car widths between the heights of two layers, so that they do not flicker
_SERIES = {
    layout.SPEED: {"driven": look.CAR.rgb, "aimed for": look.PREDICTION.rgb},
    layout.DISTANCE: {"from the plan": look.CAR.rgb, "from the route": look.ROUTE.rgb},
}


class Stream:
    """Call it with each sample. Places are relative to the start: Rerun has single precision."""

    def __init__(self, scenario: Scenario, relay: str | None = None) -> None:
        self._stage = stage = Stage(scenario)
        self._recording = rr.RecordingStream("bicycle_mpc", recording_id=uuid.uuid4())
        if relay:
            try:
                self._recording.connect_grpc(relay)
            except RuntimeError as error:
                raise InputError(f"view: {error}") from None
        else:
            self._memory = rr.binary_stream(self._recording)
        self._gauge = RouteGauge(scenario.route, scenario.vehicle) if scenario.route else None
        self._trail = [stage.start]
        self._drawn_at = self._estimated_at = -math.inf
        self._shown: dict[Layer, bytes] = {}
        self._text = ""

        self._recording.send_recording_name(scenario.name)
        self._recording.send_blueprint(layout.layout(stage))
        self._recording.log(layout.WORLD, rr.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)
        for path, colours in _SERIES.items():
            lines = rr.SeriesLines(names=list(colours), colors=list(colours.values()))
            self._recording.log(path, lines, static=True)
        self._estimates = {
            layout.estimates_path(unit): names for unit, names in layout.estimates_by_unit().items()
        }
        for path, names in self._estimates.items():
            labels = [name.replace("_", " ") for name in names]
            self._recording.log(path, rr.SeriesLines(names=labels), static=True)
        for layer, shapes in _by_layer(stage.shapes).items():
            self._draw(layer, shapes, static=True)

    def __call__(self, sample: Sample, last: bool = False) -> None:
        if not is_drawable(sample):
            return
        scene = self._stage.scene(sample)
        offset = self._gauge.measure(scene.state) if self._gauge else None
        due = last or sample.time - self._drawn_at >= _FRAME_PERIOD
        if not due and scene.text == self._text:
            return
        self._drawn_at = sample.time
        self._recording.set_time(layout.TIMELINE, duration=sample.time)
        self._write_signals(sample, offset)
        if scene.text != self._text:
            self._text = scene.text
            self._recording.log(layout.STATUS, rr.StateChange(state=str(sample.command.status)))
            self._recording.log(layout.REASON, rr.TextDocument(scene.text))

        groups = _by_layer(
            [self._trail_to(place(sample.state)), *moving_shapes(scene, _MOST_OBSTACLES)]
        )
        for layer in groups.keys() | self._shown.keys():
            look_now = b"".join(shape.strokes().tobytes() for shape in groups[layer])
            if look_now != self._shown.get(layer):
                self._shown[layer] = look_now
                self._draw(layer, groups[layer])

    @classmethod
    def recording(cls, run: Run) -> bytes:
        """The content of an .rrd file."""
        stream = cls(run.scenario)
        for sample in run.samples:
            stream(sample, last=sample is run.samples[-1])
        return stream._memory.read() or b""

    def _write_signals(self, sample: Sample, offset: float | None) -> None:
        signals = {
            layout.SPEED: [sample.state[U], sample.command.speed],
            layout.DISTANCE: [sample.plan_error, offset],
        }
        if sample.estimates and sample.time - self._estimated_at >= _ESTIMATES_PERIOD:
            self._estimated_at = sample.time
            for path, names in self._estimates.items():
                signals[path] = [getattr(sample.estimates, name) for name in names]
        for path, values in signals.items():
            numbers = np.array(values, dtype=float)  # NaN leaves a gap
            self._recording.log(path, rr.Scalars(np.where(np.isfinite(numbers), numbers, np.nan)))

    def _trail_to(self, car: complex) -> Shape:
        if abs(car - self._trail[-1]) > _TRAIL_SPACING * self._stage.scenario.vehicle.length:
            self._trail = [*self._trail[-_TRAIL_POINTS:], car]
        return Shape(look.TRAIL, Form.LINE, np.array([*self._trail, car]))

    def _draw(self, layer: Layer, shapes: list[Shape], static: bool = False) -> None:
        """Replaces what the layer showed. What is filled is a prism, with an outline on top."""
        width = self._stage.scenario.vehicle.width
        ground = _LAYER_GAP * LAYERS.index(layer) * width
        top = ground + layer.height * width
        radius = rr.Radius.ui_points(_LINE_RADIUS * layer.weight)
        parts: list[rr.AsComponents]
        if layer is look.SCAN:
            dots = np.concatenate([np.empty(0, complex), *(shape.places for shape in shapes)])
            parts = [rr.Points3D(self._points(dots, ground), colors=layer.rgb, radii=radius)]
        else:
            strips = [
                strip
                for shape in shapes
                for strip in self._points(shape.strokes(), top if shape.filled else ground)
            ]
            parts = [rr.LineStrips3D(strips, colors=layer.rgb, radii=radius)]
        if layer.height:
            faces = [self._prism(each.strokes()[0], ground, top) for each in shapes if each.filled]
            corners = np.concatenate([np.empty((0, 3)), *faces])
            colour = (*layer.rgb, round(255 * layer.opacity))
            parts.append(rr.Mesh3D(vertex_positions=corners, albedo_factor=colour))
        self._recording.log(f"{layout.WORLD}/{layer.name}", *parts, static=static)

    def _prism(self, ring: Places, bottom: float, top: float) -> np.ndarray:
        """The corners of the triangles of its sides, and of its lid if it is convex."""
        low, high = self._points(ring, bottom), self._points(ring, top)
        faces = [(low[:-1], low[1:], high[1:]), (low[:-1], high[1:], high[:-1])]
        sides = np.diff(ring)
        if np.all((np.roll(sides, -1) * sides.conj()).imag >= 0):
            faces.append((np.broadcast_to(high[0], high[1:].shape), high[:-1], high[1:]))
        return np.concatenate([np.stack(face, axis=1) for face in faces]).reshape(-1, 3)

    def _points(self, places: Places, height: float) -> np.ndarray:
        local = places - self._stage.start
        return np.stack([local.real, local.imag, np.full(local.shape, height)], axis=-1)


def _by_layer(shapes: Iterable[Shape]) -> dict[Layer, list[Shape]]:
    groups = defaultdict(list)
    for shape in shapes:
        groups[shape.layer].append(shape)
    return groups
