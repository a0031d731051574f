"""What the controller asks of a problem formulation."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Status
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.models.state import Control
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.mpc.solvers.problem import Instance, Plan, Problem
from bicycle_mpc.settings import Settings
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.route import Route


class Attempt(NamedTuple):
    """A problem to solve, with positions relative to the car."""

    instance: Instance
    status: Status  # to report if the solve succeeds
    is_safe: Callable[[Plan], bool]
    direction: float  # +1 forward, -1 in reverse
    fresh_guess: Callable[[], Array]  # inputs to start from, that owe nothing to earlier plans
    poor_merit: float = math.inf  # a plan worse than this may be a local optimum


class Pilot(Protocol):
    problem: Problem
    deviation: float  # m off the route

    def configure(self, vehicle: Vehicle, settings: Settings) -> None: ...

    def start(self, task: Route | Goal) -> None: ...

    def relocalise(self) -> None: ...

    def formulate(self, situation: Situation) -> Attempt | Status:
        """A status alone means that the car is to brake and hold."""

    def first_move(self, plan: Plan, situation: Situation) -> Control: ...

    def steering(self, plan: Plan) -> Array:
        """The steering command at each stage."""
