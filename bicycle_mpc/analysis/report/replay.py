"""The report's replay: an SVG map, its frames as JSON, and the script that plays them."""

import json
import math
from collections.abc import Iterable

import numpy as np

from bicycle_mpc.analysis.report.footage import KEEP_OUT, Footage
from bicycle_mpc.analysis.report.page import Html, asset, element
from bicycle_mpc.analysis.scene import shape as look
from bicycle_mpc.analysis.scene.shape import LAYERS, Form, Layer, Places, Shape
from bicycle_mpc.analysis.scene.stage import place

_MOST_FRAMES = 1500
_MOST_PLACES = 200_000  # over all the frames
_ASPECTS = (1.6, 3.5)
_RATES = (0.25, 1, 4, 16)
_LINE_WIDTH = 1.4  # pixels
_LABELS = {
    look.CAR: "car and trail",
    look.PREDICTION: "prediction",
    look.OBSTACLES: "obstacles",
    look.WALLS: "map",
    look.SCAN: "scan",
    look.BELIEF: "what the car believes",
    look.ROUTE: "route and corridor",
    look.GOAL: "goal",
}


def replay(footage: Footage, failed: bool) -> Html:
    """That of a failed run opens at its end."""
    pen = _Pen(footage)
    probes = [footage.moving_shapes(sample) for sample in footage.frames(5)]
    crowd = max(sum(len(shape.places) for shape in shapes) for shapes in probes)
    numbers: dict[str, int] = {}  # of each path, so that what stands still is stored once
    frames, used = [], {look.TRAIL, *(shape.layer for shape in footage.shapes)}
    for sample in footage.frames(int(np.clip(_MOST_PLACES / crowd, 2, _MOST_FRAMES))):
        paths = pen.paths(footage.moving_shapes(sample))
        used.update(paths)
        frames.append(
            {
                "time": float(sample.time),
                "caption": footage.caption(sample),
                "place": pen.flat(place(sample.state)),
                "passed": footage.trail_length(sample.time),
                "layers": {
                    layer.name: numbers.setdefault(path, len(numbers))
                    for layer, path in paths.items()
                },
            }
        )
    overview = footage.overview
    data = {
        "frames": frames,
        "first": len(frames) - 1 if failed else 0,
        "paths": list(numbers),
        "trail": pen.flat(footage.trail),
        "overview": [*pen.flat(overview.centre), overview.width, overview.height],
        "closeUp": footage.close_up,
    }
    ahead = Shape(look.TRAIL._replace(name="ahead"), Form.LINE, footage.trail)
    # Across an obstacle that moves away later, it would look like a crash.
    still = footage.samples[0].obstacles == footage.samples[-1].obstacles
    fixed = pen.paths([ahead, *footage.shapes] if still else footage.shapes)
    layers = [
        _path(each, fixed.get(each)) for each in (ahead.layer, *LAYERS) if each in {*used, *fixed}
    ]
    frame = f"aspect-ratio: {np.clip(overview.width / overview.height, *_ASPECTS):.2f}"
    # With no "<" in it, the data cannot end its script element.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return element(
        "div",
        element("style", asset("replay.css")),
        element("svg", *layers, id="map", style=frame, role="img", aria_label="The run from above"),
        _controls(len(frames), footage.follows_car),
        _key(used, footage.guards_centre_only),
        element("script", Html(text), id="frames", type="application/json"),
        element("script", asset("replay.js")),
        class_="replay",
    )


class _Pen:
    """Writes places relative to the start, because browsers draw SVG in single precision."""

    def __init__(self, footage: Footage) -> None:
        self._origin = footage.start
        self._digits = max(math.ceil(math.log10(400 / footage.scenario.vehicle.length)), 0)

    def flat(self, places: Places | complex) -> list[float]:
        """x, y, x, y... in SVG's frame, where y points down."""
        local = np.conj(np.ravel(places) - self._origin).astype(complex)
        return local.view(float).round(self._digits).tolist()

    def paths(self, shapes: Iterable[Shape]) -> dict[Layer, str]:
        paths: dict[Layer, str] = {}
        for shape in shapes:
            paths[shape.layer] = paths.get(shape.layer, "") + self._path(shape)
        return paths

    def _path(self, shape: Shape) -> str:
        numbers, count = self.flat(shape.places), len(shape.places)
        if shape.form is Form.DISC:
            r = round(shape.radius, self._digits)
            form = f"M{{}} {{}}m{r} 0a{r} {r} 0 0 0 {-2 * r} 0a{r} {r} 0 0 0 {2 * r} 0z"
        elif shape.form is Form.DOTS:
            form = "M{} {}h0" * count
        elif shape.form is Form.SEGMENTS:
            form = "M{} {} {} {}" * (count // 2)
        else:
            form = "M" + "{} {} " * count + "z" * shape.filled
        return form.format(*numbers)


def _path(layer: Layer, fixed: str | None) -> Html:
    return element(
        "path",
        id=layer.name,
        class_="moving" if fixed is None and layer is not look.TRAIL else "",
        d=fixed or "",
        fill=layer.colour if layer.height else "none",
        fill_opacity=layer.opacity,
        stroke=layer.colour,
        stroke_width=round(_LINE_WIDTH * layer.weight, 2),
    )


def _controls(frame_count: int, follows_car: bool) -> Html:
    def flag(name: str, present: bool) -> dict[str, str]:
        return {name: ""} if present else {}

    rates = (
        element(
            "option", f"{rate}\N{MULTIPLICATION SIGN}", value=rate, **flag("selected", rate == 1)
        )
        for rate in _RATES
    )
    follow = element("input", id="follow", type="checkbox", **flag("checked", follows_car))
    return element(
        "div",
        element("button", "Play", id="play"),
        element("input", id="scrub", type="range", max=frame_count - 1, value=0, aria_label="Time"),
        element("select", *rates, id="rate", aria_label="Playback speed"),
        element("label", follow, " Follow the car"),
        element("output", id="caption"),
        class_="controls",
    )


def _key(used: set[Layer], guards_centre_only: bool) -> Html:
    labels = _LABELS | ({look.OBSTACLES: KEEP_OUT} if guards_centre_only else {})
    entries = (
        element("span", label, style=f"border-color: {layer.colour}")
        for layer, label in labels.items()
        if layer in used
    )
    return element("p", *entries, class_="key")
