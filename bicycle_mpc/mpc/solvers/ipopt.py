"""The reference solver: IPOPT on the multiple-shooting form, warm-started and converged."""

import casadi
import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.mpc.solvers.problem import Plan, Problem
from bicycle_mpc.mpc.solvers.rollout import Rollout

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "max_iter": 300,
        "tol": 1e-6,
        "warm_start_init_point": "yes",
        "mu_init": 1e-2,
    },
}


class IpoptSolver:
    def __init__(self, problem: Problem, rollout: Rollout) -> None:
        self._problem, self._rollout = problem, rollout
        stage, horizon = problem.stage, problem.horizon
        moves = casadi.SX.sym("moves", problem.input_size, horizon)
        states = casadi.SX.sym("states", problem.state_size, horizon)
        slacks = casadi.SX.sym("slacks", len(problem.penalties))
        start = casadi.SX.sym("start", problem.state_size)
        stages = casadi.SX.sym("stages", stage.size1_in("stage"), horizon)
        shared = casadi.SX.sym("shared", stage.size1_in("shared"))
        reached, residuals, constraints, _ = stage.map(horizon)(
            casadi.horzcat(start, states[:, :-1]),
            moves,
            stages,
            shared,
        )
        relaxed = constraints + casadi.repmat(slacks[list(problem.groups)], 1, horizon)
        program = {
            "x": casadi.veccat(moves, states, slacks),
            "p": casadi.veccat(start, stages, shared),
            "f": casadi.sumsqr(residuals)
            + casadi.dot(casadi.DM(problem.penalties), slacks + slacks**2),
            "g": casadi.veccat(reached - states, relaxed),
        }
        self._solver = casadi.nlpsol("reference", "ipopt", program, _OPTIONS)
        self._upper_rows = np.r_[np.zeros(states.numel()), np.full(relaxed.numel(), np.inf)]
        self._multipliers: dict[str, casadi.DM] = {}

    def solve(self, guess: Array, iterations: int, deadline: float) -> Plan | None:
        """The budgets are ignored: a reference has to converge."""
        instance, initial = self._rollout.instance, self._rollout.evaluate(guess)
        if initial is None:
            return None
        moves, slacks = self._problem.horizon, np.zeros(len(self._problem.penalties))
        free = np.full(initial.states.size, np.inf)
        result = self._solver(
            x0=np.r_[initial.inputs.ravel(), initial.states.ravel(), slacks],
            p=np.r_[instance.start, instance.stages.ravel(), instance.shared],
            lbx=np.r_[np.tile(instance.lower, moves), -free, slacks],
            ubx=np.r_[np.tile(instance.upper, moves), free, slacks + np.inf],
            lbg=0.0,
            ubg=self._upper_rows,
            **self._multipliers,
        )
        if not self._solver.stats()["success"]:
            self._multipliers = {}
            return None
        self._multipliers = {"lam_x0": result["lam_x"], "lam_g0": result["lam_g"]}
        found = result["x"].full()[: guess.size].reshape(guess.shape)
        return self._rollout.evaluate(found)
