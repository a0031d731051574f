"""The real-time solver: a few Gauss-Newton steps, each checked on the nonlinear model."""

import math
from time import perf_counter

from bicycle_mpc.arrays import Array
from bicycle_mpc.mpc.solvers.problem import Instance, Plan, Problem
from bicycle_mpc.mpc.solvers.rollout import Rollout
from bicycle_mpc.mpc.solvers.step import Step

_SHORTER_STEPS = (0.5, 0.25, 0.1, 0.02)
_SMALL_GAIN = 0.5
_RELATIVE_TOLERANCE = 2e-3
_ABSOLUTE_TOLERANCE = 0.05


class SqpSolver:
    def __init__(self, problem: Problem, rollout: Rollout) -> None:
        self._rollout, self._step = rollout, Step(problem, rollout)

    def solve(
        self, instance: Instance, guess: Array, iterations: int, deadline: float
    ) -> Plan | None:
        rollout, best = self._rollout, None
        rollout.load(instance, guess)
        for _ in range(iterations):
            rollout.sweeps.linearise.run()
            linear = rollout.scores()
            step = self._step.take(linear, deadline) if math.isfinite(sum(linear)) else None
            if step is None:
                break
            merit, expected = step
            tolerance = _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * linear.merit
            if not merit <= linear.merit + tolerance:
                merit = self._shorten(linear.merit, tolerance)
                if merit == math.inf:
                    return best or rollout.evaluate(instance, guess)
            best = rollout.plan(merit)
            # After a small step that the linear model foresaw, another would find little.
            small = linear.merit - merit <= _SMALL_GAIN * (1 + merit)
            if (small and abs(merit - expected) <= tolerance) or perf_counter() > deadline:
                break
            rollout.arrays["inputs"][:] = best.inputs
        return best

    def _shorten(self, before: float, tolerance: float) -> float:
        """The merit of the longest step that is no worse than before, or inf."""
        for length in _SHORTER_STEPS:
            self._rollout.arrays["length"][0] = length
            self._rollout.sweeps.advance.run()
            merit = self._rollout.scores().merit
            if merit <= before + length * tolerance:
                return merit
        return math.inf
