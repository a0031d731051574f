"""One Gauss-Newton step with the states eliminated: the fastest form for a short horizon."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.solvers.dense_qp import UNBOUNDED, DenseQp
from bicycle_mpc.control.solvers.problem import Instance, Plan, Problem

_NEAR = 0.02  # constraints are scaled so that a margin below this is likely to bind


class CondensedStep:
    def __init__(self, problem: Problem) -> None:
        horizon, states, inputs = problem.horizon, problem.state_size, problem.input_size
        penalties = np.array(problem.penalties)
        self._problem = problem
        self._free = free = problem.moves * inputs
        self._spread = problem.spread()
        size = free + len(penalties)
        self._qp = DenseQp(size)

        # How each stage's state and input depend on the free moves. Slack columns stay zero.
        self._sensitivity = np.zeros((horizon, states + inputs, size))
        selection = np.kron(self._spread, np.eye(inputs)).reshape(horizon, inputs, free)
        self._sensitivity[:, states:, :free] = selection
        self._dynamics = np.zeros((horizon, states, states + inputs))
        self._chain = [
            (self._dynamics[k], self._sensitivity[k], self._sensitivity[k + 1, :states])
            for k in range(horizon - 1)
        ]
        # Slacks are scaled to unit curvature, which keeps large penalties well conditioned.
        self._slack_columns = np.diag(penalties**-0.5)[list(problem.groups)]
        self._slack_gradient = np.sqrt(penalties) / 2
        self._lower, self._upper = np.zeros(size), np.full(size, UNBOUNDED)

    def solve(
        self, instance: Instance, plan: Plan, residuals: Array, jacobian: Array
    ) -> tuple[Array, float] | None:
        """The change of every input, and the merit that the linear model expects of it."""
        problem, free = self._problem, self._free
        first_constraint = problem.state_size + problem.residual_size
        self._dynamics[:] = jacobian[:, : problem.state_size]
        for dynamics, before, after in self._chain:
            dynamics.dot(before, after)
        cost = jacobian[:, problem.state_size : first_constraint] @ self._sensitivity
        cost = cost.reshape(residuals.size, -1)
        rows = jacobian[:, first_constraint:] @ self._sensitivity
        rows[:, :, free:] = self._slack_columns

        hessian = cost.T @ cost
        hessian.ravel()[free * (len(hessian) + 1) :: len(hessian) + 1] = 1.0
        gradient = residuals.ravel() @ cost
        gradient[free:] = self._slack_gradient
        moves = plan.inputs[: problem.moves]
        self._lower[:free] = (instance.lower - moves).ravel()
        self._upper[:free] = (instance.upper - moves).ravel()
        answer = self._qp.solve(
            hessian,
            gradient,
            (self._lower, self._upper),
            rows.reshape(plan.constraints.size, -1),
            plan.constraints.ravel(),
            _NEAR,
        )
        if answer is None:
            return None
        expected = np.vdot(residuals, residuals) + answer @ (hessian @ answer + 2 * gradient)
        return self._spread @ answer[:free].reshape(moves.shape), float(expected)
