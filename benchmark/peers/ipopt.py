"""IPOPT through CasADi with nothing to spare: hard constraints, one obstacle, a shifted start."""

from time import perf_counter

import casadi
import numpy as np

from benchmark.peers import paper_task as task

_OPTIONS = {
    "print_time": False,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-4,
        "warm_start_init_point": "yes",
        "mu_init": 1e-3,
    },
}


def main() -> None:
    stages = casadi.SX.sym("stages", 8, task.HORIZON)  # an input, then the state that it leads to
    start, aims = casadi.SX.sym("start", 6), casadi.SX.sym("aims", 2, task.HORIZON)
    cost, rows, state = 0, [], start
    for index in range(task.HORIZON):
        control, after = stages[:2, index], stages[2:, index]
        cost += task.POSITION_WEIGHT * casadi.sumsqr(after[:2] - aims[:, index])
        cost += casadi.dot(task.INPUT_WEIGHTS, control**2)
        rows += [task.advance(state, control) - after, task.clearance(after)]
        state = after
    program = {"x": stages[:], "p": casadi.veccat(start, aims), "f": cost, "g": casadi.vcat(rows)}
    solver = casadi.nlpsol("peer", "ipopt", program, _OPTIONS)
    free = np.full(3, np.inf)
    bounds = {
        "lbx": np.tile(np.r_[task.LOWEST_INPUT, -free, task.LOWEST_MOTION], task.HORIZON),
        "ubx": np.tile(np.r_[task.HIGHEST_INPUT, free, task.HIGHEST_MOTION], task.HORIZON),
        "lbg": np.tile(np.r_[np.zeros(6), -1e-6], task.HORIZON),
        "ubg": np.tile(np.r_[np.zeros(6), np.inf], task.HORIZON),
    }

    def make_solver() -> task.Solver:
        guess = {"x0": np.c_[np.zeros((task.HORIZON, 2)), task.coasting()[1:]].ravel()}

        def solve(time: float, state: np.ndarray) -> tuple[np.ndarray, float]:
            given = np.r_[state, task.reference(state)[1:].ravel()]
            started = perf_counter()
            result = solver(p=given, **bounds, **guess)
            took = perf_counter() - started
            for name in ("x", "lam_x", "lam_g"):
                found = result[name].full().reshape(task.HORIZON, -1)
                guess[f"{name}0"] = np.vstack([found[1:], found[-1]]).ravel()
            return result["x"].full()[:2, 0], took

        return solve

    task.report({"IPOPT, the solve call": task.drive(make_solver)})


if __name__ == "__main__":
    main()
