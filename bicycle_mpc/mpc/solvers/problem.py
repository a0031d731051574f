"""The form of optimal control problem that every solver takes.

    minimise    sum over stages of |residuals|²  +  sum over groups of penalty * (s + s²)
    subject to  the dynamics, the input bounds, and  constraints + s[group] >= 0,  s >= 0

Every constraint is soft, so there is always a solution. A large penalty makes it exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import casadi
import numpy as np
from casadi import SX

from bicycle_mpc.arrays import Array


@dataclass(frozen=True, eq=False)
class Problem:
    """The structure, which is fixed. Its numbers are in an `Instance`."""

    # (state, input, stage values, shared values) -> (next state, residuals, constraints, and the
    # slopes of all three by the state and the input)
    stage: casadi.Function
    groups: tuple[int, ...]  # the slack of each constraint
    penalties: tuple[float, ...]  # of each slack
    horizon: int
    moves: int  # inputs that have an effect
    repeats_last_move: bool  # whether to guess that it carries on, rather than zero

    @cached_property
    def state_size(self) -> int:
        return self.stage.size1_in("state")

    @cached_property
    def input_size(self) -> int:
        return self.stage.size1_in("input")


def stage_function(
    arguments: tuple[SX, SX, SX, SX],
    next_state: list[SX],
    residuals: list[SX],
    constraints: list[SX],
    stand_ins: Sequence[tuple[SX, SX]] = (),
) -> casadi.Function:
    """`stand_ins` are symbols in the results, each with the expression that it stands for.

    Where many variables act through a few values, the chain rule is much shorter taken at those.
    """
    results = [casadi.densify(casadi.vcat(part)) for part in (next_state, residuals, constraints)]
    state, move, _, _ = arguments
    variables = casadi.vertcat(state, move)
    symbols, values = (casadi.vertcat(SX(0, 1), *(pair[n] for pair in stand_ins)) for n in (0, 1))
    inner = casadi.vertcat(SX.eye(variables.numel()), casadi.jacobian(values, variables))
    slopes = casadi.jacobian(casadi.vcat(results), casadi.vertcat(variables, symbols)) @ inner
    return casadi.Function(
        "stage",
        list(arguments),
        casadi.substitute([*results, slopes], [symbols], [values]),
        ["state", "input", "stage", "shared"],
        ["next_state", "residuals", "constraints", "slopes"],
    )


class Instance(NamedTuple):
    """A problem's numbers. Solvers read these very arrays, so they are changed in place."""

    start: Array
    stages: Array  # one row a stage
    shared: Array
    lower: Array  # bounds on one input
    upper: Array

    @classmethod
    def of(cls, problem: Problem) -> "Instance":
        stages = np.zeros((problem.horizon, problem.stage.size1_in("stage")))
        shared, moves = np.zeros(problem.stage.size1_in("shared")), problem.input_size
        return cls(np.zeros(problem.state_size), stages, shared, -np.ones(moves), np.ones(moves))


class Plan(NamedTuple):
    """Inputs and what they give on the nonlinear model, one row a stage."""

    inputs: Array
    states: Array  # after each input
    constraints: Array
    merit: float  # the objective, with the least slacks that satisfy the constraints


class Solver(Protocol):
    def solve(self, guess: Array, iterations: int, deadline: float) -> Plan | None:
        """Improve on the inputs in `guess`; None on failure. `deadline` is on `perf_counter`."""
