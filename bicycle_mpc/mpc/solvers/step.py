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
from bicycle_mpc.mpc.solvers.sweeps import Scores
from bicycle_mpc.native.kernel import Kernel

_NEAR = 0.02  # margins are scaled so that one below this is likely to bind
_TOLERANCE = 1e-5
_MAX_ROUNDS = 10
_MOST_ROWS = 160  # or three a stage: DAQP cannot be interrupted, so its programs stay small


class Step:
    def __init__(self, problem: Problem, rollout: Rollout) -> None:
        self._rollout, self._arrays = rollout, rollout.arrays
        arrays, horizon = self._arrays, problem.horizon
        self._free = free = arrays["z"].size
        self._z, self._slopes = arrays["z"].reshape(-1), arrays["slopes"].reshape(free, -1)
        self._chosen = arrays["chosen"].reshape(-1)
        self._margins, self._free_margins, self._margins_left = (
            arrays[name].reshape(-1) for name in ("margins", "free_margins", "margins_left")
        )
        # Where each margin stands in the first column of `chosen`, and each column's offset.
        width = arrays["margins"].shape[1]
        stage, row = np.divmod(np.arange(horizon * width), width)
        self._places, self._columns = (
            stage * width * ROWS_A_SWEEP + row,
            width * np.arange(ROWS_A_SWEEP),
        )

        # Slacks are scaled to unit curvature, which keeps large penalties well conditioned.
        penalties = np.array(problem.penalties)
        self._slack_size = penalties**-0.5
        relief = np.zeros((len(penalties), width))
        relief[:, : len(problem.groups)] = np.diag(self._slack_size)[:, list(problem.groups)]
        self._relief = np.tile(relief, horizon)
        self._gradient = np.r_[np.zeros(free), np.sqrt(penalties) / 2]

        size, count = len(self._gradient), ROWS_A_SWEEP
        self._programs: list[Kernel] = []
        self._most_rows = max(_MOST_ROWS, 3 * horizon)
        while not self._programs or len(self._programs[-1].arrays["lba"]) < self._most_rows:
            program = daqp(casadi.Sparsity.diag(size), min(count, self._most_rows))
            program.arrays["h"][:], program.arrays["g"][:] = 1.0, self._gradient
            program.arrays["lbx"][:free], program.arrays["ubx"][:] = -UNBOUNDED, UNBOUNDED
            self._programs.append(program)
            count *= 2

    def take(self, linear: Scores, deadline: float) -> tuple[float, float] | None:
        """Take the full step from the last linearisation.

        Gives its merit and the merit that the linear model expects, or None if there is no step.
        """
        rollout, arrays = self._rollout, self._arrays
        arrays["length"][0] = 1.0
        if linear.worst_margin >= -_TOLERANCE:
            self._z.fill(0.0)
            arrays["slacks"].fill(0.0)
            rollout.sweeps.advance.run()
            return rollout.scores().merit, linear.least_merit
        new = (self._margins < _NEAR).nonzero()[0]
        if len(new) == 0:
            new = _most_broken(self._free_margins, 2 * ROWS_A_SWEEP)
        rows, last = new[:0], None
        for _ in range(_MAX_ROUNDS):
            known = len(rows)
            rows = np.concatenate([rows, new])[: self._most_rows]
            program = self._programs[((len(rows) - 1) // ROWS_A_SWEEP).bit_length()]
            self._fill(program.arrays, last, rows, known)
            last, answer = program.arrays, program.arrays["x"]
            answer[0] = math.nan  # a failed set-up leaves it untouched
            program.run()
            added_cost = answer.dot(answer) + 2 * answer.dot(self._gradient)
            if not math.isfinite(added_cost):
                return None
            self._z[:] = answer[: self._free]
            np.multiply(answer[self._free :], self._slack_size, out=arrays["slacks"])
            rollout.sweeps.advance.run()
            reached = rollout.scores()
            if reached.worst_margin >= -_TOLERANCE:
                return reached.merit, linear.least_merit + added_cost
            self._margins_left[rows] = 0.0
            new = _most_broken(self._margins_left, max(len(rows), 2 * ROWS_A_SWEEP))
            if len(new) == 0 or len(rows) == self._most_rows or perf_counter() > deadline:
                break
        # Still a direction to search along: the merit on the nonlinear model decides.
        return reached.merit, -math.inf

    def _fill(
        self, program: dict[str, Array], last: dict[str, Array] | None, rows: Array, known: int
    ) -> None:
        """The first `known` of `rows` are in the `last` program already."""
        matrix, free, count = program["a"], self._free, len(rows)
        if last is not None and last is not program:
            matrix[:, :known] = last["a"][:, :known]
        for first in range(known, count, ROWS_A_SWEEP):
            places = self._places[rows[first : first + ROWS_A_SWEEP]]
            size = len(places)
            places += self._columns[:size]
            self._chosen[places] = 1.0
            self._rollout.sweeps.rows.run()
            self._chosen[places] = 0.0
            matrix[:free, first : first + size] = self._slopes[:, :size]
        matrix[free:, :count] = self._relief.take(rows, axis=1)
        np.negative(self._free_margins[rows], out=program["lba"][:count])
        program["lba"][count:] = -UNBOUNDED


def _most_broken(margins: Array, count: int) -> Array:
    broken = (margins < -_TOLERANCE).nonzero()[0]
    return (
        broken if len(broken) <= count else broken[margins[broken].argsort(kind="stable")[:count]]
    )
