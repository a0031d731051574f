"""CasADi's DAQP, a dual active-set solver, for  lbx <= x <= ubx  and  a @ x >= lba."""

import casadi

from bicycle_mpc.buffered import Buffered

UNBOUNDED = 1e20  # stands in for infinity, which no solver is given


def daqp(hessian: casadi.Sparsity, rows: int) -> Buffered:
    size = hessian.size1()
    options = {
        "error_on_fail": False,
        "inputs_check": False,
        "daqp": {"iter_limit": 100 + 4 * (size + rows), "primal_tol": 1e-9},
    }
    shapes = {"h": hessian, "a": casadi.Sparsity.dense(rows, size)}
    solver = Buffered(casadi.conic("qp", "daqp", shapes, options))
    solver.arrays["a"][:] = 1.0  # DAQP cannot scale a row of zeros, even an unused one
    solver.arrays["uba"][:] = UNBOUNDED
    return solver
