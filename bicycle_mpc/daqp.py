"""CasADi's DAQP, a dual active-set solver, for  lbx <= x <= ubx  and  a @ x >= lba."""

import ctypes
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import casadi

from bicycle_mpc.arrays import Array
from bicycle_mpc.native.kernel import Kernel

UNBOUNDED = 1e20  # stands in for infinity, which no solver is given
_LIBRARY = "libdaqp.so"


def daqp(hessian: casadi.Sparsity, rows: int, arrays: dict[str, Array] | None = None) -> Kernel:
    size = hessian.size1()
    iterations = 100 + 4 * (size + rows)
    options: dict[str, Any]
    if _load_own_library():
        plugin, options = "daqp", {"daqp": {"iter_limit": iterations, "primal_tol": 1e-9}}
    else:
        plugin, options = "qpoases", {"printLevel": "none", "nWSR": iterations}
    shapes = {"h": hessian, "a": casadi.Sparsity.dense(rows, size)}
    checks = {"error_on_fail": False, "inputs_check": False}
    solver = Kernel(casadi.conic("qp", plugin, shapes, checks | options), arrays=arrays)
    solver.arrays["a"][:] = 1.0  # DAQP cannot scale a row of zeros, even an unused one
    solver.arrays["uba"][:] = UNBOUNDED
    return solver


@cache
def _load_own_library() -> bool:
    """CasADi's plugin takes any library of this name, such as acados's, and then crashes.

    The loader prefers one that is loaded already, so load the right one first.
    """
    path = Path(casadi.__file__).with_name(_LIBRARY)
    if not path.exists():  # built from source, or another system's naming
        return True
    if ctypes.CDLL(str(path))._handle == ctypes.CDLL(_LIBRARY)._handle:
        return True
    warnings.warn(
        f"another {_LIBRARY} is loaded in this process, so a slower solver is used: "
        "make the Controller before importing what loads it",
        RuntimeWarning,
        stacklevel=2,
    )
    return False
