"""Driving by lidar and by map: a race track, the cost of a scan, and a very large map.

The track is a map server's YAML file with a race line, such as those of f1tenth_racetracks.
Encounters by lidar are in encounters.py.
"""

import argparse
import math
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from bicycle_mpc import Controller, Grid, Obstacle, Route
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.lidar import Lidar, LidarSettings
from bicycle_mpc.simulation.metrics import summarise
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.scenario import Scenario

_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
_LIDAR = {"x": 0.1, "rate": 40, "noise": 0.01, "dropouts": 0.01, "false_returns": 0.001}
_BOX = {"length": 0.35, "width": 0.3, "lidar_only": True}
_SIDE = 4000  # cells
_UPDATES, _WARM_UP = 400, 20


def lap(arguments: argparse.Namespace, **keys: Any) -> Scenario:
    line = Route.load(arguments.line)
    (x, y), ahead = line.points[0], line.points[1] - line.points[0]
    content = {
        "vehicle": "f1tenth",
        "route": {"file": str(arguments.line), "half_width": arguments.half_width},
        "start": {"x": x, "y": y, "yaw": math.atan2(ahead[1], ahead[0])},
        "controller": {"max_lateral_acceleration": math.inf},
        "plant": {"model": arguments.plant} if arguments.plant else {},
        "rate": 40,
        "time_limit": 150.0,
    }
    return Scenario.from_mapping(content | keys, "lap")


def boxes(line: Route, seed: int) -> list[dict[str, Any]]:
    """Ten, one in each tenth of the lap."""
    random, places = np.random.default_rng(seed), line.points @ (1, 1j)
    chosen = ((np.arange(10) + random.uniform(0.2, 0.8, 10)) * len(places) / 10).astype(int)
    return [
        _BOX | {"x": at.real, "y": at.imag, "yaw": random.uniform(0, math.pi)}
        for at in places[chosen]
    ]


def track(arguments: argparse.Namespace) -> None:
    def show(name: str, scenario: Scenario) -> float:
        summary = summarise(simulate(scenario))
        gap = summary["min_clearance"]
        notes = "" if gap is None else f", least gap {gap:.3f} m, {len(summary['stops'])} stops"
        print(f"{name}: {summary['outcome']} in {summary['duration']:.2f} s{notes}", flush=True)
        return summary["duration"]

    walls = {"map": {"file": str(arguments.map), "lidar_only": True}, "lidar": _LIDAR}
    without = show("no walls", lap(arguments))
    by_lidar = show("by lidar alone", lap(arguments, **walls))
    print(f"  {100 * (by_lidar / without - 1):+.1f} % of the lap time")
    for seed in range(arguments.count):
        obstacles = boxes(Route.load(arguments.line), seed)
        show(f"ten boxes, layout {seed}", lap(arguments, obstacles=obstacles, **walls))


def compare(scenario: Scenario, rate: float, cases: dict[str, Callable]) -> None:
    """Drives one car a case, in turn. Each case prepares a tick, and returns what is timed."""
    cars, costs = {}, {name: [] for name in cases}
    for name in cases:
        controller = Controller(scenario.vehicle, scenario.settings)
        controller.follow(scenario.route)
        cars[name] = controller, Plant(scenario.vehicle, scenario.plant, scenario.start)
    deadline = time.monotonic() + 60
    while not all(car.compiled for car, _ in cars.values()) and time.monotonic() < deadline:
        time.sleep(0.1)
    for tick in range(_UPDATES):
        for name, (controller, plant) in cars.items():
            work = cases[name](controller, tick / rate, plant.state)
            started = time.thread_time()
            command = work()
            costs[name].append(1e3 * (time.thread_time() - started))
            plant.command(command.acceleration, command.steering, command.speed)
            plant.advance(1 / rate)
    base = next(iter(costs.values()))[_WARM_UP:]
    for name, values in costs.items():
        median, mean = (figure(values[_WARM_UP:]) for figure in (np.median, np.mean))
        print(
            f"  {name}: median {median:.2f} ms ({median / np.median(base):.2f} times), "
            f"mean {mean:.2f} ms ({mean / np.mean(base):.2f} times), longest {max(values):.1f} ms"
        )


def cost(arguments: argparse.Namespace) -> None:
    scenario, lidar = lap(arguments), Lidar(LidarSettings(**_LIDAR), Grid.load(arguments.map))
    places = scenario.route.points @ (1, 1j)
    beside = places + 1j * np.exp(1j * np.angle(np.roll(places, -1) - places)) * 0.3
    beside[1::2] = 2 * places[1::2] - beside[1::2]
    stride = 2 * round(2.0 / abs(places[1] - places[0])) + 1  # odd, so that the sides alternate

    def among_discs(controller: Controller, now: float, state: Any) -> Callable:
        nearest = np.abs(places - complex(*state[:2])).argmin() // stride
        chosen = beside.take(stride * (nearest + np.arange(8)), mode="wrap")
        discs = [Obstacle(at.real, at.imag, 0.1) for at in chosen]
        return lambda: controller.update(now, state, discs)

    def by_lidar(controller: Controller, now: float, state: Any) -> Callable:
        scan = lidar.scan(state)
        return lambda: controller.add_scan(now, scan) or controller.update(now, state)

    for rate in (40, 10):
        print(f"a scan at each update, {rate} Hz")
        compare(scenario, rate, {"eight discs": among_discs, "scan and update": by_lidar})


def _loaded(path: Path) -> tuple[float, float]:
    started = time.process_time()
    Grid.load(path)
    seconds = time.process_time() - started
    # getrusage would count the parent's peak too.
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return seconds, int(peak[0]) / 1e3


def large_map(arguments: argparse.Namespace) -> None:
    """A warehouse 200 m square, against the part of it that the car drives through."""
    row, column = np.ogrid[:_SIDE, :_SIDE]
    shelves = (row % 100 > 70) & (column % 200 > 40)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "map.yaml")
        Image.fromarray(np.where(shelves, 0, 254).astype(np.uint8)[::-1]).save(f"{folder}/map.png")
        path.write_text("image: map.png\nresolution: 0.05\norigin: [0, 0, 0]\n")
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, megabytes = pool.submit(_loaded, path).result()
        whole = Grid.load(path)
    print(f"{_SIDE} by {_SIDE} cells load in {seconds:.2f} s; the process takes {megabytes:.0f} MB")
    part = Grid(whole.cells[1900:2200, 1000:2400], 0.05, (50.0, 95.0))
    route = {"points": [[60.0, 101.75], [110.0, 101.75]], "speed": 3.0}
    content = {"vehicle": "f1tenth", "route": route, "start": {"x": 60.0, "y": 101.75}}

    def on(grid: Grid) -> Callable:
        def case(controller: Controller, now: float, state: Any) -> Callable:
            if now % 2 == 0:
                return lambda: controller.set_map(grid) or controller.update(now, state)
            return lambda: controller.update(now, state)

        return case

    compare(Scenario.from_mapping(content, "aisle"), 40, {"part": on(part), "whole": on(whole)})


def main() -> None:
    parts = {"track": track, "cost": cost, "map": large_map}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--map", type=Path, default=_DATA / "maps" / "Spielberg_map.yaml")
    parser.add_argument("--line", type=Path, default=_DATA / "tracks" / "Spielberg_raceline.csv")
    parser.add_argument("--half-width", type=float, default=1.1, help="of the corridor, in m")
    parser.add_argument("--plant", help="a plant model, such as mujoco")
    parser.add_argument("--count", type=int, default=5, help="layouts of ten boxes")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
