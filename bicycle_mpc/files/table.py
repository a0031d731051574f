"""The one reader of routes and logs: delimited text, as people and spreadsheets save it."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.columns import TIME, Quantity, find_column
from bicycle_mpc.files.numerals import decimal_mark, is_number, parse_numbers
from bicycle_mpc.files.text import open_text

MAX_BYTES = 1_000_000_000
MAX_LINE_LENGTH = 100_000
MAX_TITLE_LINES = 200

_DELIMITERS = ("\t", ";", "|", ",", " ")  # on a tie, the first wins
_COMMENT = re.compile(r'\s*("?)(#+|%+|//|```)\s*')
# A spreadsheet's error value, in any language, starts a row and not a comment: #DIV/0!, #NV, ####.
_ERROR_ROW = re.compile(
    r'\s*"?#((?:[^\sa-z,;|]{2,20}[!?]|[^\Wa-z\d]/\w|NV)(?![^"\s,;|])|#{2,}"?[,;|\t][ "]*[-+.\d#])'
)
_SUMMARY = re.compile(r'[\s,;|"]*(grand total|totals?|sum|mean|average):?"?\s*[,;|\t]', re.I)
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^()\[\]]*[)\]])?)')  # keeps "x (m)" whole
_BLANK = ' \t\n,;|"\xa0\x1a\0-=:'  # what empty rows and rulers are made of
_CHUNK_ROWS = 20_000
_SAMPLED_CELLS = 200  # of a line, to tell data from a title


@dataclass(frozen=True)
class Column:
    label: str  # as the header has it
    unit: str  # as stated, or "" when SI was assumed
    values: Array  # in SI units, NaN for an empty cell


@dataclass(frozen=True)
class Table:
    labels: tuple[str, ...]  # the whole header; empty when the file has none
    columns: dict[str, Column]  # the quantities that were found
    lines: NDArray[np.int64]  # each row's line in the file
    cut_short: bool  # the last row has fewer cells than the others

    def listing(self) -> str:
        """The header, for a message that says what is missing from it."""
        shown = ", ".join(label[:40] for label in self.labels[:30] if label)
        more = ", ..." if len(self.labels) > 30 else ""
        return f"the columns are {shown}{more}" if shown else "the file has no header"


class _Line(NamedTuple):
    number: int
    text: str  # without its comment mark
    commented: bool


def read_table(
    path: Path, wanted: Mapping[str, Quantity], max_lines: int, unnamed: tuple[str, ...] = ()
) -> Table:
    """The `wanted` columns that the file has. With no header, its columns are `unnamed`."""
    with located(path):
        lines = _lines(open_text(path, MAX_BYTES, max_lines))
        head = list(itertools.islice(lines, MAX_TITLE_LINES + 20))
        delimiter = _delimiter(head)
        labels, first = _header(head, delimiter, wanted)
        width = len(labels) or _width(_split(head[first].text, delimiter))
        if not labels and unnamed and width != len(unnamed):
            raise InputError(
                f"has {width} columns and no header, so only {', '.join(unnamed)} would be clear; "
                "add a first line that names the columns"
            )

        found = {}
        for name, quantity in wanted.items():
            if column := find_column(quantity, labels or unnamed):
                index, unit = column[0], quantity.unit or column[1]
                label = (labels or unnamed)[index]
                with located(f"column {label!r}"):
                    found[name] = _Source(index, label, unit, quantity.scale(unit), quantity)
        rows = _rows(itertools.chain(head[first:], lines), delimiter, labels, width)
        return _collect(rows, found, labels, delimiter)


class _Source(NamedTuple):
    position: int
    label: str
    unit: str
    scale: float
    quantity: Quantity


def _lines(file: TextIO) -> Iterator[_Line]:
    """The lines that hold anything."""
    for number in itertools.count(1):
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
            yield _Line(number, text, comment is not None)


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(text)]
    cells = next(csv.reader([text.replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _width(cells: list[str]) -> int:
    """The number of cells, less empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _numeric_share(line: _Line, delimiter: str) -> float:
    """The share of a line's cells that are numbers, or 0 if it cannot be a row of data."""
    cells = [] if line.commented else [cell for cell in _split(line.text, delimiter) if cell]
    cells = cells[:_SAMPLED_CELLS]
    numbers = sum(map(is_number, cells))
    return numbers / len(cells) if numbers >= 2 else 0.0


def _delimiter(head: list[_Line]) -> str:
    if not head:
        raise InputError("is empty")
    shares = {d: sum(_numeric_share(line, d) for line in head) for d in _DELIMITERS}
    delimiter = max(shares, key=shares.__getitem__)
    if not shares[delimiter]:
        where = f" in its first {MAX_TITLE_LINES} lines" if len(head) > MAX_TITLE_LINES else ""
        raise InputError(f"has no row of two or more numbers{where}")
    return delimiter


def _header(
    head: list[_Line], delimiter: str, wanted: Mapping[str, Quantity]
) -> tuple[tuple[str, ...], int]:
    """The columns' labels, and where in `head` the data starts.

    Titles and comments may stand on either side, so the header is the line that names most.
    """
    shares = [_numeric_share(line, delimiter) for line in head]
    first = next(i for i, share in enumerate(shares) if share >= max(shares) / 2)
    data = _split(head[first].text, delimiter)
    candidates = []
    for index, line in enumerate(head):
        if shares[index] or (line.commented and index > first):
            continue
        for separator in _DELIMITERS:  # NumPy writes a header just as it was typed
            cells = _split(line.text, separator)
            fits = _width(cells) == _width(data)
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
    below = _split(head[index + 1].text, delimiter) if index + 1 < len(head) else []
    if _is_unit_row(below, labels, wanted):
        pairs = itertools.zip_longest(labels, below, fillvalue="")
        labels = [_with_unit(label, unit.strip("()[]- "), wanted) for label, unit in pairs]
        index += 1
    return tuple(labels[: _width(labels)]), index + 1


def _with_unit(label: str, unit: str, wanted: Mapping[str, Quantity]) -> str:
    stated = any(match[1] for quantity in wanted.values() if (match := quantity.match(label)))
    return f"{label} ({unit})" if unit and not stated else label


def _starts_a_row(line: _Line, delimiter: str) -> bool:
    cells = _split(line.text, delimiter)
    return delimiter != " " and len(cells) >= 2 and any(map(is_number, cells[:2]))


def _is_unit_row(cells: list[str], labels: list[str], wanted: Mapping[str, Quantity]) -> bool:
    return not any(map(is_number, cells)) and any(
        quantity.match(label) and quantity.factor(cell)
        for label, cell in zip(labels, cells, strict=False)
        for quantity in wanted.values()
    )


def _rows(
    lines: Iterable[_Line], delimiter: str, labels: tuple[str, ...], width: int
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells."""
    remaining = (line for line in lines if not (line.commented or _SUMMARY.match(line.text)))
    for number, text, _ in remaining:
        if '"' in text:
            while _has_open_quote(text, delimiter):  # a note that runs over several lines
                more = next(remaining, None)
                if more is None or len(text) > MAX_LINE_LENGTH // 10:
                    raise InputError(f"line {number}: a quotation mark is never closed")
                text += " " + more.text[: MAX_LINE_LENGTH // 10]
            cells = _split(text, delimiter)
        else:
            text = text.partition(" #")[0] if not labels or delimiter == " " else text
            cells = text.split(None if delimiter == " " else delimiter)
        if len(cells) > width and _width(cells) > width:
            hint = "; decimal commas need semicolons between the cells" if delimiter == "," else ""
            raise InputError(
                f"line {number}: has {_width(cells)} cells, but there are {width} columns{hint}"
            )
        if not (labels and len(cells) > 1 and cells[1].strip() == labels[1] != ""):  # joined files
            yield number, cells


def _has_open_quote(text: str, delimiter: str) -> bool:
    if text.count('"') % 2 == 0:
        return False
    return _split(f"{text}{delimiter}end", delimiter)[-1] != "end"


def _collect(
    rows: Iterator[tuple[int, list[str]]],
    found: dict[str, _Source],
    labels: tuple[str, ...],
    delimiter: str,
) -> Table:
    """Convert the rows a chunk at a time, so that only their numbers stay in memory."""
    parts: dict[str, list[Array]] = {name: [] for name in found}
    lines, mark, cut_short = [], None, False
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        numbers = [number for number, _ in chunk]
        lines.append(np.array(numbers))
        cut_short = len(chunk[-1][1]) < len(labels)
        mark = mark or decimal_mark((cell for _, row in chunk for cell in row), delimiter)
        for name, (position, label, _, scale, quantity) in found.items():
            cells = [row[position] if position < len(row) else "" for _, row in chunk]
            with located(f"column {label!r}"):
                values = parse_numbers(cells, mark or ".", numbers, clock=quantity.units is TIME)
            parts[name].append(values * scale)
    if not lines:
        raise InputError("has a header but no rows")
    columns = {
        name: Column(source.label, source.unit, np.concatenate(parts[name]))
        for name, source in found.items()
    }
    return Table(labels, columns, np.concatenate(lines), cut_short)
