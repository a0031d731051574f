"""Reads delimited text as a sheet."""

import io
import itertools
import re
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TextIO

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.columns import TIME, Quantity
from bicycle_mpc.files.header import (
    MAX_LINE_LENGTH,
    MAX_TITLE_LINES,
    Line,
    filled_lines,
    filled_width,
    find_delimiter,
    find_header,
    split_cells,
)
from bicycle_mpc.files.numerals import decimal_mark, parse_numbers
from bicycle_mpc.files.sheet import SAMPLE_ROWS, Sheet, Source

MAX_BYTES = 1_000_000_000

_SUMMARY = re.compile(r'[\s,;|"]*(grand total|totals?|sum|mean|average):?"?\s*[,;|\t]', re.I)
_NOT_PLAIN = ('"', "#", "%", "//", "`", "total", "sum", "mean", "average")
_CHUNK_ROWS = 20_000
_BLOCK_LENGTH = 1 << 20

_Row = tuple[int, list[str]]  # its line and its cells
_Chunk = tuple[Array, list[Array]]  # the rows' lines, and the numbers of each source


class DelimitedText(Sheet):
    """`hints` are the quantities that its header may name."""

    def __init__(
        self,
        file: TextIO,
        hints: Mapping[str, Quantity],
        progress: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._progress = progress
        lines = filled_lines(file)
        head = list(itertools.islice(lines, MAX_TITLE_LINES + 20))
        self._file, self._delimiter = file, find_delimiter(head)
        self._mark: str | None = None
        self.labels, first = find_header(head, self._delimiter, hints)
        self.width = len(self.labels) or _usual_width(head[first:], self._delimiter)
        self._first_rows = list(
            itertools.islice(self._rows(itertools.chain(head[first:], lines)), _CHUNK_ROWS)
        )
        if not self._first_rows:
            raise InputError("has a header but no rows")
        self.sample = [cells for _, cells in self._first_rows[:SAMPLE_ROWS]]

    def _numbers(self, sources: Sequence[Source]) -> _Chunk:
        lines, columns = zip(*self._chunks(sources), strict=True)
        return np.concatenate(lines), [np.concatenate(part) for part in zip(*columns, strict=True)]

    def _chunks(self, sources: Sequence[Source]) -> Iterator[_Chunk]:
        """The file a piece at a time, so that only its numbers stay in memory."""
        yield self._converted(self._first_rows, sources)
        number = self._first_rows[-1][0] + 1
        while block := self._file.read(_BLOCK_LENGTH) + self._file.readline(MAX_LINE_LENGTH + 1):
            self._progress(f"reading the log: line {number:,}")
            count = block.count("\n")
            if columns := self._plain_columns(block, count, sources):
                self.cut_short = False
                yield np.arange(number, number + count), columns
            else:
                lines = filled_lines(io.StringIO(block), number)
                if '"' in block:  # a quoted note may run past the block's end
                    lines = itertools.chain(lines, filled_lines(self._file, number + count))
                rows = self._rows(lines)
                while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
                    yield self._converted(chunk, sources)
            number += count

    def _plain_columns(self, block: str, count: int, sources: Sequence[Source]) -> list[Array]:
        """The numbers of a block of nothing but full rows, at speed. Empty for any other."""
        lowered, delimiter = block.lower(), self._delimiter
        if not block.endswith("\n") or any(text in lowered for text in _NOT_PLAIN):
            return []
        if self._mark == ",":
            if "." in block or delimiter == ",":
                return []
            block = block.replace(",", ".")
        elif "." in block:
            if self._mark is None and delimiter != "," and "," in block:
                return []
            self._mark = "."
        # A cell of its own at each line's end shows that every row has as many.
        cells = block.replace("\n", f'{delimiter}"{delimiter}').split(delimiter.strip(" ") or None)
        stride = self.width + 1
        if len(cells) > stride * count + 1 or cells[self.width :: stride] != ['"'] * count:
            return []
        try:
            return [np.array(cells[s.position : stride * count : stride], float) for s in sources]
        except ValueError:
            return []

    def _converted(self, rows: list[_Row], sources: Sequence[Source]) -> _Chunk:
        lines = [number for number, _ in rows]
        self.cut_short = len(rows[-1][1]) < len(self.labels)
        every_cell = (cell for _, row in rows for cell in row)
        self._mark = self._mark or decimal_mark(every_cell, self._delimiter)
        columns = []
        for position, label, _, quantity in sources:
            cells = [row[position] if position < len(row) else "" for _, row in rows]
            with located(f"column {label!r}"):
                clock = quantity.units is TIME
                columns.append(parse_numbers(cells, self._mark or ".", lines, clock))
        return np.array(lines), columns

    def _rows(self, lines: Iterable[Line]) -> Iterator[_Row]:
        return _rows(lines, self._delimiter, self.labels, self.width)


def _usual_width(lines: list[Line], delimiter: str) -> int:
    """Of a file with no header. Its first row may be short, as in Autoware's older waypoints."""
    texts = [line.text.partition(" #")[0] for line in lines if not line.commented]
    widths = [filled_width(split_cells(text, delimiter)) for text in texts]
    return max(widths[0], statistics.median_low(widths))


def _rows(
    lines: Iterable[Line], delimiter: str, labels: tuple[str, ...], width: int
) -> Iterator[_Row]:
    remaining = (line for line in lines if not (line.commented or _SUMMARY.match(line.text)))
    for number, text, _ in remaining:
        if '"' in text:
            while _has_open_quote(text, delimiter):  # a note that runs over several lines
                more = next(remaining, None)
                if more is None or len(text) > MAX_LINE_LENGTH // 10:
                    raise InputError(f"line {number}: a quotation mark is never closed")
                text += " " + more.text[: MAX_LINE_LENGTH // 10]
            cells = split_cells(text, delimiter)
        else:
            text = text.partition(" #")[0] if not labels or delimiter == " " else text
            cells = text.split(None if delimiter == " " else delimiter)
        if len(cells) > width and filled_width(cells) > width:
            hint = "; decimal commas need semicolons between the cells" if delimiter == "," else ""
            count = filled_width(cells)
            raise InputError(
                f"line {number}: has {count} cells, but there are {width} columns{hint}"
            )
        if not (labels and len(cells) > 1 and cells[1].strip() == labels[1] != ""):  # joined files
            yield number, cells


def _has_open_quote(text: str, delimiter: str) -> bool:
    if text.count('"') % 2 == 0:
        return False
    return split_cells(f"{text}{delimiter}end", delimiter)[-1] != "end"
