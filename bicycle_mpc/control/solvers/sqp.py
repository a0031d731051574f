"""The real-time solver: a few Gauss-Newton steps, each checked on the nonlinear model."""

import time

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.solvers.banded import BandedStep
from bicycle_mpc.control.solvers.condensed import CondensedStep
from bicycle_mpc.control.solvers.problem import Instance, Plan, Problem
from bicycle_mpc.control.solvers.rollout import Rollout

_MOST_CONDENSED_MOVES = 40  # condensing grows with the cube of the moves
_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1, 0.02)
_RELATIVE_TOLERANCE = 2e-3
_ABSOLUTE_TOLERANCE = 0.05


class SqpSolver:
    def __init__(self, problem: Problem, rollout: Rollout) -> None:
        self._rollout = rollout
        banded = problem.horizon == problem.moves > _MOST_CONDENSED_MOVES
        self._step = BandedStep(problem) if banded else CondensedStep(problem)

    def solve(
        self, instance: Instance, guess: Array, iterations: int, deadline: float
    ) -> Plan | None:
        best = None
        for _ in range(iterations):
            linear = self._rollout.linearise(instance, guess)
            step = linear and self._step.solve(instance, *linear)
            if not (linear and step):
                break
            (best, *_), (change, expected) = linear, step
            tolerance = _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * best.merit
            improved = self._search(instance, best, change, tolerance)
            if improved is None:
                break
            best, guess = improved, improved.inputs
            # If the linear model foresaw the result, another step from here would find little.
            if abs(best.merit - expected) <= tolerance or time.perf_counter() > deadline:
                break
        return best

    def _search(
        self, instance: Instance, plan: Plan, change: Array, tolerance: float
    ) -> Plan | None:
        for length in _STEP_LENGTHS:
            inputs = np.minimum(
                np.maximum(plan.inputs + length * change, instance.lower), instance.upper
            )
            trial = self._rollout.evaluate(instance, inputs)
            if trial is not None and trial.merit <= plan.merit + length * tolerance:
                return trial
        return None
