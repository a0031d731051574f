"""Finds the separator and the header of delimited text, as people and spreadsheets save it."""

import csv
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TextIO

from bicycle_mpc.errors import InputError
from bicycle_mpc.files.columns import Quantity
from bicycle_mpc.files.numerals import is_number

MAX_LINE_LENGTH = 100_000
MAX_TITLE_LINES = 200

_DELIMITERS = ("\t", ";", "|", ",", " ")  # on a tie, the first wins
_COMMENT = re.compile(r'\s*("?)(#+|%+|//|```)\s*')
# A spreadsheet's error value, in any language, starts a row and not a comment: #DIV/0!, #NV, ####.
_ERROR_ROW = re.compile(
    r'\s*"?#((?:[^\sa-z,;|]{2,20}[!?]|[^\Wa-z\d]/\w|NV)(?![^"\s,;|])|#{2,}"?[,;|\t][ "]*[-+.\d#])'
)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^()\[\]]*[)\]])?)')  # keeps "x (m)" whole
_BLANK = ' \t\n,;|"\xa0\x1a\0-=:'  # what empty rows and rulers are made of
_SAMPLED_CELLS = 200  # of a line, to tell data from a title


class Line(NamedTuple):
    number: int
    text: str  # without its comment mark
    commented: bool


def filled_lines(file: TextIO, first: int = 1) -> Iterator[Line]:
    """The lines that hold anything."""
    for number in itertools.count(first):
        text = file.readline(MAX_LINE_LENGTH + 1)
        if not text:
            return
        if len(text) > MAX_LINE_LENGTH:
            raise InputError(f"line {number}: is longer than {MAX_LINE_LENGTH} characters")
        text = text.lstrip("\ufeff").rstrip("\n\x1a\0")
        comment = None if _ERROR_ROW.match(text) else _COMMENT.match(text)
        if comment:
            text = comment[1] + text[comment.end() :]
        if text.strip(_BLANK):
            yield Line(number, text, comment is not None)


def split_cells(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(text)]
    cells = next(csv.reader([text.replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def filled_width(cells: list[str]) -> int:
    """The number of cells, less empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _numeric_share(line: Line, delimiter: str) -> float:
    """The share of a line's cells that are numbers, or 0 if it cannot be a row of data."""
    cells = [] if line.commented else [cell for cell in split_cells(line.text, delimiter) if cell]
    cells = cells[:_SAMPLED_CELLS]
    numbers = sum(map(is_number, cells))
    return numbers / len(cells) if numbers >= 2 else 0.0


def find_delimiter(head: list[Line]) -> str:
    if not head:
        raise InputError("is empty")
    shares = {d: sum(_numeric_share(line, d) for line in head) for d in _DELIMITERS}
    delimiter = max(shares, key=shares.__getitem__)
    if not shares[delimiter]:
        where = f" in its first {MAX_TITLE_LINES} lines" if len(head) > MAX_TITLE_LINES else ""
        raise InputError(f"has no row of two or more numbers{where}")
    return delimiter


def find_header(
    head: list[Line], delimiter: str, wanted: Mapping[str, Quantity]
) -> tuple[tuple[str, ...], int]:
    """The columns' labels, and where in `head` the data starts.

    Titles and comments may stand on either side, so the header is the line that names most.
    """
    shares = [_numeric_share(line, delimiter) for line in head]
    first = next(i for i, share in enumerate(shares) if share >= max(shares) / 2)
    data = split_cells(head[first].text, delimiter)
    candidates = []
    for index, line in enumerate(head):
        if shares[index] or (line.commented and index > first):
            continue
        for separator in _DELIMITERS:  # NumPy writes a header just as it was typed
            cells = split_cells(line.text, separator)
            fits = filled_width(cells) == filled_width(data)
            if (fits or separator == delimiter) and len(cells) >= 2 and not is_number(cells[1]):
                named = sum(any(map(q.match, cells)) for q in wanted.values())
                if (named >= 2 and (fits or delimiter != " " or not line.commented)) or (
                    fits and index < first and separator == delimiter and not line.commented
                ):
                    candidates.append((named, fits, index < first, index, cells))
    if not candidates:
        # A row with a typo is still a row, and must not be passed over as a title.
        while first and not head[first - 1].commented and _starts_a_row(head[first - 1], delimiter):
            first -= 1
        return (), first

    *_, index, labels = max(candidates, key=lambda c: (*c[:3], c[3] if c[2] else -c[3]))
    below = split_cells(head[index + 1].text, delimiter) if index + 1 < len(head) else []
    if _is_unit_row(below, labels, wanted):
        pairs = itertools.zip_longest(labels, below, fillvalue="")
        labels = [_with_unit(label, unit.strip("()[]- "), wanted) for label, unit in pairs]
        index += 1
    return tuple(labels[: filled_width(labels)]), index + 1


def _with_unit(label: str, unit: str, wanted: Mapping[str, Quantity]) -> str:
    stated = any(match[1] for quantity in wanted.values() if (match := quantity.match(label)))
    return f"{label} ({unit})" if unit and not stated else label


def _starts_a_row(line: Line, delimiter: str) -> bool:
    cells = split_cells(line.text, delimiter)
    return delimiter != " " and len(cells) >= 2 and any(map(is_number, cells[:2]))


def _is_unit_row(cells: list[str], labels: list[str], wanted: Mapping[str, Quantity]) -> bool:
    return not any(map(is_number, cells)) and any(
        quantity.match(label) and quantity.factor(cell)
        for label, cell in zip(labels, cells, strict=False)
        for quantity in wanted.values()
    )
