"""acados on the paper's problem: one real-time iteration, the fastest of its QP set-ups, Cython.

Runs in an environment of its own, since PyPI's comma-deps-acados carries its own CasADi.
"""

import contextlib
import ctypes
import os
import statistics
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import acados
import casadi
import numpy as np

from benchmark.peers import paper_task as task

os.environ.update(
    ACADOS_SOURCE_DIR=acados.DIR,
    ACADOS_PYTHON_INTERFACE_PATH=acados.TEMPLATE_DIR,
    TERA_PATH=acados.TERA_PATH,
)
from acados.acados_template import AcadosOcp, AcadosOcpSolver

# The QP solver, and the stages left after partial condensing.
_SET_UPS = [("PARTIAL_CONDENSING_HPIPM", stages) for stages in (10, 5)] + [
    ("FULL_CONDENSING_HPIPM", task.HORIZON),
    ("FULL_CONDENSING_QPOASES", task.HORIZON),
]


def build(qp_solver: str, stages: int) -> AcadosOcpSolver:
    ocp = AcadosOcp()
    model, cost, bounds, options = ocp.model, ocp.cost, ocp.constraints, ocp.solver_options
    model.name = ocp.code_export_directory = f"{qp_solver.lower()}_{stages}"
    model.x, model.u = casadi.SX.sym("x", 6), casadi.SX.sym("u", 2)
    model.disc_dyn_expr = task.advance(model.x, model.u)
    model.con_h_expr = model.con_h_expr_e = task.clearance(model.x)

    # acados weights each stage but the last by its duration.
    cost.W = np.diag(np.r_[[task.POSITION_WEIGHT] * 2, task.INPUT_WEIGHTS]) / task.DT
    cost.W_e = task.POSITION_WEIGHT * np.eye(2)
    cost.Vx, cost.Vx_e, cost.Vu = (
        np.diag([1, 1, 0, 0]) @ np.eye(4, 6),
        np.eye(2, 6),
        np.eye(4, 2, -2),
    )
    cost.yref, cost.yref_e = np.zeros(4), np.zeros(2)
    bounds.x0 = task.START
    bounds.idxbu, bounds.lbu, bounds.ubu = np.arange(2), task.LOWEST_INPUT, task.HIGHEST_INPUT
    bounds.idxbx = bounds.idxbx_e = np.arange(3, 6)
    bounds.lbx = bounds.lbx_e = task.LOWEST_MOTION
    bounds.ubx = bounds.ubx_e = task.HIGHEST_MOTION
    bounds.lh = bounds.lh_e = np.zeros(1)
    bounds.uh = bounds.uh_e = np.full(1, 1e3)

    ocp.dims.N, options.tf = task.HORIZON, task.HORIZON * task.DT
    options.integrator_type, options.nlp_solver_type = "DISCRETE", "SQP_RTI"
    options.hessian_approx, options.hpipm_mode = "GAUSS_NEWTON", "SPEED"
    options.qp_solver, options.qp_solver_cond_N = qp_solver, stages
    options.qp_solver_warm_start, options.qp_tol = int("QPOASES" in qp_solver), 1e-4
    AcadosOcpSolver.generate(ocp, json_file=f"{model.name}.json")
    # The wheel keeps the interface's source elsewhere than its Makefile looks.
    source = Path(acados.TEMPLATE_DIR, "acados_ocp_solver_pyx.pyx")
    cython = [sys.executable, "-m", "cython", "-I", ".", "-I", source.parent, source]
    for command in (
        [*cython, "-o", "acados_ocp_solver_pyx.c"],
        ["make", "ocp_shared_lib"],
        ["make", "--old-file=ocp_cython_c", "ocp_cython"],
    ):
        subprocess.run(command, cwd=model.name, check=True, stdout=subprocess.DEVNULL)
    return AcadosOcpSolver.create_cython_solver(f"{model.name}.json")


def drive(solver: AcadosOcpSolver) -> dict:
    def solve(time: float, state: np.ndarray) -> tuple[np.ndarray, float]:
        aims = np.c_[task.reference(state), np.zeros((task.HORIZON + 1, 2))]
        called = perf_counter()
        solver.set(0, "lbx", state)
        solver.set(0, "ubx", state)
        for stage, aim in enumerate(aims):
            solver.set(stage, "yref", aim if stage < task.HORIZON else aim[:2])
        solver.solve()
        control = solver.get(0, "u")
        return control, perf_counter() - called

    def make_solver() -> task.Solver:
        solver.reset()
        for stage, state in enumerate(task.coasting()):
            solver.set(stage, "x", state)
        # The first position is given, and the second follows from it: no input can mend them.
        for stage in (0, 1):
            solver.constraints_set(stage, "lh", np.full(1, -1.0))
        return solve

    return task.drive(make_solver)


def main() -> None:
    for name in ("libblasfeo", "libhpipm", "libqpOASES_e"):
        ctypes.CDLL(str(Path(acados.LIB_DIR, f"{name}.so")), ctypes.RTLD_GLOBAL)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.path.insert(0, folder)
        solvers = [build(*set_up) for set_up in _SET_UPS]
    runs = [run for run in map(drive, solvers) if run["clearance"] > -0.05]
    best = min(runs, key=lambda run: statistics.median(run["seconds"]))
    task.report({f"acados {version('comma-deps-acados').split('.post')[0]}, a whole step": best})


if __name__ == "__main__":
    main()
