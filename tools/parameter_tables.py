"""Fills the parameter tables of README.md and docs/ from the declarations (`make docs`).

A page asks for a table with these two lines, naming one or more declared classes. `live` is
optional, and adds a column that says which settings may change while driving.

    <!-- parameters: bicycle_mpc.settings.Settings live -->
    <!-- end parameters -->
"""

import dataclasses
import itertools
import math
import pkgutil
import re
import sys
import typing
from pathlib import Path
from typing import Any

from bicycle_mpc.declarations import Declaration, declarations

ROOT = Path(__file__).resolve().parents[1]

_START = "<!-- parameters:"
_END = "<!-- end parameters -->"
_BLOCK = re.compile(rf"(?P<start>{_START} (?P<words>[\w. ]+) -->\n)(?:(?!<!--).)*{_END}", re.DOTALL)


def pages() -> list[Path]:
    return sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])


def filled(text: str) -> str:
    """`text` with each of its tables up to date."""

    def block(match: re.Match[str]) -> str:
        words = match["words"].split()
        types = [pkgutil.resolve_name(word) for word in words if word != "live"]
        return match["start"] + table(types, "live" in words) + _END

    result, count = _BLOCK.subn(block, text)
    if count != text.count(_START):
        raise ValueError(f"each '{_START} NAME -->' needs a line of its own, then '{_END}'")
    return result


def table(record_types: list[type], live: bool) -> str:
    """Neighbours that differ only in their names, such as `x` and `y`, share a row."""
    declared = [each for record_type in record_types for each in declarations(record_type)]
    rows = [
        {"Name": ", ".join(f"`{each.name}`" for each in alike), **cells}
        for cells, alike in itertools.groupby(declared, lambda each: _cells(each, live))
    ]
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    lines = [[row[name].replace("|", r"\|") for name in columns] for row in rows]
    head, *body = (f"| {' | '.join(line)} |\n" for line in [columns, *lines])
    return "".join([head, "|---" * len(columns) + "|\n", *body])


def _cells(declaration: Declaration, live: bool) -> dict[str, str]:
    return {
        "Default": _default(declaration.default),
        "Values": _values(declaration),
        "Live": ("yes" if declaration.live else "no") if live else "",
        "Description": declaration.description,
    }


def _default(value: Any) -> str:
    if value is dataclasses.MISSING:
        return "required"
    if value is None:
        return "unset"
    if value in ("", ()):
        return "empty"
    if isinstance(value, bool):
        return str(value).lower()
    return f"`{value}`" if isinstance(value, str) else _number(value)


def _values(declaration: Declaration) -> str:
    """The type is named only where the default, the range and the unit do not show it."""
    parts = [f"`{choice}`" for choice in declaration.choices]
    if typing.get_origin(declaration.kind) is tuple:
        return f"list of {', '.join(parts)}" if parts else "list"
    if declaration.kind is int:
        parts.append("integer")
    if declaration.kind is bool and declaration.default is None:
        parts.append("true or false")
    parts.append(f"{_range(declaration)} {declaration.unit}".strip())
    return ", ".join(filter(None, parts + ["or inf"] * declaration.infinite))


def _range(declaration: Declaration) -> str:
    low, high = declaration.minimum, declaration.maximum
    above_zero = declaration.positive and low <= 0
    if math.isfinite(high) and low == -high:
        return f"±{_number(high)}"
    if math.isfinite(low) and math.isfinite(high) and not above_zero:
        return f"{_number(low)} to {_number(high)}"
    bounds = ["> 0"] if above_zero else [f"≥ {_number(low)}"] if math.isfinite(low) else []
    return ", ".join(bounds + [f"≤ {_number(high)}"] * math.isfinite(high))


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:g}".replace("e+0", "e")


def main() -> None:
    for page in pages():
        text = page.read_text(encoding="utf-8")
        try:
            current = filled(text)
        except (ValueError, ImportError, AttributeError) as error:
            sys.exit(f"{page}: {error}")
        if current != text:
            page.write_text(current, encoding="utf-8")
            print(f"updated {page.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
