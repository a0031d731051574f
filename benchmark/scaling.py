"""How an update grows with the horizon and the route, the slowest update, memory, and start-up."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from time import perf_counter, thread_time, time
from typing import Any

import numpy as np

from benchmark.speed import among_posts, ready, update_times
from bicycle_mpc import Command, Controller, Obstacle, Route, Vehicle, step
from bicycle_mpc.simulation.closed_loop import scenario_controller, simulate
from bicycle_mpc.simulation.scenario import Scenario

_COLD_START = """
import time
from bicycle_mpc import Controller, Vehicle
controller = Controller(Vehicle.load("c_class"))
controller.go_to((30, 30), speed=6)
controller.update(0.0, [0] * 6)
print(time.time(), time.process_time())
"""


def horizons() -> None:
    print("| Horizon | Paper's problem, ms | Default, 8 posts on 100 m, ms | On 400 m |")
    print("|---" * 4 + "|")
    for horizon in (20, 50, 100, 200):
        paper = {
            "start": {"yaw": np.pi / 4, "speed": 6.0},
            "goal": {"x": 300.0, "y": 300.0, "speed": 6.0},
            "obstacles": [{"x": 18.0, "y": 12.0, "radius": 8.0}],
            "controller": {"preset": "paper", "horizon": horizon},
            "plant": {"limit_steering_rate": False},
            "success": {"min_clearance": -0.2},
            "time_limit": 10.0,
        }
        posts = (among_posts(length, horizon=horizon) for length in (100.0, 400.0))
        cases = Scenario.from_mapping(paper, "paper"), *posts
        cells = " | ".join(f"{1e3 * np.median(update_times(case, 1)):.2f}" for case in cases)
        print(f"| {horizon} | {cells} |", flush=True)


def winding_route(count: int) -> Scenario:
    along = np.arange(count, dtype=float)
    route = {"points": np.c_[along, 5 * np.sin(along / 20)], "speed": 8.0}
    return Scenario.from_mapping({"route": route, "time_limit": 10.0}, "route")


def route_lengths() -> None:
    print("\n| Route points | `follow`, s | Update, ms |\n|---|---|---|")
    for count in (100, 100_000):
        scenario = winding_route(count)
        controller, started = Controller(scenario.vehicle), perf_counter()
        controller.follow(scenario.route)
        took = perf_counter() - started
        print(f"| {count} | {took:.3f} | {1e3 * np.median(update_times(scenario)):.2f} |")


class Timed:
    """A scenario's controller, and the processor time of each update with the scan before it."""

    def __init__(self, scenario: Scenario) -> None:
        self._controller, self._scanning = ready(scenario_controller(scenario)), 0.0
        self.seconds: list[float] = []

    def add_scan(self, *arguments: Any) -> None:
        started = thread_time()
        self._controller.add_scan(*arguments)
        self._scanning += thread_time() - started

    def update(self, *arguments: Any) -> Command:
        started = thread_time()
        command = self._controller.update(*arguments)
        self.seconds.append(self._scanning + thread_time() - started)
        self._scanning = 0.0
        return command


def slowest_updates(runs: int) -> None:
    """Runs repeat exactly, so each update's least time is free of the machine's noise."""
    across_the_map = {
        "vehicle": "f1tenth",
        "map": "circuit",
        "goal": {"x": 3.4, "y": 8.0, "heading": 2.1, "speed": 2.0},
        "controller": {"allow_reverse": True},
    }
    cases = {
        "A lidar and a map": replace(Scenario.load("lidar_race"), time_limit=15.0),
        "A search among boxes": Scenario.load("parallel_parking"),
        "A search in a corridor": Scenario.load("turn_in_lane"),
        "A search on a map": Scenario.from_mapping(across_the_map, "map"),
        "A goal on open ground": Scenario.from_mapping(
            {"goal": {"x": 30.0, "y": 30.0, "speed": 6.0}}, "open"
        ),
        "A new route of 100 points": winding_route(100),
        "A new route of 100,000 points": winding_route(100_000),
    }
    print("\n| Run | Median, ms | Slowest | Slowest over median |\n|---|---|---|---|")
    for name, scenario in cases.items():
        drivers = [Timed(scenario) for _ in range(runs)]
        for driver in drivers:
            simulate(scenario, driver)
        least = 1e3 * np.min([driver.seconds for driver in drivers], axis=0)
        median, slowest = np.median(least), least.max()
        print(f"| {name} | {median:.2f} | {slowest:.1f} | {slowest / median:.1f} |", flush=True)


def memory(updates: int) -> None:
    car, angles = Vehicle.load("c_class"), np.linspace(0, 2 * np.pi, 100)[:-1]
    controller, state = ready(Controller(car)), np.array([50, 0, np.pi / 2, 0, 0, 0])
    controller.follow(Route(50 * np.c_[np.cos(angles), np.sin(angles)], 8.0, 4.0, closed=True))
    obstacles = [Obstacle(0.0, 50.5, 0.5)]
    print("\n| Updates | Peak memory, MB |\n|---|---|")
    for tick in range(1, updates + 1):
        command = controller.update(0.05 * tick, state, obstacles)
        state = step(car, state, (command.acceleration, command.steering), 0.05)
        if tick in (updates // 100, updates // 10, updates):
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"| {tick} | {peak:.1f} |", flush=True)


def cold_start() -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        environment, started = os.environ | {"XDG_CACHE_HOME": cache}, time()
        said = subprocess.check_output([sys.executable, "-c", _COLD_START], env=environment)
    ended, working = map(float, said.split())
    print(
        f"\nFrom starting Python to the first command, with an empty cache: "
        f"{ended - started:.2f} s, {working:.2f} s of it on the processor"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=100_000)
    parser.add_argument("--runs", type=int, default=5, help="of each case, for the slowest update")
    arguments = parser.parse_args()
    memory(arguments.updates)  # first, since the peak never falls
    print()
    horizons()
    route_lengths()
    slowest_updates(arguments.runs)
    cold_start()


if __name__ == "__main__":
    main()
