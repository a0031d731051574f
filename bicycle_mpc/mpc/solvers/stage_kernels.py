"""What one stage adds to a Gauss-Newton step, as CasADi functions.

A Riccati recursion (Bertsekas, Dynamic Programming and Optimal Control, section 4.1) writes each
input's change as  feedback @ state change + offset + whitening.T @ z.  The linearised cost is then
its least value plus |z|², so the constraints are all that is left for the QP solver.

Each kernel carries its first argument from stage to stage, and gives it back as its first result.
"""

from typing import NamedTuple

import casadi
from casadi import SX

ROWS_A_SWEEP = 8


class Kernels(NamedTuple):
    evaluate: casadi.Function
    linearise: casadi.Function
    factor: casadi.Function
    respond: casadi.Function
    rows: casadi.Function
    follow: casadi.Function


class _Packed:
    """Matrices handed from one kernel to another. Constant entries stay out, and fold away."""

    def __init__(self, *matrices: SX) -> None:
        entries = [entry for matrix in matrices for entry in matrix.nonzeros()]
        self.values = casadi.vcat([entry for entry in entries if not entry.is_constant()])
        self.symbols = SX.sym("packed", self.values.numel())
        fresh = iter(self.symbols.nonzeros())
        self.matrices = [
            SX(
                matrix.sparsity(),
                casadi.vcat([e if e.is_constant() else next(fresh) for e in matrix.nonzeros()]),
            )
            for matrix in matrices
        ]


def stage_kernels(stage: casadi.Function) -> Kernels:
    """Margins are the stage's constraints, then the input's distances from its bounds."""
    state, wanted, values, shared = stage.sx_in()
    states, inputs = state.numel(), wanted.numel()
    lower, upper = SX.sym("lower", inputs), SX.sym("upper", inputs)
    after, residuals, constraints, slopes = stage(state, wanted, values, shared)
    margins = casadi.vertcat(constraints, wanted - lower, upper - wanted)
    cuts = [0, states, states + residuals.numel(), slopes.size1()]
    dynamics, residual_slopes, constraint_slopes = casadi.vertsplit(slopes, cuts)
    bound_slopes = casadi.horzcat(SX(inputs, states), SX.eye(inputs))
    margin_slopes = casadi.vertcat(constraint_slopes, bound_slopes, -bound_slopes)
    model, cost = _Packed(dynamics, margin_slopes, margins), _Packed(residual_slopes, residuals)
    dynamics, margin_slopes, margins_now = model.matrices

    # The cost to go is [change; 1]' @ ahead @ [change; 1].
    triangle = SX.sym("ahead", casadi.Sparsity.upper(states + 1))
    ahead = casadi.triu2symm(triangle)
    linear, reach = casadi.horzcat(*cost.matrices), casadi.diagcat(dynamics, 1)
    total = casadi.triu2symm(casadi.triu(linear.T @ linear + reach.T @ (ahead @ reach)))
    own, rest = list(range(states, states + inputs)), [*range(states), states + inputs]
    whitening = _inverse_root(total[own, own])
    whitened = whitening @ total[own, rest]
    law = -whitening.T @ whitened
    gains = _Packed(law[:, :states], law[:, states], whitening)
    left = casadi.densify(total[rest, rest] - whitened.T @ whitened)[triangle.sparsity()]
    feedback, offset, whitening = gains.matrices

    change, z = SX.sym("change", states), SX.sym("z", inputs)
    move = feedback @ change + offset + whitening.T @ z
    moved = casadi.vertcat(change, move)

    later = SX.sym("later", states, ROWS_A_SWEEP)
    # Margins are numbered through the horizon, and this stage's begin at `first`.
    first, chosen = SX.sym("first"), SX.sym("chosen", ROWS_A_SWEEP)
    picked = casadi.vcat([(chosen - first == row).T for row in range(margins.numel())])
    slopes = dynamics.T @ later + margin_slopes.T @ picked
    by_state, by_input = slopes[:states, :], slopes[states:, :]

    outcome = [after, constraints, casadi.sumsqr(residuals)]
    tables = [model.symbols, gains.symbols]

    # On the nonlinear model the step keeps its feedback, or errors would grow along the horizon.
    visited, length = SX.sym("visited", states), SX.sym("length")
    steered = wanted + feedback @ (state - visited) + length * (offset + whitening.T @ z)
    steered = casadi.fmin(casadi.fmax(steered, lower), upper)
    followed = casadi.substitute(outcome, [wanted], [steered])
    return Kernels(
        _function("evaluate", [state, wanted, values, shared], outcome),
        _function(
            "linearise",
            [state, wanted, values, shared, lower, upper],
            [*outcome, margins, model.values, cost.values, state],
            merge=True,
        ),
        _function(
            "factor",
            [casadi.vcat(triangle.nonzeros()), model.symbols, cost.symbols],
            [casadi.vcat(left.nonzeros()), gains.values],
        ),
        _function(
            "respond",
            [change, *tables, z],
            [dynamics @ moved, margins_now + margin_slopes @ moved],
        ),
        _function(
            "rows",
            [casadi.vec(later), *tables, first, chosen],
            [casadi.vec(by_state + feedback.T @ by_input), casadi.vec((whitening @ by_input).T)],
        ),
        _function(
            "follow",
            [state, wanted, values, visited, gains.symbols, z, shared, lower, upper, length],
            [*followed, steered],
        ),
    )


def _inverse_root(matrix: SX) -> SX:
    """The lower triangle W with W @ matrix @ W.T equal to the identity."""
    return casadi.solve(casadi.chol(matrix).T, SX.eye(matrix.size1()))


def _function(
    name: str, arguments: list[SX], results: list[SX], merge: bool = False
) -> casadi.Function:
    """To `merge` equal terms takes long, and pays only where the model is differentiated."""
    dense = [casadi.densify(result) for result in results]
    return casadi.Function(f"{name}_stage", arguments, dense, {"cse": merge})
