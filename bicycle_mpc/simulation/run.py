"""The record of one run of a scenario."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Command
from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.sensing.scan import Scan
from bicycle_mpc.world.shapes import Shapes


class Outcome(str, Enum):
    SUCCEEDED = "succeeded"
    CONTACT = "contact"
    TIMED_OUT = "timed_out"
    INTERRUPTED = "interrupted"

    def __str__(self) -> str:
        return self.value


class Sample(NamedTuple):
    time: float  # s from the start
    state: Array  # the true one, where that is known
    command: Command
    obstacles: tuple[Obstacle, ...]  # the true ones, whether the controller knew of them or not
    plan_error: float | None = None  # m from the planned path, as the controller measured it
    estimates: Estimates | None = None  # what the controller had learned
    scan: Scan | None = None  # the lidar's newest
    belief: Shapes | None = None  # what the controller had sensed near the car


@dataclass(frozen=True, eq=False)
class Run:
    scenario: Scenario
    samples: list[Sample]
    outcome: Outcome

    @property
    def succeeded(self) -> bool:
        return self.outcome is Outcome.SUCCEEDED
