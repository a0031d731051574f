"""One message as plain attributes. Its arrays of numbers are views, so size costs nothing."""

import struct
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.cdr.layout import BROKEN, Member, Serialised, members, opened, text

_Reader = Callable[[memoryview, int], tuple[Any, int]]  # the value at an offset, and its end
_COUNT = np.dtype("uint32")


def read_record(kind: Any, data: Serialised) -> Any:
    """It has the fields of `kind`. For long lists of messages, `columns` is far quicker."""
    order, content = opened(data)
    try:
        return _message(kind, order)(content, 0)[0]
    except (struct.error, ValueError):
        raise InputError(BROKEN) from None


@cache
def _message(kind: Any, order: str) -> _Reader:
    readers = [(member.name, _member(member, order)) for member in members(kind)]

    def read(content: memoryview, at: int) -> tuple[Any, int]:
        record = SimpleNamespace()
        values = vars(record)
        for name, reader in readers:
            values[name], at = reader(content, at)
        return record, at

    return read


def _member(member: Member, order: str) -> _Reader:
    if not (member.is_sequence or member.length):
        return _single(member.item, order)
    read_count, read_item = _single(_COUNT, order), _single(member.item, order)

    def read(content: memoryview, at: int) -> tuple[Any, int]:
        count, at = read_count(content, at) if member.is_sequence else (member.length, at)
        if isinstance(member.item, np.dtype):
            at += -at % member.item.itemsize if count else 0
            numbers = np.frombuffer(content, order + member.item.char, count, at)
            return numbers, at + numbers.nbytes
        items = []
        for _ in range(count):
            item, at = read_item(content, at)
            items.append(item)
        return items, at

    return read


def _single(item: Any, order: str) -> _Reader:
    if item is str:
        return _string(order)
    if not isinstance(item, np.dtype):
        return _message(item, order)
    size = item.itemsize
    unpack = struct.Struct(order + {"l": "q", "L": "Q"}.get(item.char, item.char)).unpack_from

    def read(content: memoryview, at: int) -> tuple[Any, int]:
        at += -at % size
        return unpack(content, at)[0], at + size

    return read


def _string(order: str) -> _Reader:
    read_count = _single(_COUNT, order)

    def read(content: memoryview, at: int) -> tuple[str, int]:
        count, at = read_count(content, at)
        if at + count > len(content):
            raise InputError(BROKEN)
        return text(content[at : at + count]), at + count

    return read
