"""The real-time solver: a few Gauss-Newton steps, each checked on the nonlinear model."""

import math
from time import perf_counter

from bicycle_mpc.arrays import Array
from bicycle_mpc.mpc.solvers.problem import Plan, Problem
from bicycle_mpc.mpc.solvers.rollout import Rollout
from bicycle_mpc.mpc.solvers.step import Step

_SHORTER_STEPS = (0.5, 0.25, 0.1, 0.02)
_RELATIVE_TOLERANCE = 2e-3
_ABSOLUTE_TOLERANCE = 0.05


class SqpSolver:
    def __init__(self, problem: Problem, rollout: Rollout) -> None:
        self._rollout, self._step = rollout, Step(problem, rollout)

    def solve(self, guess: Array, iterations: int, deadline: float) -> Plan | None:
        rollout, step, best = self._rollout, self._step, None
        for _ in range(iterations):
            rollout.inputs[:] = guess if best is None else best.inputs
            rollout.sweeps.linearise.run()
            before, least, worst = rollout.scores()
            taken = step.take(worst, deadline) if math.isfinite(before + least + worst) else None
            if taken is None:
                break
            merit, added = taken
            foreseen = _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * (least + added)
            if merit > least + added + foreseen:
                merit, added = step.corrected(merit, added)
            tolerance = _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * before
            if not merit <= before + tolerance:
                merit = self._shorten(before, tolerance)
                if merit == math.inf:
                    return best or rollout.evaluate(guess)
            best = rollout.plan(merit)
            # After a step that the linear model foresaw, another would find little.
            if abs(merit - least - added) <= foreseen or perf_counter() > deadline:
                break
        return best

    def _shorten(self, before: float, tolerance: float) -> float:
        """The merit of the longest step that is no worse than before, or inf."""
        for length in _SHORTER_STEPS:
            merit = self._step.shortened(length)
            if merit <= before + length * tolerance:
                return merit
        return math.inf
