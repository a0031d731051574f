"""Reads what `ros2 topic echo` prints, or any YAML list of points, as rows."""

import re
from collections.abc import Iterator
from typing import Any

from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.sheet import Records, listed
from bicycle_mpc.files.yaml_file import parse_yaml

MAX_LENGTH = 100_000_000  # characters: 25 minutes of odometry at 50 Hz

_SEPARATOR = re.compile(r"^---[ \t]*$", re.MULTILINE)
_CHATTER = re.compile(
    r"^(WARNING|\[WARN|\[INFO|\^C|\$ |\S+@\S+\$ |A message was lost|\ttotal count).*", re.MULTILINE
)
_COVARIANCE = re.compile(r"covariance:(\n *- .*)+")  # most of an odometry message's values
_ELLIPSIS = "..."


def read_messages(text: str) -> tuple[Records, int]:
    """One row a message, and 0; or the longest list that a message holds, and how many hold one."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"is larger than the limit of {MAX_LENGTH / 1e6:g} MB; record a bag")
    text = _COVARIANCE.sub("covariance:", _CHATTER.sub("", text.replace("\ufeff", "")))
    parts = [part for part in _SEPARATOR.split(text.rstrip("\x1a")) if part.strip()]
    unfinished = len(parts) > 1 and not text.rstrip().endswith("---")  # by Ctrl-C
    rows = []
    for number, part in enumerate(parts[:-1] if unfinished else parts, start=1):
        with located(f"message {number}"):
            message = parse_yaml(part)
        if any(_lists(message, "")):
            return _listed(max(parts, key=lambda part: part.count(":"))), len(set(parts))
        if isinstance(message, dict):
            rows.append(_flat(message))
    if len(rows) < 2:
        raise InputError("holds neither a list of points nor two whole messages")
    return Records.of_mappings(rows, "message"), 0


def _listed(longest: str) -> Records:
    lists = dict(_lists(parse_yaml(longest), ""))
    names = [name for name, items in lists.items() if len(items) > 1]
    if len(names) > 1 or any("cone" in name.lower() for name in names):
        raise InputError(
            f"holds {listed(names)}, but a route is a single line, not cones or a track's edges; "
            "give one list of points in the order of driving"
        )
    items = max(lists.values(), key=len, default=[])
    if _ELLIPSIS in items:
        raise InputError(
            f"was cut off after {len(items) - 1} points; "
            "print it again with `ros2 topic echo --full-length`"
        )
    if items and all(isinstance(item, dict) for item in items):
        return Records.of_mappings([_flat(item) for item in items], "point")
    if items and all(isinstance(item, list) and len(item) == len(items[0]) for item in items):
        return Records((), items, "point")
    raise InputError("its points must all have the same form")


def _lists(value: Any, name: str) -> Iterator[tuple[str, list[Any]]]:
    """The lists of mappings or of lists, anywhere among the mappings in `value`, by their keys."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _lists(inner, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        yield name, value


def _flat(message: dict[str, Any]) -> dict[str, Any]:
    """Fields by their dotted paths, with the stamp as `time`."""
    fields = dict(_fields(message, ""))
    for seconds, nanoseconds in (("sec", "nanosec"), ("secs", "nsecs")):
        whole, part = (fields.pop(f"header.stamp.{name}", None) for name in (seconds, nanoseconds))
        if isinstance(whole, int) and isinstance(part, int):
            fields["time"] = whole + 1e-9 * part
    return fields


def _fields(mapping: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.")
        elif not isinstance(value, list) and value is not None:
            yield prefix + key, value
