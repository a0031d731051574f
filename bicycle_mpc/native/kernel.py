"""Calls a CasADi function on fixed NumPy arrays, which skips some 20 µs of conversion a call."""

import struct
from collections.abc import Callable
from functools import lru_cache, partial

import casadi
import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.native.compiling import Library

_library = lru_cache(maxsize=64)(Library)


class Kernel:
    """Write the arguments into `arrays`, call `run`, and read the results there, all by name.

    CasADi stores columns first, so a dense matrix appears transposed. A vector or a sparse matrix
    appears as its stored values. Kernels that are given the same `arrays` share them.

    With `compile`, the function is interpreted until its compiled form is ready, and both give the
    same bits. `run` is replaced then, so do not keep it.
    """

    run: Callable[[], None]

    def __init__(
        self,
        function: casadi.Function,
        compile: bool = False,
        arrays: dict[str, Array] | None = None,
        beside: tuple[casadi.Function, ...] = (),
    ) -> None:
        """`beside` lists functions to compile in one library, `function` among them."""
        self.arrays = {} if arrays is None else arrays
        self._name, self._compiled = function.name(), False
        self._library = _library(beside or (function,)) if compile else None
        self._bind(function)
        if self._library is not None:
            self.run = self._adopt_and_run
            self._adopt()

    @property
    def compiled(self) -> bool:
        self._adopt()
        return self._compiled

    def _adopt_and_run(self) -> None:
        self._adopt()
        self._trigger()

    def _adopt(self) -> None:
        if self._library is None or self._library.building:
            return
        path, self._library, self.run = self._library.path, None, self._trigger
        if path is not None:
            try:
                self._bind(casadi.external(self._name, str(path)))
            except RuntimeError:  # say, a cache on a file system mounted noexec
                return
            self._compiled = True

    def _bind(self, function: casadi.Function) -> None:
        self._buffer, self._trigger = function.buffer()
        self.run = self._trigger
        for names, sparsity, bind in (
            (function.name_in(), function.sparsity_in, self._buffer.set_arg),
            (function.name_out(), function.sparsity_out, self._buffer.set_res),
        ):
            for index, name in enumerate(names):
                if name not in self.arrays:
                    self.arrays[name] = _storage(sparsity(name))
                if self.arrays[name].size:
                    bind(index, self.arrays[name].reshape(-1).data)


def writer(array: Array) -> Callable[..., None]:
    """Fills a contiguous array with its arguments, in a third of the time that NumPy takes."""
    return partial(struct.Struct(f"{array.size}d").pack_into, array.data, 0)


def _storage(sparsity: casadi.Sparsity) -> Array:
    if sparsity.is_dense() and sparsity.size2() > 1:
        return np.zeros((sparsity.size2(), sparsity.size1()))
    return np.zeros(sparsity.nnz())
