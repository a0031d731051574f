"""Reads the points of a GPX file."""

from xml.parsers import expat

from bicycle_mpc.errors import InputError
from bicycle_mpc.files.sheet import Records

_POINTS = ("trkpt", "rtept", "wpt")  # best first
_PARENTS = {"trkpt": "trk", "rtept": "rte"}


def read_gpx(text: str) -> tuple[Records, int]:
    """The tracks' points, or else the routes' or the waypoints, and how many lines they join."""
    collector = _Collector()
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = collector.start, collector.end
    parser.CharacterDataHandler = collector.characters
    parser.EntityDeclHandler = _refuse_entities
    try:
        parser.Parse(text.strip().rstrip("\x1a"), True)
    except expat.ExpatError as error:
        raise InputError(f"is not valid GPX: {error}") from None
    for kind in _POINTS:
        if points := collector.points[kind]:
            count = collector.tags.count(_PARENTS.get(kind, ""))
            return Records.of_mappings(points, "point"), max(count, 1)
    raise InputError("has no track, route or waypoints")


def _refuse_entities(*_: object) -> None:
    raise InputError("declares XML entities, which GPX does not use")


class _Collector:
    """Gathers each point's attributes and the text of the elements inside it."""

    def __init__(self) -> None:
        self.points: dict[str, list[dict[str, str]]] = {kind: [] for kind in _POINTS}
        self.tags: list[str] = []  # the tracks and routes
        self._point: dict[str, str] | None = None
        self._text: list[str] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, self._text = name.rpartition(":")[2], []
        if tag in _POINTS:
            self._point = {key: attributes.get(key, "") for key in ("lat", "lon")}
            self.points[tag].append(self._point)
        elif tag in _PARENTS.values():
            self.tags.append(tag)

    def characters(self, text: str) -> None:
        self._text.append(text)

    def end(self, name: str) -> None:
        tag, text, self._text = name.rpartition(":")[2], "".join(self._text).strip(), []
        if tag in _POINTS:
            self._point = None
        elif text and self._point is not None:
            self._point.setdefault(tag, text)
