"""Opens a route file of any kind, and reports what had to be assumed about it."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from bicycle_mpc.errors import InputError, located, warn
from bicycle_mpc.files.bag import is_bag
from bicycle_mpc.files.delimited import MAX_BYTES, DelimitedText
from bicycle_mpc.files.gpx import read_gpx
from bicycle_mpc.files.sheet import Sheet
from bicycle_mpc.files.text import limit_lines, open_text
from bicycle_mpc.files.yaml_records import read_messages
from bicycle_mpc.world.route_bag import read_bag_poses
from bicycle_mpc.world.route_columns import QUANTITIES
from bicycle_mpc.world.route_layout import RouteLayout
from bicycle_mpc.world.route_sheet import Content, RouteFile, route_of_sheet

MAX_POINTS = 2_000_000

_YAML_SUFFIXES = (".yaml", ".yml")
_HEAD_LENGTH = 4096
_GPX = re.compile(r"<(\w+:)?gpx[\s>]")
_MESSAGE = re.compile(
    r"^(header|poses?|position|path|points|waypoints|cones\w*):( *(#.*)?$| [\[{])"
    r"|\A(#.*\n|\n|---\n)*- ",
    re.MULTILINE,
)
_FIELD = re.compile(r"\b(x|latitude|lat): |^ *- [\[-]", re.MULTILINE)
_TASK = re.compile(r"^(route|goal):", re.MULTILINE)


class _Opened(NamedTuple):
    sheet: Sheet
    content: Content


def read_route(path: Path, layout: RouteLayout, given: Collection[str]) -> RouteFile:
    notes: list[str] = []
    with located(path):
        sheet, content = _open(path, layout.topic, notes)
        found = route_of_sheet(sheet, content, layout, given, notes)
    for note in notes:
        warn(path, note)
    return found


def is_route_file(path: Path) -> bool:
    """Whether it is anything but a scenario's YAML."""
    return path.suffix.lower() not in _YAML_SUFFIXES or is_recording(path)


def is_recording(path: Path) -> bool:
    """Whether it holds ROS messages, whose poses are of the point that the car's frame is on."""
    if is_bag(path):
        return True
    with located(path), open_text(path, MAX_BYTES, only=4 * _HEAD_LENGTH) as file:
        return _is_messages(file.read(_HEAD_LENGTH))


def _is_messages(head: str) -> bool:
    return bool(_MESSAGE.search(head) and _FIELD.search(head) and not _TASK.search(head))


def _open(path: Path, topic: str | None, notes: list[str]) -> _Opened:
    if is_bag(path):
        return _of_messages(*read_bag_poses(path, topic, notes), notes)
    if topic:
        raise InputError("is not a bag, so it has no topics")
    file = open_text(path, MAX_BYTES)
    head = file.read(_HEAD_LENGTH)
    file.seek(0)
    if _GPX.search(head):
        sheet, count = read_gpx(file.read())
        if count > 1:
            notes.append(f"holds {count} tracks, which were joined in order")
        return _Opened(sheet, Content.POSES)
    if _is_messages(head) or (path.suffix.lower() in _YAML_SUFFIXES and ":" in head):
        if _TASK.search(head):
            raise InputError("is a scenario, not a route file")
        return _of_messages(*read_messages(file.read()), notes)

    return _Opened(DelimitedText(limit_lines(file, MAX_POINTS), QUANTITIES), Content.TABLE)


def _of_messages(sheet: Sheet, paths: int, notes: list[str]) -> _Opened:
    if paths > 1:
        notes.append("holds several paths, of which the one with most points was taken")
    return _Opened(sheet, Content.POSES if paths else Content.DRIVE)
