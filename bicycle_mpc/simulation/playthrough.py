"""Plays a scenario's events, records the run and decides how it ends."""

import dataclasses
import math
from collections import deque

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Command
from bicycle_mpc.models.state import State
from bicycle_mpc.settings import footprint
from bicycle_mpc.simulation.route_gauge import RouteGauge
from bicycle_mpc.simulation.run import Outcome, Run, Sample
from bicycle_mpc.simulation.scenario import Event, Scenario, ScriptedObstacle
from bicycle_mpc.world.obstacle import Discs, Obstacle, clearances

STOPPED_SPEED = 0.01  # m/s
MOVING_SPEED = 0.2  # m/s
_SETTLING_TIME = 0.5  # s at rest at the end


class _Actor:
    """One obstacle and the events that it still waits for."""

    def __init__(self, script: ScriptedObstacle) -> None:
        self._obstacle: Obstacle | None = script.initial
        self._since = 0.0
        self._events = deque(script.events)

    def advance(self, time: float, state: State, just_stopped: bool) -> Obstacle | None:
        if self._obstacle is None:
            return None
        now = self._obstacle
        if now.vx or now.vy:
            now = now.after(time - self._since)
        if self._events and _is_due(self._events[0], time, state, now, just_stopped):
            event = self._events.popleft()
            changes = {name: getattr(event, name) for name in ("x", "y", "vx", "vy")}
            now = dataclasses.replace(now, **{k: v for k, v in changes.items() if v is not None})
            self._obstacle, self._since = (None if event.remove else now), time
            return self._obstacle
        return now


def _is_due(event: Event, time: float, state: State, now: Obstacle, just_stopped: bool) -> bool:
    if event.at is not None:
        return time >= event.at
    if event.distance is not None:
        return math.hypot(now.x - state.x, now.y - state.y) <= event.distance
    return just_stopped


class Playthrough:
    """Call `advance` with each new state, and `record` with each command. Time starts at zero."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._actors = [_Actor(script) for script in scenario.obstacles]
        self._body = footprint(scenario.vehicle, scenario.settings)
        self._gauge = RouteGauge(scenario.route, scenario.vehicle) if scenario.route else None
        self._obstacles = tuple(script.initial for script in scenario.obstacles)
        self._samples: list[Sample] = []
        self._outcome: Outcome | None = None
        self._moving = False
        self._at_end_since: float | None = None

    @property
    def finished(self) -> bool:
        return self._outcome is not None

    def advance(self, time: float, state: Array) -> tuple[Obstacle, ...]:
        """The obstacles at `time`, after any events that `state` sets off."""
        car = State(*np.asarray(state).tolist())
        just_stopped = self._moving and abs(car.u) < STOPPED_SPEED
        self._moving = abs(car.u) > MOVING_SPEED or (self._moving and not just_stopped)
        present = (actor.advance(time, car, just_stopped) for actor in self._actors)
        self._obstacles = tuple(obstacle for obstacle in present if obstacle is not None)
        self._outcome = self._outcome or self._judge(time, car)
        return self._obstacles

    def record(self, time: float, state: Array, command: Command) -> None:
        self._samples.append(Sample(time, np.array(state, dtype=float), command, self._obstacles))

    def run(self) -> Run:
        """The run so far. One that has not finished counts as interrupted."""
        return Run(self._scenario, list(self._samples), self._outcome or Outcome.INTERRUPTED)

    def _judge(self, time: float, car: State) -> Outcome | None:
        scenario = self._scenario
        if self._obstacles:
            gaps = clearances(self._body, car, Discs.of(self._obstacles))
            if gaps.min() < scenario.success.min_clearance:
                return Outcome.CONTACT
        if self._task_is_done(time, car):
            return Outcome.SUCCEEDED
        return Outcome.TIMED_OUT if time >= scenario.time_limit else None

    def _task_is_done(self, time: float, car: State) -> bool:
        scenario, gauge = self._scenario, self._gauge
        tolerance = scenario.success.goal_tolerance or scenario.vehicle.length / 10
        if gauge:
            gauge.measure(car.x, car.y)
        end = end_point(scenario)
        if end is None:
            return gauge is not None and gauge.progress >= scenario.success.laps * gauge.length
        covered = not gauge or gauge.progress >= gauge.length - 2 * scenario.vehicle.length
        if not (
            covered and math.dist((car.x, car.y), end) <= tolerance and abs(car.u) < STOPPED_SPEED
        ):
            self._at_end_since = None
            return False
        if self._at_end_since is None:
            self._at_end_since = time
        return time - self._at_end_since >= _SETTLING_TIME - 1e-9


def end_point(scenario: Scenario) -> tuple[float, float] | None:
    """Where the car is to come to rest. None on a closed route."""
    if scenario.goal is not None:
        return scenario.goal.x, scenario.goal.y
    if scenario.route is None or scenario.route.closed:
        return None
    x, y = scenario.route.points[-1].tolist()
    return x, y
