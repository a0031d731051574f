"""Nested named tuples as one vector, and the logic of a kernel, which has no branches.

Estimation runs as CasADi kernels. What one remembers is a record that it takes in and gives back.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import casadi
import numpy as np

from bicycle_mpc.arrays import Array

Record = TypeVar("Record")


def _mapped(function: Callable[..., Any], *records: Any) -> Any:
    first = records[0]
    if isinstance(first, tuple):
        return type(first)(*(_mapped(function, *parts) for parts in zip(*records, strict=True)))
    return function(*records)


def _leaves(record: Any) -> list[Any]:
    if isinstance(record, tuple):
        return [leaf for part in record for leaf in _leaves(part)]
    return [record]


def symbols_like(record: Record) -> Record:
    return _mapped(lambda leaf: casadi.SX.sym("x", *np.shape(leaf)), record)


def as_symbols(record: Any) -> casadi.SX:
    return casadi.densify(casadi.veccat(*map(casadi.SX, _leaves(record))))


def as_numbers(record: Any) -> Array:
    return np.concatenate([np.ravel(leaf, order="F") for leaf in _leaves(record)], dtype=float)


def views(like: Record, vector: Array) -> Record:
    """A record of flat views into `vector`."""
    parts = iter(np.split(vector, np.cumsum([np.size(leaf) for leaf in _leaves(like)])))
    return _mapped(lambda _: next(parts), like)


def choose(condition: Any, then: Record, otherwise: Record) -> Record:
    """What is not chosen may be NaN."""
    return _mapped(lambda a, b: a if a is b else casadi.if_else(condition, a, b), then, otherwise)


def every(*conditions: Any) -> Any:
    return functools.reduce(casadi.logic_and, conditions)


def some(*conditions: Any) -> Any:
    return functools.reduce(casadi.logic_or, conditions)


def no(condition: Any) -> Any:
    return casadi.logic_not(condition)


def clip(value: Any, low: Any, high: Any) -> Any:
    return casadi.fmin(casadi.fmax(value, low), high)


def norm(*parts: Any) -> Any:
    return casadi.sqrt(sum(part * part for part in parts))
