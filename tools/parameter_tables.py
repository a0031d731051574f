"""Fills the parameter tables of README.md and docs/ from the declarations (`make docs`).

A page asks for a table with these two lines. `live` is optional, and adds a column that says
which settings may change while driving.

    <!-- parameters: bicycle_mpc.settings.Settings live -->
    <!-- end parameters -->
"""

import dataclasses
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
_BLOCK = re.compile(
    rf"(?P<start>{_START} (?P<name>[\w.]+)(?P<live> live)? -->\n)(?:(?!<!--).)*{_END}", re.DOTALL
)
_TYPE_NAMES = {float: "number", int: "integer", bool: "boolean", str: "text", Any: ""}


def pages() -> list[Path]:
    return sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])


def filled(text: str) -> str:
    """`text` with each of its tables up to date."""

    def block(match: re.Match[str]) -> str:
        return (
            match["start"] + table(pkgutil.resolve_name(match["name"]), bool(match["live"])) + _END
        )

    result, count = _BLOCK.subn(block, text)
    if count != text.count(_START):
        raise ValueError(f"each '{_START} NAME -->' needs a line of its own, then '{_END}'")
    return result


def table(record_type: type, live: bool = False) -> str:
    rows = [_cells(declaration, live) for declaration in declarations(record_type)]
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    lines = [columns, ["---"] * len(columns)]
    lines += [[row[name].replace("|", r"\|") for name in columns] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cells(declaration: Declaration, live: bool) -> dict[str, str]:
    return {
        "Name": f"`{declaration.name}`",
        "Type": _type_name(declaration.kind),
        "Default": _default(declaration.default),
        "Unit": declaration.unit,
        "Range": _range(declaration),
        "Live": ("yes" if declaration.live else "no") if live else "",
        "Description": declaration.description,
    }


def _type_name(kind: Any) -> str:
    if typing.get_origin(kind) is tuple:
        return "list"
    return "mapping" if dataclasses.is_dataclass(kind) else _TYPE_NAMES[kind]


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


def _range(declaration: Declaration) -> str:
    if declaration.choices:
        return ", ".join(f"`{choice}`" for choice in declaration.choices)
    low, high = declaration.minimum, declaration.maximum
    above_zero = declaration.positive and low <= 0
    if math.isfinite(low) and math.isfinite(high) and not above_zero:
        bounds = [f"{_number(low)} to {_number(high)}"]
    else:
        bounds = ["> 0"] if above_zero else [f"≥ {_number(low)}"] if math.isfinite(low) else []
        bounds += [f"≤ {_number(high)}"] if math.isfinite(high) else []
    return ", ".join(bounds + ["or inf"] * declaration.infinite)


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
