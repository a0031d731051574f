"""Rows under labelled columns, whichever kind of file they came from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.columns import TIME, Quantity, find_column
from bicycle_mpc.files.numerals import is_number, parse_numbers

SAMPLE_ROWS = 2000
_LISTED = 30
_MOST_FIELDS = 200


class Source(NamedTuple):
    """Where a quantity stands in a sheet."""

    position: int
    label: str  # as the header has it, or the position from 1
    unit: str  # as stated, or "" when SI is assumed
    quantity: Quantity


class Column(NamedTuple):
    label: str
    unit: str
    values: Array  # in SI units, NaN for an empty cell


class Table(NamedTuple):
    columns: dict[str, Column]
    lines: Array  # each row's line in the file
    listing: Callable[[], str]  # the sheet's


class Sheet(ABC):
    """A file that has been opened, so that columns can be chosen before it is read, once."""

    labels: tuple[str, ...]  # empty when the file has no header
    width: int
    sample: list[list[str]]  # the first rows' cells
    cut_short = False  # once read: the last row has fewer cells than the others
    row_name = "line"

    def find(
        self, wanted: Mapping[str, Quantity], taken: Collection[int] = ()
    ) -> dict[str, Source]:
        """The quantities that it has. A column that is `taken` or chosen is found for no other."""
        labels, found = self.labels or ("",) * self.width, {}
        chosen = set(taken)
        for name, quantity in sorted(wanted.items(), key=lambda item: not item[1].chosen):
            free = ["" if i in chosen else label for i, label in enumerate(labels)]
            if column := find_column(quantity, labels if quantity.chosen else free):
                position, unit = column
                found[name] = Source(
                    position, self.label(position), quantity.unit or unit, quantity
                )
                if quantity.chosen:
                    chosen.add(position)
            elif quantity.chosen:
                raise InputError(f"has no column {quantity.chosen!r} for {name}; {self.listing()}")
        return {name: found[name] for name in wanted if name in found}

    def read(self, sources: Mapping[str, Source]) -> Table:
        scales = []
        for source in sources.values():
            with located(f"column {source.label!r}"):
                scales.append(source.quantity.scale(source.unit))
        lines, numbers = self._numbers(list(sources.values()))
        columns = {
            name: Column(source.label, source.unit, values * scale)
            for (name, source), values, scale in zip(sources.items(), numbers, scales, strict=True)
        }
        return Table(columns, lines, self.listing)

    @abstractmethod
    def _numbers(self, sources: Sequence[Source]) -> tuple[Array, list[Array]]:
        """Each row's line, and each source's values as written."""

    def label(self, position: int) -> str:
        return (self.labels and self.labels[position]) or str(position + 1)

    def cells(self, position: int) -> list[str]:
        """The sample's filled cells in one column."""
        cells = (row[position].strip() for row in self.sample if position < len(row))
        return [cell for cell in cells if cell]

    def is_numeric(self, position: int) -> bool:
        cells = self.cells(position)[:50]
        return sum(map(is_number, cells)) > len(cells) / 2

    def listing(self) -> str:
        """The header, for a message that says what is missing from it."""
        if not any(self.labels):
            return f"the file has {self.width} columns and no header"
        return f"the columns are {listed(self.labels)}"


class Records(Sheet):
    """Rows that are already in memory, such as messages. A cell is a number, text or None."""

    def __init__(self, labels: Sequence[str], rows: Any, row_name: str) -> None:
        self.labels, self.width, self.row_name = tuple(labels), len(rows[0]), row_name
        self.sample = [[_text(cell) for cell in row] for row in rows[:SAMPLE_ROWS]]
        self._rows = rows

    def _numbers(self, sources: Sequence[Source]) -> tuple[Array, list[Array]]:
        lines, columns = range(1, len(self._rows) + 1), []
        for position, label, _, quantity in sources:
            if isinstance(self._rows, np.ndarray):
                columns.append(self._rows[:, position])
                continue
            cells = [_text(row[position]) for row in self._rows]
            with located(f"column {label!r}"):
                clock = quantity.units is TIME
                columns.append(parse_numbers(cells, ".", lines, clock, self.row_name))
        return np.array(lines), columns

    @classmethod
    def of_mappings(cls, rows: Sequence[Mapping[str, Any]], row_name: str) -> "Records":
        labels = list(dict.fromkeys(label for row in rows for label in row))
        if len(labels) > _MOST_FIELDS:
            raise InputError(f"has more than the limit of {_MOST_FIELDS} different fields")
        return cls(labels, [[row.get(label) for label in labels] for row in rows], row_name)


def listed(labels: Sequence[str]) -> str:
    shown = ", ".join(label[:40] for label in labels[:_LISTED] if label)
    return shown + (", ..." if len(labels) > _LISTED else "")


def _text(cell: object) -> str:
    return "" if cell is None else str(cell)
