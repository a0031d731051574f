"""Runs NumPy code on CasADi symbols, so that a kernel can use geometry that is written for arrays.

Only elementwise arithmetic is covered. Anything else raises a TypeError when the kernel is built.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi
import numpy as np
from casadi import SX
from numpy.lib.mixins import NDArrayOperatorsMixin

# Called by their codes, these are built seven times as fast as through Python's operators.
_add, _sub, _mul, _div, _pow, _less, _less_equal, _and, _or, _if = (
    partial(SX.binary, getattr(casadi, f"OP_{name}"))
    for name in ("ADD", "SUB", "MUL", "DIV", "POW", "LT", "LE", "AND", "OR", "IF_ELSE_ZERO")
)
_neg, _not, _abs, _sqrt, _sin, _cos = (
    partial(SX.unary, getattr(casadi, f"OP_{name}"))
    for name in ("NEG", "NOT", "FABS", "SQRT", "SIN", "COS")
)


def _hypot(a: SX, b: SX) -> SX:
    return _sqrt(_add(_mul(a, a), _mul(b, b)))


def _where(condition: SX, then: SX, otherwise: SX) -> SX:
    return _add(_if(condition, then), _if(_not(condition), otherwise))


_REAL: dict[Any, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: _sub,
    np.negative: _neg,
    np.multiply: _mul,
    np.true_divide: _div,
    np.power: _pow,
    np.conjugate: lambda value: value,
    np.absolute: _abs,
    np.sign: casadi.sign,
    np.copysign: casadi.copysign,
    np.minimum: partial(SX.binary, casadi.OP_FMIN),
    np.maximum: partial(SX.binary, casadi.OP_FMAX),
    np.sqrt: _sqrt,
    np.hypot: _hypot,
    np.sin: _sin,
    np.cos: _cos,
    np.arctan2: casadi.atan2,
    np.less: _less,
    np.less_equal: _less_equal,
    np.greater: lambda a, b: _less(b, a),
    np.greater_equal: lambda a, b: _less_equal(b, a),
    np.bitwise_and: _and,
    np.bitwise_or: _or,
    np.invert: _not,
    np.where: _where,
}
# These take and give real and imaginary parts in turn.
_COMPLEX: dict[Any, Callable[..., tuple[Any, ...]]] = {
    np.add: lambda a, b, c, d: (_add(a, c), _add(b, d)),
    np.subtract: lambda a, b, c, d: (_sub(a, c), _sub(b, d)),
    np.multiply: lambda a, b, c, d: (_sub(_mul(a, c), _mul(b, d)), _add(_mul(a, d), _mul(b, c))),
    np.conjugate: lambda a, b: (a, _neg(b)),
    np.absolute: lambda a, b: (_hypot(a, b),),
    np.exp: lambda a, b: (_mul(casadi.exp(a), _cos(b)), _mul(casadi.exp(a), _sin(b))),
    np.where: lambda on, _, a, b, c, d: (_where(on, a, c), _where(on, b, d)),
}


class Traced(NDArrayOperatorsMixin):
    """A scalar or a vector of symbols. It is complex if it has two `parts`."""

    def __init__(self, *parts: SX) -> None:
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


def traced(symbols: SX) -> Any:
    """One `Traced` for each column."""
    return [Traced(column) for column in casadi.horzsplit(symbols)]


def columns(*values: Any) -> SX:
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
