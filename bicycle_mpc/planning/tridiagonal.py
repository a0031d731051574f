"""Block-tridiagonal linear systems, by cyclic reduction. SciPy's solvers are slow to import."""

import numpy as np

from bicycle_mpc.arrays import Array

_MOST_DENSE = 50  # unknowns


def solve_tridiagonal(below: Array, diagonal: Array, above: Array, right: Array) -> Array:
    """The x for which  below[i] x[i-1] + diagonal[i] x[i] + above[i] x[i+1] = right[i].

    Each argument is a stack of matrices, and `below[0]` and `above[-1]` are zero. Rows are not
    exchanged between blocks, so the system must be positive definite or diagonally dominant.
    """
    count, size, _ = diagonal.shape
    if count * size <= _MOST_DENSE:
        whole, row = np.zeros((count, size, count, size)), np.arange(count)
        whole[row, :, row] = diagonal
        whole[row[1:], :, row[:-1]], whole[row[:-1], :, row[1:]] = below[1:], above[:-1]
        found = np.linalg.solve(whole.reshape(count * size, -1), right.reshape(count * size, -1))
        return found.reshape(right.shape)
    # Each even unknown in terms of its two odd neighbours, which leaves half the system.
    previous, following, alone = (
        np.s_[..., :size],
        np.s_[..., size : 2 * size],
        np.s_[..., 2 * size :],
    )
    odd = count // 2
    even = np.zeros((odd + 1, size, 2 * size + right.shape[2]))
    terms = np.concatenate([below[::2], above[::2], right[::2]], axis=2)
    even[: count - odd] = np.linalg.solve(diagonal[::2], terms)
    before, after = below[1::2] @ even[:-1], above[1::2] @ even[1:]
    found = np.zeros((2 * odd + 3, *right.shape[1:]))  # with zeros beyond both ends
    found[2:-1:2] = solve_tridiagonal(
        -before[previous],
        diagonal[1::2] - before[following] - after[previous],
        -after[following],
        right[1::2] - before[alone] - after[alone],
    )
    found[1::2] = even[alone] - even[previous] @ found[:-1:2] - even[following] @ found[2::2]
    return found[1 : count + 1]
