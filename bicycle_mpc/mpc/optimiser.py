"""Solves one problem after another: warm start, safety check, and falling back on the last plan."""

from enum import Enum, auto
from time import perf_counter

import numpy as np

from bicycle_mpc.arrays import Array, differences
from bicycle_mpc.mpc.formulation import Attempt, Formulation
from bicycle_mpc.mpc.solvers.ipopt import IpoptSolver
from bicycle_mpc.mpc.solvers.problem import Plan, Solver
from bicycle_mpc.mpc.solvers.rollout import Rollout
from bicycle_mpc.mpc.solvers.sqp import SqpSolver
from bicycle_mpc.settings import Settings

_SAME_STEP = 1e-4  # above the rounding of Unix times
_LONGEST_FALLBACK = 0.5  # s for which an old plan is followed without a new one


class Solved(Enum):
    NEW = auto()
    LAST = auto()  # the solve gave no safe plan, and the last one is still safe
    NONE = auto()


class Optimiser:
    def __init__(self, formulation: Formulation, settings: Settings) -> None:
        self._problem = problem = formulation.problem
        self._dt, compile = settings.dt, settings.compile and settings.solver == "sqp"
        stages = np.minimum(np.arange(2 * problem.horizon + 1), problem.moves - 1)
        self._stages = [
            stages[first:][: problem.horizon + 1] for first in range(problem.horizon + 1)
        ]
        self.rollout = Rollout(problem, formulation.instance, compile)
        solver = SqpSolver if settings.solver == "sqp" else IpoptSolver
        self._solver: Solver = solver(problem, self.rollout)
        self._last: tuple[float, Array] | None = None  # when a safe plan was found, and its inputs
        self._restart: Array | None = None

    def forget(self) -> None:
        self._last = self._restart = None

    def plan(
        self, time: float, attempt: Attempt, iterations: int, deadline: float
    ) -> tuple[Plan | None, Solved]:
        """A plan that is safe on the nonlinear model, or None if the car has to brake."""
        warm = self._shifted(time)
        guess = attempt.fresh_guess() if warm is None else warm
        plan = self._solver.solve(guess, iterations, deadline)
        safe = plan is not None and attempt.is_safe(plan)
        if warm is not None and not (plan and safe and plan.merit < attempt.poor_merit):
            fresh = attempt.fresh_guess()
            other = self.rollout.evaluate(fresh)
            if other and (not plan or other.merit < plan.merit) and perf_counter() < deadline:
                other = self._solver.solve(fresh, iterations, deadline)
                if other and attempt.is_safe(other):
                    plan, safe = other, True
        if plan and safe:
            self._last, self._restart = (time, plan.inputs), None
            return plan, Solved.NEW
        if self._last is not None and time - self._last[0] <= _LONGEST_FALLBACK:
            old = self.rollout.evaluate(guess)
            if old is not None and attempt.is_safe(old):
                return old, Solved.LAST
        # Unsafe, but closer to a solution than the last guess: the next update carries on from it.
        self._last = None
        self._restart = None if plan is None else plan.inputs
        return None, Solved.NONE

    def _shifted(self, time: float) -> Array | None:
        """The last plan's inputs as seen from `time`."""
        if self._last is None:
            return self._restart
        planned_at, inputs = self._last
        steps = min((time - planned_at) / self._dt, self._problem.horizon)
        whole = int(steps + _SAME_STEP)
        later = inputs.take(self._stages[whole], axis=0)
        if not self._problem.repeats_last_move:
            later[max(self._problem.moves - whole, 0) :] = 0.0
        if steps - whole < _SAME_STEP:
            return later[:-1]
        return later[:-1] + (steps - whole) * differences(later)
