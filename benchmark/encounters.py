"""Seeded random encounters with static, crossing, leading and oncoming obstacles.

An encounter counts if braking from the first moment would avoid contact. It leaves a way if a
search on a grid, which shares no code with the planner, gets the body past the static obstacles.
"""

import argparse
import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import binary_dilation

from bicycle_mpc import Vehicle
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.metrics import summarise
from bicycle_mpc.simulation.scenario import Scenario

# Lengths are for a car 4.3 m long, and scale with the vehicle. Times do not.
_LENGTH = 90.0
_DURATION = 60.0
_REACTION = 0.3  # s before the reference brakes act
_GAP = 0.15  # that both references keep
_GRID_ALONG, _GRID_ACROSS = 0.5, 0.1  # one cell across for each along: a slope of 0.2


class Road:
    """An arc from the origin. Places are complex numbers."""

    def __init__(self, curvature: float) -> None:
        self.curvature = curvature

    def direction(self, along: Any) -> Any:
        return np.exp(1j * self.curvature * along)

    def place(self, along: Any, left: Any = 0.0) -> Any:
        chord = along * np.sinc(self.curvature * along / math.tau) * self.direction(along / 2)
        return chord + 1j * left * self.direction(along)


def encounter(seed: int, vehicle: str) -> tuple[Scenario, bool]:
    """The scenario, and whether it leaves a way."""
    random, car = np.random.default_rng(seed), Vehicle.load(vehicle)
    scale = car.length / 4.3
    body = Footprint(car.length / 2, car.width / 2, car.body_offset)
    while True:
        road = Road(random.choice([0.0, random.uniform(-0.015, 0.015)]) / scale)
        half_width = scale * random.uniform(1.75, 5.5)
        limit = scale * random.uniform(4, 14)
        speed = limit * random.choice([0.0, random.uniform(), 1.0])
        count = random.integers(1, 6)
        obstacles = [_obstacle(random, road, half_width, limit, scale) for _ in range(count)]
        if _braking_avoids(obstacles, road, speed, car, body, _GAP * scale):
            break
    line = road.place(np.linspace(0.0, scale * _LENGTH, 46))
    content = {
        "vehicle": car,
        "start": {"speed": speed},
        "route": {"points": np.c_[line.real, line.imag], "speed": limit, "half_width": half_width},
        "obstacles": [
            {"x": at.real, "y": at.imag, "radius": radius, "vx": pace.real, "vy": pace.imag}
            for at, pace, radius in obstacles
        ],
        "rate": 10,
        "time_limit": _DURATION,
    }
    way = _leaves_a_way(obstacles, road, half_width, body, scale)
    return Scenario.from_mapping(content, f"encounter {seed}"), way


def _obstacle(
    random: np.random.Generator, road: Road, half_width: float, limit: float, scale: float
) -> tuple[complex, complex, float]:
    """Its place, velocity and radius. Moving ones are timed to meet the car."""
    along, left = scale * random.uniform(10, 70), random.uniform(-0.8, 0.8) * half_width
    place, onward = road.place(along, left), road.direction(along)
    radius, meeting = scale * random.uniform(0.25, 1.4), along / limit * random.uniform(0.7, 1.6)
    kind = random.choice(["static", "crossing", "leading", "oncoming"], p=[0.45, 0.3, 0.15, 0.1])
    if kind == "static":
        return place, 0j, radius
    if kind == "leading":
        return place, onward * random.uniform(scale * 2, max(0.7 * limit, scale * 2)), radius
    if kind == "crossing":
        angle = random.choice([-1, 1]) * random.uniform(0.5, 2.6)
        velocity = onward * np.exp(1j * angle) * scale * random.uniform(0.6, 5)
    else:
        velocity = -onward * scale * random.uniform(1, 8)
    return place - meeting * velocity, velocity, radius


def _gaps(body: Footprint, place: Any, direction: Any, obstacle: Any, radius: float) -> Any:
    relative = (obstacle - place) / direction
    return body.distance(relative.real, relative.imag) - radius


def _braking_avoids(
    obstacles: list, road: Road, speed: float, car: Vehicle, body: Footprint, gap: float
) -> bool:
    times = np.arange(0.0, _DURATION, 0.02)
    braking = np.clip(times - _REACTION, 0.0, speed / car.max_braking)
    along = speed * (np.minimum(times, _REACTION) + braking) - car.max_braking * braking**2 / 2
    return all(
        _gaps(body, road.place(along), road.direction(along), at + times * pace, radius).min() > gap
        for at, pace, radius in obstacles
    )


def _leaves_a_way(
    obstacles: list, road: Road, half_width: float, body: Footprint, scale: float
) -> bool:
    along = scale * np.arange(0.0, _LENGTH, _GRID_ALONG)[:, None]
    cells = int((half_width - body.half_width - _GAP * scale) / (scale * _GRID_ACROSS))
    places = road.place(along, scale * _GRID_ACROSS * np.arange(-cells, cells + 1))
    free = np.ones(places.shape, dtype=bool)
    for at, pace, radius in obstacles:
        if pace == 0:
            free &= _gaps(body, places, road.direction(along), at, radius) > _GAP * scale
    reached = np.arange(2 * cells + 1) == cells
    for row in free:
        reached = binary_dilation(reached) & row
    return bool(reached[cells])


def play(seed: int, vehicle: str) -> tuple[bool, dict[str, Any]]:
    scenario, way = encounter(seed, vehicle)
    return way, summarise(simulate(scenario))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--vehicle", default="c_class")
    parser.add_argument("--jobs", type=int, default=None)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    tally: Counter[str] = Counter()
    least = math.inf
    with ProcessPoolExecutor(arguments.jobs) as pool:
        results = pool.map(partial(play, vehicle=arguments.vehicle), seeds)
        for seed, (way, summary) in zip(seeds, results, strict=True):
            contact = summary["outcome"] == "contact"
            failed = summary["statuses"].get("failed", 0)
            tally.update(
                way=way, reached=way and summary["succeeded"], contact=contact, failed=failed > 0
            )
            least = min(least, summary["min_clearance"])
            if contact or failed or (way and not summary["succeeded"]):
                print(f"seed {seed}: {summary['outcome']}, {summary['statuses']}", flush=True)
    print(f"{len(seeds)} encounters, {tally['contact']} with contact; least gap {least:.3f} m")
    print(f"{tally['way']} leave a way, and the goal was reached in {tally['reached']} of them")
    print(f"{tally['failed']} had a failed solve")


if __name__ == "__main__":
    main()
