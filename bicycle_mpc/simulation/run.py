"""The record of one run of a scenario."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Command
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.world.obstacle import Obstacle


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
    obstacles: tuple[Obstacle, ...]


@dataclass(frozen=True, eq=False)
class Run:
    scenario: Scenario
    samples: list[Sample]
    outcome: Outcome

    @property
    def succeeded(self) -> bool:
        return self.outcome is Outcome.SUCCEEDED
