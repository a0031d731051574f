"""Reads a table's cells as numbers, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime, timezone

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError

_NUMERAL = re.compile(r"[+-]?(\d+([.,]\d+)*\.?|[.,]\d+)([eE][+-]?\d+)?")
_MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"))
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T /])?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)"
    r" ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?"
)


def is_number(cell: str) -> bool:
    return _NUMERAL.fullmatch(_tidy(cell)) is not None


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that the cells use, or None if they are all whole numbers."""
    doubtful = {}
    for cell in (_tidy(cell) for cell in cells if not cell.isdigit()):
        mark = max(".,", key=cell.rfind)
        if mark in cell and _NUMERAL.fullmatch(cell):
            if not _GROUPED[mark].fullmatch(cell):
                return mark
            if cell.count(mark) > 1:
                return _OTHER[mark]
            doubtful[mark] = cell
    if "," in doubtful and (delimiter != ";" or "." in doubtful):
        raise InputError(
            f"the comma in {doubtful[',']!r} could mark decimals or thousands; "
            "save the file with decimal points and no thousands separator"
        )
    return next(iter(doubtful), None)


def parse_numbers(
    cells: Sequence[str], mark: str, lines: Sequence[int], clock: bool, row_name: str = "line"
) -> Array:
    """The cells' values, NaN where there is none. `clock` also reads dates and times of day."""
    if mark == "." or "." not in "".join(cells):
        try:
            return np.array([float(cell.replace(mark, ".") or "nan") for cell in cells])
        except ValueError:
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = _seconds(cell) if clock and ":" in cell else _number(cell, mark)
        except ValueError:
            cause = f"{cell.strip()[:40]!r} is not a number"
            if is_number(cell):
                cause += f" in a file whose decimal mark is {mark!r}"
            elif clock and ":" in cell:
                cause += " of seconds, nor a time such as 2024-05-31 14:30:00.25"
            raise InputError(f"{row_name} {lines[row]}: {cause}") from None
    return values


def _tidy(cell: str) -> str:
    cell = (
        unicodedata.normalize("NFKC", cell)
        .strip()
        .strip("'\ufeff\u200b")
        .replace("\N{MINUS SIGN}", "-")
    )
    return _GROUP_SPACE.sub("", cell)


def _number(cell: str, mark: str) -> float:
    cell = _tidy(cell)
    if cell.lower() in _MISSING:
        return math.nan
    whole, _, fraction = cell.partition(mark)
    if _GROUPED[_OTHER[mark]].fullmatch(whole):
        whole = whole.replace(_OTHER[mark], "")
    if _OTHER[mark] in whole:
        raise ValueError(cell)
    return float(f"{whole}.{fraction}" if mark in cell else whole)


def _seconds(cell: str) -> float:
    match = _CLOCK.fullmatch(cell.strip())
    if not match:
        raise ValueError(cell)
    year, month, day, hours, minutes, seconds, zone_hours, zone_minutes = match.groups()
    total = 3600 * int(hours or 0) + 60 * int(minutes) + float(seconds.replace(",", "."))
    if year:
        total += datetime(int(year), int(month), int(day), tzinfo=timezone.utc).timestamp()
    if zone_hours:
        total -= 3600 * int(zone_hours) + 60 * int(zone_hours[0] + (zone_minutes or "0"))
    return total
