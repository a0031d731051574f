"""Recognises a table's columns by their usual names and units."""

import dataclasses
import math
import re
import reprlib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bicycle_mpc.declarations import nearest_name
from bicycle_mpc.errors import InputError, located

Units = Mapping[str, float]  # spelling -> factor to SI; the first is the SI unit


def _units(*groups: tuple[float, str]) -> Units:
    return {spelling: factor for factor, spellings in groups for spelling in spellings.split()}


LENGTH = _units(
    (1.0, "m meter meters metre metres"),
    (1e-2, "cm"),
    (1e-3, "mm"),
    (1e3, "km"),
    (0.3048, "ft feet"),
    (0.0254, "in inch inches"),
)
TIME = _units(
    (1.0, "s sec secs second seconds"),
    (1e-3, "ms msec millis milliseconds"),
    (1e-6, "us usec micros microseconds"),
    (1e-9, "ns nsec nanos nanoseconds"),
    (60.0, "min"),
)
SPEED = _units(
    (1.0, "m/s mps ms ms-1 m/sec"),
    (1 / 3.6, "km/h kmh kph kmph km/hr"),
    (0.44704, "mph mi/h"),
    (1e-2, "cm/s"),
    (1e-3, "mm/s"),
    (0.3048, "ft/s"),
)
ACCELERATION = _units((1.0, "m/s² m/s^2 mps2 ms2 ms-2 m/s/s m/ss"), (9.80665, "g"))
ANGLE = _units((1.0, "rad radian radians"), (math.pi / 180, "deg degree degrees"))
ANGULAR_SPEED = _units(
    (1.0, "rad/s radps rads rad/sec 1/s"), (math.pi / 180, "deg/s degps degs dps deg/sec")
)

_NEXT_PAIR = re.compile(r"[,\s]\s*(?=[\w-]+\s*=)")
_BRACKETED = re.compile(r"(.*?)[(\[{]([^()\[\]{}]*)[)\]}]\s*")


@dataclass(frozen=True)
class Quantity:
    """Something to look for in a table.

    `names` are its usual headers, best first; case, spaces and punctuation do not count. A name
    with a dot, such as `linear.x`, also matches the end of a ROS field's path.
    """

    names: tuple[str, ...]
    units: Units
    unit: str = ""  # replaces the unit that the header states
    chosen: str = ""  # the user's column: its name, or its position from 1

    def match(self, label: str) -> tuple[int, str] | None:
        """The rank of the name that `label` has and the unit it states, if it is this quantity."""
        whole = _words(label)
        bracketed = _BRACKETED.fullmatch(label)
        words, stated = (_words(bracketed[1]), bracketed[2].strip()) if bracketed else (whole, "")
        readings = [(words, stated), (whole, stated)]
        if not stated:
            readings += _unit_suffixes(self, words)
        for rank, name in enumerate((self.chosen,) if self.chosen else self.names):
            wanted = _words(name)
            for words, unit in readings:
                ending = words[-len(wanted) :] if "." in name else words
                if "".join(ending) == "".join(wanted):
                    return rank, unit
        return None

    def scale(self, unit: str) -> float:
        """The factor from `unit` to SI. No unit means SI."""
        factor = self.factor(unit) if unit else 1.0
        if factor is None:
            usual = {factor: spelling for spelling, factor in reversed(list(self.units.items()))}
            choices = ", ".join(sorted(usual.values()))
            raise InputError(f"the unit must be one of {choices}, not {unit!r}")
        return factor

    def factor(self, unit: str) -> float | None:
        """The factor from `unit` to SI, if it is a unit of this quantity."""
        words = _words(unit)
        return next((f for spelling, f in self.units.items() if _words(spelling) == words), None)


def named(units: Units, names: str) -> Quantity:
    return Quantity(tuple(names.split()), units)


def parse_choices(given: Any) -> dict[str, str]:
    """The user's columns or units by quantity, from a mapping or from texts such as `x=1,y=2`."""
    if isinstance(given, Mapping):
        items = list(given.items())
    else:
        texts = [] if given is None else [given] if isinstance(given, str) else given
        if not isinstance(texts, list | tuple) or not all(isinstance(t, str) for t in texts):
            raise InputError(f"must be pairs such as x=1,y=2, not {reprlib.repr(given)}")
        parts = [part for text in texts for part in _NEXT_PAIR.split(text) if part.strip()]
        for part in parts:
            if "=" not in part:
                raise InputError(f"needs the form QUANTITY=..., not {reprlib.repr(part)}")
        items = [part.partition("=")[::2] for part in parts]
    return {
        str(name).strip().replace("-", "_"): "" if value is None else str(value).strip(" ,")
        for name, value in items
    }


def with_choices(
    quantities: Mapping[str, Quantity], columns: Mapping[str, str], units: Mapping[str, str]
) -> dict[str, Quantity]:
    """The quantities with the user's columns and units. An empty column leaves one out."""
    for flag, given in (("--column", columns), ("--unit", units)):
        for name in given.keys() - quantities.keys():
            raise InputError(
                f"{flag}: unknown quantity {name!r}; the nearest is "
                f"{nearest_name(name, quantities)!r}, of {', '.join(quantities)}"
            )
    wanted = {}
    for name, quantity in quantities.items():
        unit = units.get(name) or quantity.unit
        with located(f"--unit {name}"):
            quantity.scale(unit)
        if columns.get(name) != "":
            wanted[name] = dataclasses.replace(quantity, chosen=columns.get(name, ""), unit=unit)
    return wanted


def find_column(quantity: Quantity, labels: Sequence[str]) -> tuple[int, str] | None:
    """The index and stated unit of the column that holds `quantity`."""
    if re.fullmatch("[0-9]{1,9}", quantity.chosen):
        index = int(quantity.chosen) - 1
        return (index, _stated_unit(quantity, labels[index])) if 0 <= index < len(labels) else None
    matches = [(quantity.match(label), index) for index, label in enumerate(labels)]
    only = quantity.chosen or (quantity.names[0] if len(quantity.names) == 1 else None)
    if only and labels.count(only) == 1:  # named to the letter
        return labels.index(only), _stated_unit(quantity, only)
    ranked = sorted((match[0], index, match[1]) for match, index in matches if match)
    if not ranked:
        return None
    rank, index, unit = ranked[0]
    rivals = [labels[other] for other_rank, other, _ in ranked if other_rank == rank]
    if len(rivals) > 1:
        raise InputError(
            f"the columns {rivals[0]!r} and {rivals[1]!r} could both be {quantity.names[0]}; "
            "rename or remove one, or choose with --column"
        )
    return index, unit


def _stated_unit(quantity: Quantity, label: str) -> str:
    """The unit at the end of a label, whatever name comes before it."""
    if bracketed := _BRACKETED.fullmatch(label):
        return bracketed[2].strip()
    return next((unit for _, unit in _unit_suffixes(quantity, _words(label))), "")


def _unit_suffixes(quantity: Quantity, words: list[str]) -> list[tuple[list[str], str]]:
    """Each way to read the words as a name and then a unit, as in x_m or speed in km/h."""
    readings = []
    for cut in range(max(1, len(words) - 3), len(words)):
        unit = "/".join(word for word in words[cut:] if word not in ("in", "per"))
        if quantity.factor(unit):
            readings.append((words[:cut], unit))
    return readings


@lru_cache(maxsize=4096)
def _words(text: str) -> list[str]:
    text = text.replace("°", " deg ").replace("º", " deg ").replace("%", " percent ")
    text = unicodedata.normalize("NFKC", text).casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return re.findall(r"[^\W_]+", text)
