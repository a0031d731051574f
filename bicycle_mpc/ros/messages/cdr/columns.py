"""Long lists of messages as columns."""

import struct
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.cdr.layout import BROKEN, Member, Serialised, members, opened, text


class _Field(NamedTuple):
    name: str  # dotted
    number: np.dtype
    per_item: int  # numbers in each item of a string or sequence; 0 for a lone number


class Table:
    """Messages of one type. Fields go by dotted names, such as `pose.position.x`."""

    def __init__(
        self, body: np.ndarray, order: str, fields: list[_Field], starts: np.ndarray
    ) -> None:
        self._body, self._order, self._count = body, order, len(starts)
        self._columns: dict[str, tuple[_Field, np.ndarray, Any]] = {}
        at = starts
        for field in fields:
            size, counts = field.number.itemsize, 1
            if field.per_item:
                at = _aligned(at, 4)
                counts = self._gather(np.dtype("uint32"), at).astype(int) * field.per_item
                at = np.where(counts, _aligned(at + 4, size), at + 4)
            else:
                at = _aligned(at, size)
            self._columns[field.name] = field, at, counts
            at = at + size * counts
        self.ends = at

    def __len__(self) -> int:
        return self._count

    def column(self, name: str) -> np.ndarray:
        field, starts, _ = self._columns[name]
        return self._gather(field.number, starts)

    def vectors(self, name: str, axes: str = "xyz") -> Array:
        return np.column_stack([self.column(f"{name}.{axis}") for axis in axes])

    def seconds(self, name: str) -> Array:
        return self.column(f"{name}.sec") + 1e-9 * self.column(f"{name}.nanosec")

    def items(self, name: str, row: int) -> np.ndarray:
        """One message's sequence, with a row of numbers for each item."""
        field, starts, counts = self._columns[name]
        number = field.number.newbyteorder(self._order)  # type: ignore[arg-type]
        values = np.frombuffer(self._body, number, counts[row], starts[row])
        return values.reshape(-1, field.per_item)

    def texts(self, name: str) -> list[str]:
        _, starts, counts = self._columns[name]
        spans = zip(starts.tolist(), (starts + counts).tolist(), strict=True)
        return [text(self._body.data[start:end]) for start, end in spans]

    def distinct(self, name: str, most: int) -> list[str]:
        """The first `most` different values of a string."""
        _, starts, counts = self._columns[name]
        found: list[str] = []
        while len(starts) and len(found) < most:
            first = self._body[starts[0] : starts[0] + counts[0]]
            found.append(text(first.data))
            same = counts == counts[0]
            same[same] = (sliding_window_view(self._body, len(first))[starts[same]] == first).all(1)
            starts, counts = starts[~same], counts[~same]
        return found

    def _gather(self, number: np.dtype, starts: np.ndarray) -> np.ndarray:
        size = number.itemsize
        ordered = number.newbyteorder(self._order)  # type: ignore[arg-type]
        numbers = np.frombuffer(self._body, ordered, len(self._body) // size)
        if not len(numbers) and len(starts):
            raise InputError(BROKEN)
        return numbers.take(starts // size, mode="clip")  # `unpack` checks where the rows end


def unpack(
    kind: Any, data: Serialised, limit: int, pause: Callable[[], None] = lambda: None
) -> tuple[Table, Table]:
    """For a message that ends in a list of messages: its other fields as one row, and that list.

    `pause` is called between rows, where they differ in size and must be walked one by one.
    """
    order, content = opened(data)
    body = np.frombuffer(content, np.uint8)
    name, head_fields, row_fields = _layout(kind)
    read_count = struct.Struct(f"{order}I").unpack_from
    steps = [(field.number.itemsize, field.per_item) for field in row_fields]

    def after(at: int) -> int:
        for size, per_item in steps:
            count = 1
            if per_item:
                at += -at % 4
                count, at = read_count(content, at)[0] * per_item, at + 4
            if count:
                at += -at % size + size * count
        return at

    try:
        head = Table(body, order, head_fields, np.zeros(1, int))
        first = int(_aligned(head.ends, 4)[0]) + 4
        (count,) = read_count(content, first - 4)
        if count > limit:
            raise InputError(f"its {count} {name} are over the limit of {limit}")
        starts = [first]
        while len(starts) < min(count, 3):
            starts.append(after(starts[-1]))
        # Most lists have rows of one size, but for the first, which may be padded differently.
        stride = starts[-1] - starts[1] if len(starts) == 3 else 0
        guess = np.append(starts, starts[-1] + stride * np.arange(1, count - 2))[:count]
        rows = Table(body, order, row_fields, guess)
        if not np.array_equal(rows.ends[:-1], guess[1:]):
            while len(starts) < count:
                pause()
                starts.append(after(starts[-1]))
            rows = Table(body, order, row_fields, np.array(starts))
    except struct.error:
        raise InputError(BROKEN) from None
    if count and rows.ends[-1] > len(body):
        raise InputError(BROKEN)
    return head, rows


@cache
def _layout(kind: Any) -> tuple[str, list[_Field], list[_Field]]:
    """The list's name, the fields before it, and those of each of its rows."""
    *head, rows = members(kind)
    return rows.name, _fields(head), _fields(members(rows.item))


def _fields(described: list[Member]) -> list[_Field]:
    fields: list[_Field] = []
    for name, item, is_sequence, _ in described:
        if item is str:
            fields.append(_Field(name, np.dtype("uint8"), 1))
        elif isinstance(item, np.dtype):
            fields.append(_Field(name, item, int(is_sequence)))
        elif not is_sequence:
            fields += [part._replace(name=f"{name}.{part.name}") for part in _fields(members(item))]
        else:  # points, colours: numbers of one type
            parts = _fields(members(item))
            (number,) = {part.number for part in parts}
            fields.append(_Field(name, number, len(parts)))
    return fields


def _aligned(offsets: np.ndarray, size: int) -> np.ndarray:
    return (offsets + size - 1) & -size
