"""Plays a scenario's events and records the run."""

from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Command, Status
from bicycle_mpc.models.state import State
from bicycle_mpc.simulation.judge import Judge
from bicycle_mpc.simulation.run import Outcome, Run, Sample
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.simulation.scripted import Script


class Playthrough:
    """Call `advance` with each new state, and `record` with each command. Time starts at zero."""

    def __init__(self, scenario: Scenario) -> None:
        self.script = Script(scenario.obstacles)
        self._scenario = scenario
        self._judge = Judge(scenario)
        self._samples: list[Sample] = []
        self._outcome: Outcome | None = None

    @property
    def finished(self) -> bool:
        return self._outcome is not None

    def advance(self, time: float, state: Array) -> None:
        car = State(*np.asarray(state).tolist())
        self.script.advance(time, car)
        if self._outcome is None:
            status = self._samples[-1].command.status if self._samples else Status.DRIVING
            self._outcome = self._judge.outcome(time, car, self.script.obstacles, status)

    def record(self, time: float, state: Array, command: Command, **insight: Any) -> Sample:
        """`insight` is any of a Sample's optional fields."""
        sample = Sample(
            time, np.array(state, dtype=float), command, self.script.obstacles, **insight
        )
        self._samples.append(sample)
        return sample

    def run(self) -> Run:
        """The run so far. One that has not finished counts as interrupted."""
        return Run(self._scenario, list(self._samples), self._outcome or Outcome.INTERRUPTED)
