"""Solves one problem after another: warm start, safety check, and falling back on the last plan."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Status
from bicycle_mpc.control.pilot import Attempt
from bicycle_mpc.control.settings import Settings
from bicycle_mpc.control.solvers.ipopt import IpoptSolver
from bicycle_mpc.control.solvers.problem import Plan, Problem, Solver
from bicycle_mpc.control.solvers.rollout import Rollout
from bicycle_mpc.control.solvers.sqp import SqpSolver

_LONGEST_FALLBACK = 0.5  # s for which an old plan is followed without a new one


class Optimiser:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._dt = problem, settings.dt
        self._spread = problem.spread()
        self.rollout = Rollout(problem, settings.compile and settings.solver == "sqp")
        solver = SqpSolver if settings.solver == "sqp" else IpoptSolver
        self._solver: Solver = solver(problem, self.rollout)
        self._last: tuple[float, Array] | None = None  # when a safe plan was found, and its inputs
        self._restart: Array | None = None

    def forget(self) -> None:
        self._last = self._restart = None

    def plan(
        self, time: float, attempt: Attempt, iterations: int, deadline: float
    ) -> tuple[Plan | None, Status]:
        """A plan that is safe on the nonlinear model, or None if the car has to brake."""
        self.rollout.adopt_compiled_code()
        instance = attempt.instance
        if not np.isfinite(instance.start.sum() + instance.stages.sum() + instance.shared.sum()):
            return None, Status.FAILED
        guess = np.minimum(np.maximum(self._shifted(time), instance.lower), instance.upper)
        plan = self._solver.solve(instance, guess, iterations, deadline)
        if plan is not None and _is_safe(plan, attempt):
            self._last = time, plan.inputs
            return plan, attempt.status
        if self._last is not None and time - self._last[0] <= _LONGEST_FALLBACK:
            old = self.rollout.evaluate(instance, guess)
            if old is not None and _is_safe(old, attempt):
                return old, Status.FALLBACK
        # Unsafe, but closer to a solution than the last guess: the next update carries on from it.
        self._last = None
        self._restart = None if plan is None else plan.inputs
        return None, Status.FAILED

    def _shifted(self, time: float) -> Array:
        """The last plan's inputs as seen from `time`."""
        problem = self._problem
        if self._last is None:
            restart, self._restart = self._restart, None
            return np.zeros((problem.horizon, problem.input_size)) if restart is None else restart
        planned_at, inputs = self._last
        whole, part = divmod(min((time - planned_at) / self._dt, problem.horizon), 1.0)
        tail = inputs[-1:] * problem.repeats_last_move
        padded = np.concatenate([inputs[int(whole) :], *[tail] * (int(whole) + 1)])
        return self._spread @ ((1 - part) * padded[:-1] + part * padded[1:])[: problem.moves]


def _is_safe(plan: Plan, attempt: Attempt) -> bool:
    return bool((plan.constraints >= attempt.least_constraints).all())
