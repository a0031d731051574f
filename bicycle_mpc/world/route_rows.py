"""The numbers in a route file's chosen columns, with its gaps refused or bridged."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.files.sheet import Sheet, Source


class Rows:
    """The position comes first in `sources`. When `lenient`, a row may lack any number."""

    def __init__(self, sheet: Sheet, sources: dict[str, Source], lenient: bool) -> None:
        self.sheet, self._lenient = sheet, lenient
        self.columns, self._lines, _ = sheet.read(sources)
        position = [self.columns[name].values for name in list(sources)[:2]]
        placed = np.isfinite(position).all(axis=0)
        if "latitude" in sources:
            placed &= np.any(position, axis=0)  # a receiver with no fix reports 0, 0
        self._kept = placed if lenient else slice(None)
        self._lines = self._lines[self._kept]

    def raw(self, name: str) -> Array | None:
        column = self.columns.get(name)
        values = None if column is None else column.values[self._kept]
        return None if values is None or np.isnan(values).all() else values

    def get(self, name: str) -> Array | None:
        values = self.raw(name)
        if values is None or (known := np.isfinite(values)).all():
            return values
        short_start = name == "speed" and not self.sheet.labels and known[1:].all()
        if known.any() and (self._lenient or short_start):
            return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
        raise InputError(f"{self.place(name, int(np.argmin(known)))}: needs a finite number")

    def place(self, name: str, row: int) -> str:
        return f"column {self.columns[name].label!r}: {self.sheet.row_name} {self._lines[row]}"
