"""What the user says about a route file, where the file itself does not."""

import reprlib
from dataclasses import dataclass, fields
from typing import Any

from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.columns import parse_choices

REFERENCE_POINTS = ("centre_of_gravity", "rear_axle")

_ALIASES = {"yaw": "heading", "lat": "latitude", "lon": "longitude"}


@dataclass(frozen=True, kw_only=True)
class RouteLayout(Declared):
    """Each field also takes the one line of text that a flag or a node parameter can hold."""

    columns: Any = declare(
        "The file's columns by name or by position from 1, such as `{x: 1, y: 2, speed: 3}`", None
    )
    units: Any = declare("Their units, such as `{speed: km/h}`", None)
    topic: str | None = declare("The topic to follow, in a bag that has several", None)
    origin: Any = declare(
        "`[latitude, longitude]` of x = y = 0, for a file in degrees; unset takes its first point",
        None,
    )
    reference_point: str = declare(
        "The point of the car that the line is for", "centre_of_gravity", choices=REFERENCE_POINTS
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, parse in (("columns", _pairs), ("units", _pairs), ("origin", _origin)):
            with located(name):
                object.__setattr__(self, name, parse(getattr(self, name)))
        object.__setattr__(self, "topic", self.topic or None)

    def keywords(self) -> dict[str, Any]:
        """For `Route.load`."""
        return {field.name: getattr(self, field.name) for field in fields(RouteLayout)}

    def parameters(self) -> dict[str, str]:
        """The node parameters that say the same."""
        texts = {
            "route_columns": ",".join(map("=".join, self.columns.items())),
            "route_units": ",".join(map("=".join, self.units.items())),
            "route_topic": self.topic,
            "route_origin": ",".join(map(repr, self.origin or ())),
        }
        return {name: text for name, text in texts.items() if text}


def how_to_pass(kind: str, **choices: object) -> str:
    """The words to type, wherever the file was named. `kind` is `column` or `unit`."""
    pairs = [f"{name}={value}" for name, value in choices.items()]
    flags = " ".join(f"--{kind} {pair}" for pair in pairs)
    line = ",".join(pairs)
    return f'{flags} ({kind}s="{line}" in Python; `{kind}s` in a scenario, `route_{kind}s` in ROS)'


def _pairs(given: Any) -> dict[str, str]:
    return {_ALIASES.get(name, name): value for name, value in parse_choices(given).items()}


def _origin(given: Any) -> tuple[float, float] | None:
    try:
        parts = given.replace(",", " ").split() if isinstance(given, str) else given
        if parts is None or len(parts) == 0:
            return None
        latitude, longitude = map(float, parts)
        if abs(latitude) <= 90 and abs(longitude) <= 360:
            return latitude, longitude
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"must be a latitude and a longitude in degrees, not {reprlib.repr(given)}")
