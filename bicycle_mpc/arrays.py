"""Callers' numbers as checked NumPy arrays."""

import reprlib
from typing import Any

import numpy as np
import numpy.ma  # or else NumPy imports it in the first update that calls `unique`
from numpy.typing import NDArray

from bicycle_mpc.errors import InputError

Array = NDArray[Any]  # of doubles; NumPy's releases disagree on how to spell that


def finite_array(name: str, values: Any, columns: tuple[str, ...] = ()) -> Array:
    """A float copy of `values`. With `columns`, the last axis must hold exactly those."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, not {reprlib.repr(values)}") from None
    if columns and array.shape[-1:] != (len(columns),):
        raise InputError(f"{name} must be [{', '.join(columns)}], but has shape {array.shape}")
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        place = f"{name}{list(index) if index else ''}"
        column = f" ({columns[index[-1]]})" if columns else ""
        raise InputError(f"{place}{column} must be finite, not {array[index]}")
    return array
