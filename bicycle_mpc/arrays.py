"""NumPy arrays: callers' numbers checked, and a few routines without NumPy's slow wrappers."""

import bisect
import reprlib
from typing import Any

import numpy as np
import numpy.ma  # or else NumPy imports it in the first update that calls `unique`
from numpy.typing import NDArray

from bicycle_mpc.errors import InputError

Array = NDArray[Any]  # of doubles; NumPy's releases disagree on how to spell that


def differences(values: Array) -> Array:
    return values[1:] - values[:-1]


def least_in_each(groups: Array, values: Array) -> np.ndarray:
    """The index of each group's least value, in the order of the groups."""
    order = np.lexsort((values, groups))
    groups = groups[order]
    return np.concatenate([order[:1], order[1:][groups[1:] != groups[:-1]]])


def value_at(place: float, places: Array, values: Array) -> float:
    """As `np.interp` does, for one place."""
    after = bisect.bisect(places.data, place)
    if not 0 < after < len(places):
        return values.item(-1 if after else 0)
    start, first = places.item(after - 1), values.item(after - 1)
    return first + (values.item(after) - first) * (place - start) / (places.item(after) - start)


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
