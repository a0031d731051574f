"""What the optimiser and the controller ask of either optimal control problem."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.models.state import Control
from bicycle_mpc.mpc.solvers.problem import Instance, Plan, Problem


class Attempt(NamedTuple):
    """Goes with the numbers in the formulation's `instance`. Positions are relative to the car."""

    is_safe: Callable[[Plan], bool]
    direction: float  # +1 forward, -1 in reverse
    fresh_guess: Callable[[], Array]  # inputs to start from, that owe nothing to earlier plans
    poor_merit: float = math.inf  # a plan worse than this may be a local optimum


class Formulation(Protocol):
    """Poses attempts at one problem, and reads their answers."""

    problem: Problem
    instance: Instance

    def first_move(self, plan: Plan, situation: Situation) -> Control: ...

    def steering(self, plan: Plan) -> Array:
        """The steering command at each stage."""
