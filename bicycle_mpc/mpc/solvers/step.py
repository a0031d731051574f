"""The constrained Gauss-Newton step: the shortest z that keeps every margin, found by DAQP.

Few margins bind, so DAQP gets the likely ones only. Any other that its answer breaks is added and
the program solved again, so the answer is that of the whole. Time is about linear in the horizon.
"""

import math
from time import perf_counter

import casadi
import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.daqp import UNBOUNDED, daqp
from bicycle_mpc.mpc.solvers.problem import Problem
from bicycle_mpc.mpc.solvers.rollout import Rollout
from bicycle_mpc.mpc.solvers.stage_kernels import ROWS_A_SWEEP
from bicycle_mpc.native.kernel import Kernel

_NEAR = 0.02  # margins are scaled so that one below this is likely to bind
_TOLERANCE = 1e-5
_MAX_ROUNDS = 10
_LEAST_ROWS = 32  # that even a late update takes the time for
_MOST_ROWS = 160  # or three a stage: DAQP cannot be interrupted, so its programs stay small


class Step:
    def __init__(self, problem: Problem, rollout: Rollout) -> None:
        self._rollout, arrays = rollout, rollout.arrays
        self._answer, self._length = arrays["x"], arrays["length"]
        self._chosen, self._block = arrays["chosen"], arrays["block"]
        self._margins, self._free_margins, self._margins_left, self._corrected_bounds = (
            arrays[name].reshape(-1)
            for name in ("margins", "free_margins", "margins_left", "corrected_bounds")
        )
        self._length[0] = 1.0
        self._solved: tuple[Kernel, Array, Array] | None = None  # the program, its table and rows
        self._most_rows = max(
            _MOST_ROWS, ROWS_A_SWEEP * math.ceil(3 * problem.horizon / ROWS_A_SWEEP)
        )
        self._programs: list[tuple[Kernel, Array]] = []  # each with its rows, then their bounds
        size, slacks, count = len(self._answer), len(problem.penalties), ROWS_A_SWEEP
        while count < 2 * self._most_rows:
            table = np.empty((size + 1, min(count, self._most_rows)))
            shared = {"x": self._answer, "a": table[:-1], "lba": table[-1]}
            program = daqp(casadi.Sparsity.diag(size), table.shape[1], shared)
            shared["h"][:], shared["g"][-slacks:] = 1.0, np.sqrt(problem.penalties) / 2
            shared["lbx"][:-slacks], shared["ubx"][:] = -UNBOUNDED, UNBOUNDED
            shared["lba"][:] = -UNBOUNDED
            program.run()  # its first run is the slowest
            self._programs.append((program, table))
            count *= 2

    def take(self, worst_margin: float, deadline: float) -> tuple[float, float] | None:
        """Take the full step from the last linearisation, whose free step has `worst_margin`.

        Gives its merit and what the margins add to the linear model's, or None if there is no step.
        """
        rollout, self._solved = self._rollout, None
        if worst_margin >= -_TOLERANCE:
            self._answer.fill(0.0)
            rollout.sweeps.advance.run()
            merit, added, _ = rollout.scores()
            return merit, added
        rows, known, last = self._likely_rows(), 0, None
        for _ in range(_MAX_ROUNDS):
            rows = rows[: self._most_rows]
            program, table = self._programs[((len(rows) - 1) // ROWS_A_SWEEP).bit_length()]
            if last is not None and last is not table:
                table[:, :known] = last[:, :known]
            rows = self._fill(table, rows, known, deadline)
            merit, added, worst_margin = self._solve(program)
            if not math.isfinite(added):
                return None
            if worst_margin >= -_TOLERANCE:
                self._solved = program, table, rows
                return merit, added
            self._margins_left[rows] = 0.0
            new = _most_broken(self._margins_left, max(len(rows), 2 * ROWS_A_SWEEP))
            if len(new) == 0 or len(rows) == self._most_rows or perf_counter() > deadline:
                break
            known, last, rows = len(rows), table, np.concatenate([rows, new])
        # Still a direction to search along: the merit on the nonlinear model decides.
        return merit, math.nan

    def corrected(self, merit: float, added: float) -> tuple[float, float]:
        """The step again, with each margin moved by what the linear model missed, if that helps.

        Otherwise steep penalties reject good steps along a curved boundary: see the second-order
        correction in Nocedal and Wright, Numerical Optimization, section 15.6.
        """
        if self._solved is None:
            return merit, added
        (program, table, rows), answer = self._solved, self._answer.copy()
        table[-1, : len(rows)] = self._corrected_bounds[rows]
        new_merit, new_added, _ = self._solve(program)
        if new_merit < merit:
            return new_merit, new_added
        self._answer[:] = answer
        self._rollout.sweeps.advance.run()
        return merit, added

    def shortened(self, length: float) -> float:
        """Take this share of the step instead, and give its merit."""
        self._length[0] = length
        self._rollout.sweeps.advance.run()
        self._length[0] = 1.0
        merit, _, _ = self._rollout.scores()
        return merit

    def _likely_rows(self) -> Array:
        near = int(np.count_nonzero(self._margins < _NEAR))
        if near == 0:
            return _most_broken(self._free_margins, 2 * ROWS_A_SWEEP)
        # A sweep makes its rows in one go, so the next nearest cost little.
        return self._margins.argsort()[: ROWS_A_SWEEP * (near // ROWS_A_SWEEP + 1)]

    def _solve(self, program: Kernel) -> list[float]:
        self._answer[0] = math.nan  # a failed set-up leaves it untouched
        program.run()
        self._rollout.sweeps.advance.run()
        return self._rollout.scores()

    def _fill(self, table: Array, rows: Array, known: int, deadline: float) -> Array:
        """Gives those of `rows` for which there was time. The first `known` are in already."""
        count = len(rows)
        for first in range(known, count, ROWS_A_SWEEP):
            size = min(count - first, ROWS_A_SWEEP)
            self._chosen[:size] = rows[first : first + size]
            self._rollout.sweeps.rows.run()
            table[:, first : first + size] = self._block[:, :size]
            if first + size >= _LEAST_ROWS and perf_counter() > deadline:
                count = first + size
                break
        table[-1, count:] = -UNBOUNDED
        return rows[:count]


def _most_broken(margins: Array, count: int) -> Array:
    broken = (margins < -_TOLERANCE).nonzero()[0]
    return (
        broken if len(broken) <= count else broken[margins[broken].argsort(kind="stable")[:count]]
    )
