"""Plays a scenario's events and records the run."""

from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Command, Status
from bicycle_mpc.models.state import State
from bicycle_mpc.simulation.judge import STOPPED_SPEED, Judge
from bicycle_mpc.simulation.judge import end_point as end_point
from bicycle_mpc.simulation.run import Outcome, Run, Sample
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.simulation.scripted import Actor
from bicycle_mpc.world.obstacle import Obstacle

MOVING_SPEED = 0.2  # m/s


class Playthrough:
    """Call `advance` with each new state, and `record` with each command. Time starts at zero."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._actors = [Actor(script) for script in scenario.obstacles]
        self._judge = Judge(scenario)
        self._present: list[Obstacle | None] = [script.initial for script in scenario.obstacles]
        self._samples: list[Sample] = []
        self._outcome: Outcome | None = None
        self._moving = False

    @property
    def finished(self) -> bool:
        return self._outcome is not None

    @property
    def obstacles(self) -> tuple[Obstacle, ...]:
        return tuple(each for each in self._present if each is not None)

    @property
    def told(self) -> tuple[Obstacle, ...]:
        """The obstacles that the controller is told of."""
        pairs = zip(self._scenario.obstacles, self._present, strict=True)
        return tuple(each for script, each in pairs if each is not None and not script.lidar_only)

    def advance(self, time: float, state: Array) -> tuple[Obstacle, ...]:
        """The obstacles at `time`, after any events that `state` sets off."""
        car = State(*np.asarray(state).tolist())
        just_stopped = self._moving and abs(car.u) < STOPPED_SPEED
        self._moving = abs(car.u) > MOVING_SPEED or (self._moving and not just_stopped)
        self._present = [actor.advance(time, car, just_stopped) for actor in self._actors]
        obstacles = self.obstacles
        status = self._samples[-1].command.status if self._samples else Status.DRIVING
        self._outcome = self._outcome or self._judge.outcome(time, car, obstacles, status)
        return obstacles

    def record(self, time: float, state: Array, command: Command, **insight: Any) -> Sample:
        """`insight` is any of a Sample's optional fields."""
        sample = Sample(time, np.array(state, dtype=float), command, self.obstacles, **insight)
        self._samples.append(sample)
        return sample

    def run(self) -> Run:
        """The run so far. One that has not finished counts as interrupted."""
        return Run(self._scenario, list(self._samples), self._outcome or Outcome.INTERRUPTED)
