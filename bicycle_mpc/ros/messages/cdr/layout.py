"""How CDR and ROS's message classes spell things."""

import importlib
import re
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.errors import InputError

Serialised = bytes | memoryview

BROKEN = "it cannot be unpacked: its bytes are not those of its type"
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_PREAMBLE = 4  # bytes, from whose end alignment counts
_ALIASES = {"boolean": "uint8", "octet": "uint8", "float": "float32", "double": "float64"}


class Member(NamedTuple):
    """One field of a message class."""

    name: str
    item: Any  # a NumPy dtype, `str`, or a message class
    is_sequence: bool
    length: int  # of an array that has no count; otherwise 0


def members(kind: Any) -> list[Member]:
    found = []
    for name, spelling in kind.get_fields_and_field_types().items():
        word, *length = re.findall(r"[\w/]+", spelling.removeprefix("sequence<"))
        is_sequence = spelling.startswith("sequence<")
        fixed = int(length[0]) if spelling.endswith("]") else 0
        found.append(Member(name, _item(word), is_sequence, fixed))
    return found


def opened(data: Serialised) -> tuple[str, memoryview]:
    """The byte order, as `struct` writes it, and the content."""
    order = _BYTE_ORDERS.get(bytes(data[:2]))
    if order is None or len(data) < _PREAMBLE + 4:
        raise InputError(BROKEN)
    return order, memoryview(data)[_PREAMBLE:]


def text(characters: memoryview) -> str:
    return str(characters, "utf-8", "replace").rstrip("\0")


def _item(word: str) -> Any:
    if "/" in word:
        package, name = word.split("/")
        return getattr(importlib.import_module(f"{package}.msg"), name)
    return str if word == "string" else np.dtype(_ALIASES.get(word, word))
