"""Figures measured on a run."""

import math
from collections import Counter
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.state import State, X, Y
from bicycle_mpc.settings import footprint
from bicycle_mpc.simulation.playthrough import MOVING_SPEED, STOPPED_SPEED, end_point
from bicycle_mpc.simulation.route_gauge import RouteGauge
from bicycle_mpc.simulation.run import Run
from bicycle_mpc.world.obstacle import Discs
from bicycle_mpc.world.obstacle import clearances as body_clearances


def states(run: Run) -> State:
    """One array a field."""
    rows = np.array([sample.state for sample in run.samples]).reshape(-1, len(State._fields))
    return State(*rows.T)


def lateral_errors(run: Run) -> Array | None:
    """Each sample's distance from the route in m, left positive. None without a route."""
    if run.scenario.route is None:
        return None
    gauge = RouteGauge(run.scenario.route, run.scenario.vehicle)
    return np.array([gauge.measure(sample.state[X], sample.state[Y]) for sample in run.samples])


def clearances(run: Run) -> Array:
    """Each sample's gap from the footprint to the nearest obstacle in m; inf if there is none."""
    body = footprint(run.scenario.vehicle, run.scenario.settings)
    gaps = (
        body_clearances(body, sample.state, Discs.of(sample.obstacles)) for sample in run.samples
    )
    return np.array([gap.min(initial=math.inf) for gap in gaps])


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
    track, errors, end = states(run), lateral_errors(run), end_point(run.scenario)
    solve_times = np.array([sample.command.solve_time for sample in run.samples])

    def figure(measure: Any, values: Array | None) -> float | None:
        if values is None or len(values) == 0:
            return None
        value = float(measure(values))
        return value if math.isfinite(value) else None

    to_end = None if end is None else np.hypot(track.x - end[0], track.y - end[1])
    return {
        "scenario": run.scenario.name,
        "succeeded": run.succeeded,
        "outcome": str(run.outcome),
        "duration": run.samples[-1].time if run.samples else 0.0,
        "distance": float(np.hypot(np.diff(track.x), np.diff(track.y)).sum()),
        "mean_speed": figure(np.mean, np.abs(track.u)),
        "max_speed": figure(np.max, np.abs(track.u)),
        "stops": stops(run),
        "final_distance": figure(lambda values: values[-1], to_end),
        "min_clearance": figure(np.min, clearances(run)),
        "lateral_error_rms": figure(lambda values: np.sqrt(np.mean(values**2)), errors),
        "lateral_error_max": figure(lambda values: np.abs(values).max(), errors),
        "solve_time_median": figure(np.median, solve_times),
        "solve_time_p99": figure(lambda values: np.percentile(values, 99), solve_times),
        "solve_time_max": figure(np.max, solve_times),
        "statuses": dict(Counter(str(sample.command.status) for sample in run.samples)),
    }
