"""The report's replay: an SVG map, its frames as JSON, and the script that plays them."""

import json
import math

import numpy as np

from bicycle_mpc.analysis.report import scene as look
from bicycle_mpc.analysis.report.page import Html, asset, element
from bicycle_mpc.analysis.report.scene import Places, Scene

_MOST_FRAMES = 3000
_MOST_OBSTACLES = 100_000  # over all the frames
_RATES = (0.25, 1, 4, 16)


def replay(scene: Scene) -> Html:
    """Places are relative to the start, because browsers draw SVG in single precision."""
    digits = max(math.ceil(math.log10(400 / scene.vehicle.length)), 0)

    def flat(places: Places | complex) -> list[float]:
        """x, y, x, y... in SVG's frame, where y points down."""
        local = np.conj(np.atleast_1d(places) - scene.start).astype(complex)
        return local.view(float).round(digits).tolist()

    crowd = max(len(sample.obstacles) for sample in scene.samples)
    frames = []
    for sample in scene.frames(int(np.clip(_MOST_OBSTACLES / max(crowd, 1), 2, _MOST_FRAMES))):
        body, wheels = look.car_shapes(scene.vehicle, sample)
        frames.append(
            {
                "time": float(sample.time),
                "caption": look.caption(sample),
                "place": flat(look.place(sample.state)),
                "body": flat(body),
                "wheels": [flat(wheel) for wheel in wheels],
                "prediction": flat(look.predicted_places(sample)),
                "obstacles": [[*flat(complex(o.x, o.y)), o.radius] for o in sample.obstacles],
                "passed": scene.trail_length(sample.time),
            }
        )
    overview = scene.overview
    data = {
        "frames": frames,
        "trail": flat(scene.trail),
        "overview": [*flat(overview.centre), overview.width, overview.height],
        "closeUp": scene.close_up,
    }

    def line(name: str, colour: str, places: Places) -> Html:
        points = " ".join(map(str, flat(places)))
        return element("polyline", class_=name, stroke=colour, points=points)

    shapes = [line("route", look.ROUTE_COLOUR, scene.route)]
    shapes += [line("edge", look.ROUTE_COLOUR, edge) for edge in scene.edges]
    if scene.goal is not None:
        x, y = flat(scene.goal)
        radius = scene.vehicle.width / 3
        shapes.append(element("circle", cx=x, cy=y, r=radius, fill=look.GOAL_COLOUR))
    shapes += [
        element("g", id="obstacles", fill=look.OBSTACLE_COLOUR, stroke=look.OBSTACLE_COLOUR),
        element("polyline", id="trail", stroke=look.CAR_COLOUR),
        element("polygon", id="body", fill=look.CAR_COLOUR),
        element("g", id="wheels", fill=look.WHEEL_COLOUR),
        element("polyline", id="prediction", stroke=look.PREDICTION_COLOUR),
    ]
    # With no "<" in it, the data cannot end its script element.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return element(
        "div",
        element("style", asset("replay.css")),
        element("svg", *shapes, id="map", role="img", aria_label="The run from above"),
        _controls(len(frames), scene.follows_car),
        _key(scene),
        element("script", Html(text), id="frames", type="application/json"),
        element("script", asset("replay.js")),
        class_="replay",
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


def _key(scene: Scene) -> Html:
    obstacles = look.KEEP_OUT if scene.guards_centre_only else "obstacles"
    entries = (
        element("span", name, style=f"border-color: {colour}")
        for name, colour, present in (
            ("car and trail", look.CAR_COLOUR, True),
            ("prediction", look.PREDICTION_COLOUR, True),
            (obstacles, look.OBSTACLE_COLOUR, scene.has_obstacles),
            ("route", look.ROUTE_COLOUR, len(scene.route) > 0),
            ("goal", look.GOAL_COLOUR, scene.goal is not None),
        )
        if present
    )
    return element("p", *entries, class_="key")
