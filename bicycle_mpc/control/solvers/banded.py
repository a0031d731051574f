"""One Gauss-Newton step with the states kept, on HPIPM: its time is linear in the horizon."""

import casadi
import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.solvers.buffered import Buffered
from bicycle_mpc.control.solvers.problem import Instance, Plan, Problem

_FAR = 1e4  # HPIPM takes every bound as finite
_TOLERANCE = 1e-3


class BandedStep:
    """Variables run state, slacks, input for each stage. Slacks are states that never change."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        horizon, inputs, rows = problem.horizon, problem.input_size, len(problem.groups)
        self._penalties = np.array(problem.penalties)
        self._carried = carried = problem.state_size + len(self._penalties)
        width = carried + inputs
        self._slacks = slice(problem.state_size, carried)
        self._own = np.r_[: problem.state_size, carried:width]  # the Jacobian's columns

        # One block of the constraint matrix a stage, transposed. Its last `carried` columns hold
        # the -1 that ties a state to the stage before; in storage that entry comes first.
        block = casadi.Sparsity.dense(carried + rows, width)
        size, height = horizon * width + carried, horizon * (carried + rows)
        blocks = casadi.horzcat(
            casadi.diagcat(*[casadi.DM(block, 2.0)] * horizon), casadi.DM(height, carried)
        )
        stage, entry = np.divmod(np.arange(horizon * carried), carried)
        ties = casadi.Sparsity.triplet(
            height,
            size,
            (stage * (carried + rows) + entry).tolist(),
            ((stage + 1) * width + entry).tolist(),
        )
        matrix = blocks + casadi.DM(ties, -1.0)
        hessian = casadi.diagcat(
            *[casadi.Sparsity.dense(width, width)] * horizon, casadi.Sparsity.diag(carried)
        )
        options = {
            "N": horizon,
            "nx": [carried] * (horizon + 1),
            "nu": [inputs] * horizon + [0],
            "ng": [rows] * horizon + [0],
            "inf": _FAR,
            "error_on_fail": False,
            "hpipm": {"mode": "robust", "iter_max": 60, "res_g_max": 1e-4, "res_m_max": 1e-6},
        }
        self._qp = Buffered(
            casadi.conic("qp", "hpipm", {"h": hessian, "a": matrix.sparsity()}, options)
        )
        self._qp.inputs["a"][:] = matrix.nonzeros()
        self._block_entries = self._qp.inputs["a"] > 0
        self._blocks = np.zeros((horizon, carried + rows, width))
        self._blocks[:, self._slacks, self._slacks] = np.eye(len(self._penalties))
        self._blocks[:, carried:, self._slacks] = np.diag(self._penalties**-0.5)[
            list(problem.groups)
        ]

    def solve(
        self, instance: Instance, plan: Plan, residuals: Array, jacobian: Array
    ) -> tuple[Array, float] | None:
        """The change of every input, and the merit that the linear model expects of it."""
        problem, carried, arguments = self._problem, self._carried, self._qp.inputs
        horizon, states = problem.horizon, problem.state_size
        first_constraint = states + problem.residual_size
        self._blocks[:, :states, self._own] = jacobian[:, :states]
        self._blocks[:, carried:, self._own] = jacobian[:, first_constraint:]
        arguments["a"][self._block_entries] = self._blocks.transpose(0, 2, 1).ravel()
        arguments["lba"].reshape(horizon, -1)[:, carried:] = -plan.constraints
        arguments["uba"].reshape(horizon, -1)[:, carried:] = _FAR

        cost = np.zeros((horizon, problem.residual_size, self._blocks.shape[2]))
        cost[:, :, self._own] = jacobian[:, states:first_constraint]
        hessian = cost.transpose(0, 2, 1) @ cost
        gradient = np.einsum("kr,krc->kc", residuals, cost)
        hessian[0, self._slacks, self._slacks] = np.eye(len(self._penalties))
        gradient[0, self._slacks] = np.sqrt(self._penalties) / 2
        arguments["h"][: hessian.size] = hessian.ravel()
        arguments["g"][: gradient.size] = gradient.ravel()

        for name, sign, bound in (("lbx", -1, instance.lower), ("ubx", 1, instance.upper)):
            arguments[name][:] = sign * _FAR
            by_stage = arguments[name][:-carried].reshape(horizon, -1)
            by_stage[:, carried:] = bound - plan.inputs
            by_stage[0, :states] = 0.0
        arguments["lbx"][self._slacks] = 0.0
        self._qp.run()

        answer = self._qp.outputs["x"][:-carried].reshape(horizon, -1, 1)
        left = (self._blocks[:, carried:] @ answer)[:, :, 0] + plan.constraints
        if not left.min() >= -_TOLERANCE:
            return None
        slacks = answer[0, self._slacks, 0]
        expected = np.square((cost @ answer)[:, :, 0] + residuals).sum()
        expected += slacks @ (slacks + np.sqrt(self._penalties))
        return answer[:, carried:, 0].copy(), float(expected)
