"""do-mpc on the paper's problem, with its history of solutions turned off."""

from time import perf_counter

import casadi
import do_mpc
import numpy as np

from benchmark.peers import paper_task as task


def make_solver() -> task.Solver:
    model = do_mpc.model.Model("discrete")
    state, control = model.set_variable("_x", "x", 6), model.set_variable("_u", "u", 2)
    aim = model.set_variable("_tvp", "aim", 2)
    model.set_rhs("x", task.advance(state, control))
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    mpc.set_param(n_horizon=task.HORIZON, t_step=task.DT, store_full_solution=False)
    mpc.settings.store_lagr_multiplier = False
    mpc.settings.supress_ipopt_output()
    mpc.settings.nlpsol_opts |= {"ipopt.tol": 1e-4, "ipopt.mu_init": 1e-3}
    miss = task.POSITION_WEIGHT * casadi.sumsqr(state[:2] - aim)
    mpc.set_objective(mterm=miss, lterm=miss + casadi.dot(task.INPUT_WEIGHTS, control**2))
    mpc.set_rterm(u=0.0)
    mpc.set_nl_cons("obstacle", -task.clearance(task.advance(state, control)), ub=1e-6)
    free = np.full(3, np.inf)
    mpc.bounds["lower", "_x", "x"] = np.r_[-free, task.LOWEST_MOTION]
    mpc.bounds["upper", "_x", "x"] = np.r_[free, task.HIGHEST_MOTION]
    mpc.bounds["lower", "_u", "u"] = task.LOWEST_INPUT
    mpc.bounds["upper", "_u", "u"] = task.HIGHEST_INPUT
    aims = mpc.get_tvp_template()
    mpc.set_tvp_fun(lambda time: aims)
    mpc.setup()
    mpc.x0 = task.START
    mpc.set_initial_guess()

    def solve(time: float, now: np.ndarray) -> tuple[np.ndarray, float]:
        aims.master = casadi.DM(task.reference(now).ravel())
        started = perf_counter()
        found = mpc.make_step(now)
        return found.ravel(), perf_counter() - started

    return solve


if __name__ == "__main__":
    task.report({f"do-mpc {do_mpc.__version__}": task.drive(make_solver)})
