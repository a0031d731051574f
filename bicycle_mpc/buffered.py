"""Calls a CasADi function on fixed NumPy arrays, which skips some 20 µs of conversion a call."""

import casadi
import numpy as np

from bicycle_mpc.arrays import Array


class Buffered:
    """Write the arguments into `arrays`, call `run`, and read the results there, all by name.

    CasADi stores columns first, so a dense matrix appears transposed. A vector or a sparse matrix
    appears as its stored values. Functions that are given the same `arrays` share them.
    """

    def __init__(self, function: casadi.Function, arrays: dict[str, Array] | None = None) -> None:
        self._buffer, self.run = function.buffer()
        self.arrays = {} if arrays is None else arrays
        for names, sparsity, bind in (
            (function.name_in(), function.sparsity_in, self._buffer.set_arg),
            (function.name_out(), function.sparsity_out, self._buffer.set_res),
        ):
            for index, name in enumerate(names):
                array = self.arrays.setdefault(name, _storage(sparsity(name)))
                if array.size:
                    bind(index, array.reshape(-1).data)


def _storage(sparsity: casadi.Sparsity) -> Array:
    if sparsity.is_dense() and sparsity.size2() > 1:
        return np.zeros((sparsity.size2(), sparsity.size1()))
    return np.zeros(sparsity.nnz())
