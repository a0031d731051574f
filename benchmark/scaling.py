"""How an update grows with the horizon and the route, memory over a long drive, and start-up."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from time import perf_counter

import numpy as np

from benchmark.speed import among_posts, ready, update_times
from bicycle_mpc import Controller, Obstacle, Route, Vehicle, step
from bicycle_mpc.simulation.scenario import Scenario

_COLD_START = """
from bicycle_mpc import Controller, Vehicle
controller = Controller(Vehicle.load("c_class"))
controller.go_to((30, 30), speed=6)
controller.update(0.0, [0] * 6)
"""


def horizons() -> None:
    print("| Horizon | Paper's problem, ms | Default controller, 8 obstacles, ms |\n|---|---|---|")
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
        cases = Scenario.from_mapping(paper, "paper"), among_posts(horizon=horizon)
        cells = " | ".join(f"{1e3 * np.median(update_times(case, 1)):.2f}" for case in cases)
        print(f"| {horizon} | {cells} |", flush=True)


def route_lengths() -> None:
    print("\n| Route points | `follow`, s | Update, ms |\n|---|---|---|")
    for count in (100, 100_000):
        along = np.arange(count, dtype=float)
        route = {"points": np.c_[along, 5 * np.sin(along / 20)], "speed": 8.0}
        scenario = Scenario.from_mapping({"route": route, "time_limit": 10.0}, "route")
        controller, started = Controller(scenario.vehicle), perf_counter()
        controller.follow(scenario.route)
        took = perf_counter() - started
        print(f"| {count} | {took:.3f} | {1e3 * np.median(update_times(scenario)):.2f} |")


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
        started = perf_counter()
        environment = os.environ | {"XDG_CACHE_HOME": cache}
        subprocess.run([sys.executable, "-c", _COLD_START], env=environment, check=True)
        took = perf_counter() - started
    print(f"\nFrom starting Python to the first command, with an empty cache: {took:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=100_000)
    memory(parser.parse_args().updates)  # first, since the peak never falls
    print()
    horizons()
    route_lengths()
    cold_start()


if __name__ == "__main__":
    main()
