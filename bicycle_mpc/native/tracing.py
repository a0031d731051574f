"""Runs NumPy code on CasADi symbols, so that a kernel can use geometry that is written for arrays.

Only elementwise arithmetic is covered. Anything else raises a TypeError when the kernel is built.
"""

import operator
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_REAL: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.negative: operator.neg,
    np.multiply: operator.mul,
    np.true_divide: operator.truediv,
    np.power: operator.pow,
    np.conjugate: lambda value: value,
    np.absolute: casadi.fabs,
    np.sign: casadi.sign,
    np.copysign: casadi.copysign,
    np.minimum: casadi.fmin,
    np.maximum: casadi.fmax,
    np.sqrt: casadi.sqrt,
    np.hypot: lambda a, b: casadi.sqrt(a * a + b * b),
    np.sin: casadi.sin,
    np.cos: casadi.cos,
    np.arctan2: casadi.atan2,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.bitwise_and: casadi.logic_and,
    np.bitwise_or: casadi.logic_or,
    np.invert: casadi.logic_not,
    np.where: casadi.if_else,
}
# These take and give real and imaginary parts in turn.
_COMPLEX: dict[Any, Callable[..., tuple[Any, ...]]] = {
    np.add: lambda a, b, c, d: (a + c, b + d),
    np.subtract: lambda a, b, c, d: (a - c, b - d),
    np.multiply: lambda a, b, c, d: (a * c - b * d, a * d + b * c),
    np.conjugate: lambda a, b: (a, -b),
    np.absolute: lambda a, b: (casadi.sqrt(a * a + b * b),),
    np.exp: lambda a, b: (casadi.exp(a) * casadi.cos(b), casadi.exp(a) * casadi.sin(b)),
    np.where: lambda on, _, a, b, c, d: (casadi.if_else(on, a, c), casadi.if_else(on, b, d)),
}


class Traced(NDArrayOperatorsMixin):
    """A scalar or a vector of symbols. It is complex if it has two `parts`."""

    def __init__(self, *parts: casadi.SX) -> None:
        self.parts = parts

    @property
    def real(self) -> "Traced":
        return Traced(self.parts[0])

    @property
    def imag(self) -> "Traced":
        return Traced(self.parts[1])

    def conj(self) -> "Traced":
        return _applied(np.conjugate, (self,))

    def __getitem__(self, index: int | slice) -> "Traced":
        return Traced(*(part[index] for part in self.parts))

    def __bool__(self) -> bool:
        raise TypeError("a kernel has no branches: use np.where")

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, out: Any = None) -> Any:
        return _applied(ufunc, operands) if method == "__call__" else NotImplemented

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        return _applied(function, operands)


def traced(symbols: casadi.SX) -> Any:
    """One `Traced` for each column."""
    return [Traced(column) for column in casadi.horzsplit(symbols)]


def columns(*values: Any) -> casadi.SX:
    """The inverse of `traced`. A complex value gives two columns."""
    return casadi.densify(casadi.hcat([part for value in values for part in value.parts]))


def _applied(function: Any, operands: tuple[Any, ...]) -> Traced:
    parts = [_parts(operand) for operand in operands]
    if function in _REAL and all(len(each) == 1 for each in parts):
        return Traced(_REAL[function](*(real for (real,) in parts)))
    if function not in _COMPLEX:
        raise TypeError(f"{function.__name__} cannot be traced for these operands")
    return Traced(*_COMPLEX[function](*(part for each in parts for part in (*each, 0.0)[:2])))


def _parts(operand: Any) -> tuple[Any, ...]:
    if isinstance(operand, Traced):
        return operand.parts
    return (operand.real, operand.imag) if isinstance(operand, complex) else (float(operand),)
