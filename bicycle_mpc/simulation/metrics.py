"""Figures measured on a run."""

import dataclasses
import math
from collections import Counter
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.state import State
from bicycle_mpc.simulation.failure import failure
from bicycle_mpc.simulation.judge import end_errors
from bicycle_mpc.simulation.route_gauge import RouteGauge
from bicycle_mpc.simulation.ruler import Ruler
from bicycle_mpc.simulation.run import Run
from bicycle_mpc.simulation.scripted import MOVING_SPEED, STOPPED_SPEED


def states(run: Run) -> State:
    """One array a field."""
    rows = np.array([sample.state for sample in run.samples]).reshape(-1, len(State._fields))
    return State(*rows.T)


def lateral_errors(run: Run) -> Array | None:
    """Each sample's distance from the route in m, left positive. None without a route."""
    if run.scenario.route is None:
        return None
    gauge = RouteGauge(run.scenario.route, run.scenario.vehicle)
    return np.array([gauge.measure(State(*sample.state)) for sample in run.samples])


def plan_errors(run: Run) -> Array | None:
    """Each sample's distance in m from the path that the controller had planned, if it said."""
    errors = np.array([sample.plan_error for sample in run.samples], dtype=float)
    return None if np.isnan(errors).all() else np.nan_to_num(errors)


def clearances(run: Run) -> Array:
    """Each sample's gap from the footprint to the nearest obstacle or wall in m; else inf."""
    ruler = Ruler(run.scenario)
    return np.array([ruler.clearance(State(*each.state), each.obstacles) for each in run.samples])


def gear_changes(run: Run) -> int:
    speeds = states(run).u
    gears = np.sign(speeds[np.abs(speeds) > 2 * STOPPED_SPEED])
    return int(np.count_nonzero(np.diff(gears)))


def stops(run: Run) -> list[dict[str, float]]:
    """When and where the car came to rest after moving."""
    found, moving, before = [], False, 0.0
    for sample in run.samples:
        car = State(*sample.state.tolist())
        if moving and (abs(car.u) < STOPPED_SPEED or car.u * before < 0):
            found.append({"time": sample.time, "x": car.x, "y": car.y})
            moving = False
        moving, before = moving or abs(car.u) > MOVING_SPEED, car.u
    return found


def summarise(run: Run) -> dict[str, Any]:
    """The run's key figures in SI units. One that does not apply is None."""
    track, errors, off_plan = states(run), lateral_errors(run), plan_errors(run)
    last = run.samples[-1] if run.samples else None
    solve_times = np.array([sample.command.solve_time for sample in run.samples])

    def figure(measure: Any, values: Array | None) -> float | None:
        if values is None or len(values) == 0:
            return None
        value = float(measure(values))
        return value if math.isfinite(value) else None

    def rms(values: Array) -> float:
        return np.sqrt(np.mean(values**2))

    distance, turn = end_errors(run.scenario, State(*last.state.tolist())) if last else (None, None)
    guards_a_point = run.scenario.settings.problem == "paper"
    return {
        "scenario": run.scenario.name,
        "succeeded": run.succeeded,
        "outcome": str(run.outcome),
        "failure": failure(run),
        "duration": last.time if last else 0.0,
        "distance": float(np.hypot(np.diff(track.x), np.diff(track.y)).sum()),
        "mean_speed": figure(np.mean, np.abs(track.u)),
        "max_speed": figure(np.max, np.abs(track.u)),
        "stops": stops(run),
        "final_distance": distance,
        "final_heading_error": turn,
        "gear_changes": gear_changes(run),
        "min_clearance": figure(np.min, clearances(run)),
        "clearance_from": "centre_of_gravity" if guards_a_point else "body",
        "lateral_error_rms": figure(rms, errors),
        "lateral_error_max": figure(lambda values: np.abs(values).max(), errors),
        "plan_error_rms": figure(rms, off_plan),
        "plan_error_max": figure(np.max, off_plan),
        "solve_time_median": figure(np.median, solve_times),
        "solve_time_p99": figure(lambda values: np.percentile(values, 99), solve_times),
        "solve_time_max": figure(np.max, solve_times),
        "statuses": dict(Counter(str(sample.command.status) for sample in run.samples)),
        "estimates": dataclasses.asdict(last.estimates) if last and last.estimates else None,
    }
