"""Calls a CasADi function on fixed NumPy arrays, which skips some 20 µs of conversion a call."""

import casadi
import numpy as np

from bicycle_mpc.arrays import Array


class Buffered:
    """Write into `inputs`, call `run`, read `outputs`.

    CasADi stores columns first, so a dense matrix appears transposed. A vector or a sparse matrix
    appears as its stored values.
    """

    def __init__(self, function: casadi.Function) -> None:
        self._buffer, self.run = function.buffer()
        self.inputs = {name: _storage(function.sparsity_in(name)) for name in function.name_in()}
        self.outputs = {name: _storage(function.sparsity_out(name)) for name in function.name_out()}
        for index, array in enumerate(self.inputs.values()):
            if array.size:
                self._buffer.set_arg(index, array.reshape(-1).data)
        for index, array in enumerate(self.outputs.values()):
            if array.size:
                self._buffer.set_res(index, array.reshape(-1).data)


def _storage(sparsity: casadi.Sparsity) -> Array:
    if sparsity.is_dense() and sparsity.size2() > 1:
        return np.zeros((sparsity.size2(), sparsity.size1()))
    return np.zeros(sparsity.nnz())
