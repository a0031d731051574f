"""Small dense quadratic programs with many constraints, of which few bind, on DAQP."""

import casadi
import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.daqp import UNBOUNDED, daqp

_ROW_COUNTS = (16, 40, 100, 250, 600)
_MAX_ROUNDS = 6
_TOLERANCE = 1e-5


class DenseQp:
    """Minimises x'Hx/2 + g'x subject to lower <= x <= upper and rows @ x + margins >= 0.

    DAQP's set-up cost grows with the rows, so it gets the tightest ones only. Any other row that
    the answer breaks is added and the program solved again, so the answer is that of the whole.
    """

    def __init__(self, size: int) -> None:
        self._solvers = {
            count: daqp(casadi.Sparsity.dense(size, size), count) for count in _ROW_COUNTS
        }
        free = np.full(size, -UNBOUNDED), np.full(size, UNBOUNDED)
        for count in _ROW_COUNTS:  # a solver's first run is its slowest
            self._run(count, np.eye(size), np.zeros(size), free, np.empty((0, size)), np.empty(0))

    def solve(
        self,
        hessian: Array,
        gradient: Array,
        bounds: tuple[Array, Array],
        rows: Array,
        margins: Array,
        guess: Array,
    ) -> Array | None:
        """None on failure. The rows that are tightest at `guess` are tried first."""
        urgency = rows @ guess + margins
        needed = np.count_nonzero(urgency < 0)
        for _ in range(_MAX_ROUNDS):
            count = next((count for count in _ROW_COUNTS if count >= needed), _ROW_COUNTS[-1])
            chosen = urgency.argsort(kind="stable")[:count]
            answer = self._run(count, hessian, gradient, bounds, rows[chosen], margins[chosen])
            left = rows @ answer + margins
            if left.min(initial=0.0) >= -_TOLERANCE:
                return answer
            if not left[chosen].min() >= -_TOLERANCE:
                return None
            needed = count + np.count_nonzero(left < -_TOLERANCE)
            urgency = left
            urgency[chosen] = -UNBOUNDED
        return None

    def _run(
        self,
        count: int,
        hessian: Array,
        gradient: Array,
        bounds: tuple[Array, Array],
        rows: Array,
        margins: Array,
    ) -> Array:
        solver = self._solvers[count]
        arguments, used = solver.arrays, len(rows)
        arguments["h"][:] = hessian
        arguments["g"][:] = gradient
        arguments["lbx"][:], arguments["ubx"][:] = bounds
        arguments["a"][:, :used] = rows.T
        arguments["lba"][:used] = -margins
        if used < count:
            arguments["a"][:, used:] = 1.0
            arguments["lba"][used:] = -UNBOUNDED
        arguments["x"][:] = np.nan  # a failed set-up leaves it untouched
        solver.run()
        return arguments["x"].copy()
