"""Reads known columns from a file of delimited text."""

from collections.abc import Mapping
from pathlib import Path

from bicycle_mpc.errors import located
from bicycle_mpc.files.columns import Quantity
from bicycle_mpc.files.delimited import MAX_BYTES, DelimitedText
from bicycle_mpc.files.sheet import Table
from bicycle_mpc.files.text import limit_lines, open_text


def read_table(path: Path, wanted: Mapping[str, Quantity], max_lines: int) -> Table:
    """The `wanted` columns that the file has."""
    with located(path):
        sheet = DelimitedText(limit_lines(open_text(path, MAX_BYTES), max_lines), wanted)
        return sheet.read(sheet.find(wanted))
