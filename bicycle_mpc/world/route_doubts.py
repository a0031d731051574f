"""Doubts about a route file's columns, each with what to type to settle it."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from bicycle_mpc.errors import InputError
from bicycle_mpc.files.numerals import is_number
from bicycle_mpc.files.sheet import Sheet, Source, listed
from bicycle_mpc.world.route_layout import how_to_pass
from bicycle_mpc.world.route_shape import looks_like_degrees

# Words that show a column to be something else, so that a race line loads without a warning.
_NEITHER = (
    r"[zst]|a[xyz]|q[xyzw]|id|idx|index|seq|time\w*|stamp|sec|nanosec|yaw|psi|theta|heading|roll"
    r"|pitch|orientation|kappa|curvature|acc\w*|steer\w*|flag|lat\w*|lon|longitude|alt\w*|ele\w*"
    r"|angle|angular|rot|status|[hvp]dop|sat|course|covariance|linear.y"
)
_NO_WIDTH = _NEITHER + r"|[uv]|v[xyz]|twist|speed|vel\w*"
_CONE_SIDES = {"blue", "yellow"}


def unused_columns_note(
    sheet: Sheet, found: Mapping[str, Source], missing: Collection[str], is_table: bool
) -> str | None:
    """A warning if the `missing` speed or width might be in a column that was not read."""
    unused = _unused_columns(sheet, found)
    if "speed" not in missing or not is_table:  # people keep speeds in a table's z, too
        unused = _other_than(_NEITHER if "speed" in missing else _NO_WIDTH, unused)
    if not (missing and unused):
        return None
    example = {"speed" if "speed" in missing else "half_width": "COLUMN"}
    return (
        f"has no {' and no '.join(missing)} that was recognised, so a default stands in, while "
        f"these columns went unused: {listed(unused)}. To use one, pass "
        f"{how_to_pass('column', **example)}; an empty COLUMN says that there is none"
    )


def _unused_columns(sheet: Sheet, found: Mapping[str, Source]) -> list[str]:
    used = {source.position for source in found.values()}
    return [sheet.label(i) for i in range(sheet.width) if i not in used and sheet.is_numeric(i)]


def _other_than(words: str, labels: list[str]) -> list[str]:
    pattern = re.compile(rf"(?<![a-z])({words})(?![a-z])")
    return [label for label in labels if not pattern.search(label.lower())]


def refuse_results(sheet: Sheet, found: Mapping[str, Source]) -> None:
    """Poses beside figures that no route has are trials, unless a speed shows a drive."""
    others = _other_than(_NO_WIDTH, _unused_columns(sheet, found))
    if others and "speed" not in found:
        x, y = found["x"].label, found["y"].label
        raise InputError(
            f"has {x} and {y}, but no speed, and also {listed(others)}, so it may be a table of "
            f"results. If its rows are a line to follow, pass {how_to_pass('column', x=x, y=y)}"
        )


def refuse_cones(sheet: Sheet) -> None:
    for position in range(sheet.width):
        cells = sheet.cells(position)
        if cells and not is_number(cells[0]):
            tags = {word for cell in set(cells) for word in re.findall("[a-z]+", cell.lower())}
            if tags >= _CONE_SIDES:
                raise InputError(
                    f"is a list of cones (column {sheet.label(position)!r} says blue and yellow), "
                    "which mark a track's two edges and are no line to follow; give the centre "
                    "line, with its points in the order of driving"
                )


def _likely_columns(sheet: Sheet, numeric: list[int]) -> dict[str, int]:
    """A guess, for the user to confirm."""
    try:
        values = np.array([[row[i] for i in numeric] for row in sheet.sample[1:]], dtype=float).T
    except (ValueError, IndexError):
        values = np.empty(0)
    if not values.size:
        values = np.ones((len(numeric), 1))
    counts_up = len(numeric) > 4 and np.all(np.diff(values[0]) > 0)  # a time or an index
    x = int(counts_up or (len(numeric) > 2 and values[0, 0] > 1e9))
    in_degrees = looks_like_degrees(values[x : x + 2].T)
    names = ("latitude", "longitude") if in_degrees else ("x", "y")
    guess = dict(zip(names, numeric[x:], strict=False))
    for position, column in zip(numeric[x + 2 :], values[x + 2 :], strict=True):
        if column.min() >= 0 and 0 < column.max() < 100 and len(numeric) < 8:
            guess["speed"] = position
    return {name: position + 1 for name, position in guess.items()}


def no_position(sheet: Sheet) -> str:
    numeric = [i for i in range(sheet.width) if sheet.is_numeric(i)]
    if sheet.labels:
        problem = f"needs numbers in columns named x and y, but {sheet.listing()}"
    else:
        problem = f"has {sheet.width} columns and no header, so their meaning is not clear"
    if len(numeric) < 2:
        return problem
    example = _likely_columns(sheet, numeric)
    row = ", ".join(cell.strip()[:12] for cell in sheet.sample[len(sheet.sample) // 2][:8])
    return (
        f"{problem}; one row is {row}. Say what they hold, by name or by position from 1, such as "
        f"{how_to_pass('column', **example)}"
    )
