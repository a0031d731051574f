"""What went wrong in a run, in words."""

import math
from itertools import takewhile
from typing import Any

from bicycle_mpc.models.state import State
from bicycle_mpc.simulation.judge import end_errors, goal_tolerance
from bicycle_mpc.simulation.route_gauge import RouteGauge
from bicycle_mpc.simulation.ruler import Ruler
from bicycle_mpc.simulation.run import Outcome, Run, Sample
from bicycle_mpc.simulation.scripted import STOPPED_SPEED


def failure(run: Run) -> dict[str, Any] | None:
    """`what` went wrong, at which `time`, `x` and `y`. None if the run succeeded or never began."""
    if run.succeeded or not run.samples:
        return None
    samples, last = run.samples, run.samples[-1]
    car = State(*last.state.tolist())
    if run.outcome is Outcome.CONTACT:
        what = f"{_contact(run, car)}, at {abs(car.u):.2f} m/s"
        samples = samples[:-1] or samples  # the last command only answers the contact
    else:
        cause = "Time ran out" if run.outcome is Outcome.TIMED_OUT else "The run was interrupted"
        what = f"{cause} {_shortfall(run, car)}"
    return {"what": f"{what}. {_last_word(samples)}.", "time": last.time, "x": car.x, "y": car.y}


def place_text(x: float | None, y: float | None) -> str:
    """A summary has None where the plant diverged."""
    if x is None or y is None:
        return "an unknown place"
    return f"({round(x, 2) + 0.0:.2f}, {round(y, 2) + 0.0:.2f})"  # never -0.00


def _contact(run: Run, car: State) -> str:
    ruler, obstacles = Ruler(run.scenario), run.samples[-1].obstacles
    gap, name = ruler.clearance(car, ()), "a wall of the map"
    for each in obstacles:
        if (nearer := ruler.clearance(car, (each,))) < gap:
            gap, name = nearer, f"the obstacle at {place_text(each.x, each.y)}"
    return f"The car hit {name}" if gap <= 0 else f"The car came within {gap:.3f} m of {name}"


def _shortfall(run: Run, car: State) -> str:
    scenario = run.scenario
    distance, turn = end_errors(scenario, car)
    if distance is None:
        assert scenario.route is not None
        gauge = RouteGauge(scenario.route, scenario.vehicle)
        for sample in run.samples:
            gauge.measure(State(*sample.state.tolist()))
        return f"after {gauge.progress / gauge.length:.2f} of {scenario.success.laps} laps"
    motion = "at rest" if abs(car.u) < STOPPED_SPEED else f"at {abs(car.u):.2f} m/s"
    text = f"with the car {motion}, {distance:.2f} m from the end"
    if turn is not None and distance <= goal_tolerance(scenario):
        text += f" and {math.degrees(turn):.1f}° off its heading"
    return text


def _last_word(samples: list[Sample]) -> str:
    command = samples[-1].command
    *_, first = takewhile(lambda each: each.command.status is command.status, samples[::-1])
    reason = f": {command.reason}" if command.reason else ""
    return f"The controller had said '{command.status}' since {first.time:.1f} s{reason}"
