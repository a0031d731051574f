"""Settings declared once, as dataclass fields.

One declaration gives a setting's type, default, unit, range and description. It drives
validation, YAML loading, ROS parameters and the reference tables.
"""

import dataclasses
import difflib
import math
import numbers
import re
import reprlib
import types
import typing
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, TypeVar

from bicycle_mpc.errors import InputError, located

Record = TypeVar("Record")

_NUMBER_AS_TEXT = re.compile(r"[+-]?\d[\d.,]*(e[+-]?\d+)?")


@dataclasses.dataclass(frozen=True)
class Declaration:
    name: str
    kind: Any  # float, int, bool, str, a declared dataclass, a tuple of those or of str, or Any
    optional: bool  # None is allowed, and the description says what it stands for
    default: Any  # dataclasses.MISSING when the setting is required
    description: str
    unit: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    positive: bool = False
    infinite: bool = False  # +inf is allowed
    choices: tuple[str, ...] = ()
    live: bool = True  # may change while driving

    def checked(self, value: Any, place: str = "") -> Any:
        """`value` as the declared type, or an InputError that names this setting."""
        with located(place or self.name):
            if self.kind is Any or (value is None and self.optional):
                return value
            if value is None:
                raise InputError("has no value")
            if self.kind in (float, int):
                return self._number(value)
            if typing.get_origin(self.kind) is tuple:
                return self._items(value)
            if dataclasses.is_dataclass(self.kind):
                return from_mapping(typing.cast(type, self.kind), value)
            if not isinstance(value, self.kind):
                wanted = "true or false" if self.kind is bool else "text"
                raise InputError(f"must be {wanted}, not {reprlib.repr(value)}")
            if self.choices and value not in self.choices:
                raise InputError(f"must be one of {', '.join(self.choices)}, not {value!r}")
            return value

    def _items(self, items: Any) -> tuple[Any, ...]:
        if not isinstance(items, list | tuple):
            raise InputError(f"must be a list, not {reprlib.repr(items)}")
        each = dataclasses.replace(self, kind=typing.get_args(self.kind)[0], optional=False)
        return tuple(each.checked(item, f"item {number}") for number, item in enumerate(items, 1))

    def _number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"must be a number, not {reprlib.repr(value)}{self._advice(value)}")
        try:
            number = float(value)
        except OverflowError:
            raise InputError("is too large") from None
        if not math.isfinite(number) and not (self.infinite and number > 0):
            raise InputError(f"must be finite, not {number}")
        if self.kind is int and not number.is_integer():
            raise InputError(f"must be a whole number, not {number}")
        if self.positive and number <= 0:
            raise InputError(f"must be positive, not {number:g}")
        if number < self.minimum:
            raise self._out_of_range("at least", self.minimum, number)
        if number > self.maximum:
            raise self._out_of_range("at most", self.maximum, number)
        return self.kind(value)

    def _advice(self, value: Any) -> str:
        """How to write a number that came as text."""
        match = _NUMBER_AS_TEXT.match(value) if isinstance(value, str) else None
        if not match:
            return ""
        if "," in match[0]:
            return "; use a decimal point and no thousands separator"
        if match[0] == value:
            return "; remove the quotation marks"
        return "; write the number alone" + (f", in {self.unit}" if self.unit else "")

    def _out_of_range(self, relation: str, bound: float, number: float) -> InputError:
        message = f"must be {relation} {bound:g} {self.unit}".rstrip() + f", not {number:g}"
        radians = math.radians(number)
        if self.unit.startswith("rad") and self.minimum <= radians <= self.maximum:
            message += f" (if that is in degrees, write {radians:.4f})"
        return InputError(message)


def declare(description: str, default: Any = dataclasses.MISSING, **details: Any) -> Any:
    """A dataclass field. `details` are the optional fields of `Declaration`."""
    return dataclasses.field(default=default, metadata={"description": description, **details})


@cache
def declarations(record_type: type) -> tuple[Declaration, ...]:
    """The settings that a dataclass declares, in order."""
    hints = typing.get_type_hints(record_type)
    found = []
    for field in dataclasses.fields(record_type):
        kind = hints[field.name]
        optional = isinstance(kind, types.UnionType)
        if optional:
            (kind,) = set(typing.get_args(kind)) - {type(None)}
        found.append(Declaration(field.name, kind, optional, field.default, **field.metadata))
    return tuple(found)


class Declared:
    """Base of frozen dataclasses whose fields come from `declare`: checks them on creation."""

    def __post_init__(self) -> None:
        for declaration in declarations(typing.cast(type, type(self))):
            value = declaration.checked(getattr(self, declaration.name))
            object.__setattr__(self, declaration.name, value)


def from_mapping(record_type: type[Record], mapping: Any) -> Record:
    """Build a declared dataclass from parsed YAML, refusing unknown and missing keys."""
    if isinstance(mapping, record_type):
        return mapping
    if not isinstance(mapping, Mapping):
        raise InputError(f"must hold 'key: value' pairs, not {reprlib.repr(mapping)}")
    declared = declarations(typing.cast(type, record_type))
    names = [declaration.name for declaration in declared]
    for key in mapping:
        if key not in names:
            raise InputError(f"unknown key {key!r}; the nearest is {nearest_name(key, names)!r}")
    missing = [d.name for d in declared if d.default is dataclasses.MISSING]
    missing = [name for name in missing if name not in mapping]
    if missing:
        raise InputError(f"missing {', '.join(missing)}")
    return record_type(**mapping)


def nearest_name(name: object, names: Iterable[str]) -> str:
    return difflib.get_close_matches(str(name).lower()[:100], list(names), n=1, cutoff=0)[0]
