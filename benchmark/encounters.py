"""Seeded random encounters with standing, crossing, leading and oncoming discs, boxes and polygons.

An encounter counts if braking, from the first moment or after one change of lane, would avoid
contact. It leaves a way if a search on a grid gets the body past all that stands. These references
share only the measure of distance with the planner. With a lidar, no obstacle drives through
another, since nothing could see that coming.
"""

import argparse
import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from bicycle_mpc import Obstacle, Vehicle
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.metrics import summarise
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.simulation.scripted import ScriptedObstacle
from bicycle_mpc.world.shapes import Shapes

# Lengths are for a car 4.3 m long, and scale with the vehicle. Times do not.
_LENGTH = 90.0
_DURATION = 60.0
_REACTION = {False: 0.3, True: 1.0}  # s before the references act, by whether they need a lidar
_GAP = 0.15  # that the references keep
_GRID_ALONG, _GRID_ACROSS = 0.5, 0.1  # one cell across for each along: a slope of 0.2
_LANE_CHANGE_TIME, _SHORTEST_LANE_CHANGE = 3.0, 14.0
_LIDAR_RANGE, _LIDAR_NOISE = 100.0, 0.03
_KINDS = {"standing": 0.45, "crossing": 0.25, "leading": 0.15, "oncoming": 0.15}
_HEAD_ON_SHARE = 0.15  # of the encounters, in which braking alone is not enough


class Road(NamedTuple):
    """An arc from the origin. Places are complex numbers."""

    curvature: float
    half_width: float
    limit: float  # m/s
    scale: float

    def direction(self, along: Any) -> Any:
        return np.exp(1j * self.curvature * along)

    def place(self, along: Any, left: Any = 0.0) -> Any:
        chord = along * np.sinc(self.curvature * along / math.tau) * self.direction(along / 2)
        return chord + 1j * left * self.direction(along)


class Encounter(NamedTuple):
    scenario: Scenario
    leaves_a_way: bool
    head_on: bool


def encounter(seed: int, vehicle: str, lidar: bool = False, plant: str | None = None) -> Encounter:
    random, car = np.random.default_rng(seed), Vehicle.load(vehicle)
    scale, head_on = car.length / 4.3, random.uniform() < _HEAD_ON_SHARE
    while True:
        curvature = random.choice([0.0, random.uniform(-0.015, 0.015)]) / scale
        road = Road(curvature, *scale * random.uniform([1.75, 4], [5.5, 14]), scale)
        speed = road.limit * random.choice([0.0, random.uniform(), 1.0])
        kinds = random.choice(list(_KINDS), random.integers(1, 6), p=list(_KINDS.values()))
        kinds[0] = "oncoming" if head_on else kinds[0]
        entries = [_obstacle(random, road, kind) for kind in kinds]
        obstacles = [ScriptedObstacle(**entry).initial for entry in entries]
        if lidar and _one_hides_in_another(obstacles, road):
            continue
        avoids = partial(_stop_avoids, obstacles, road, speed, car, _REACTION[lidar])
        if avoids(0.0) != head_on and (not head_on or any(map(avoids, _lanes(road, car)))):
            break
    line = road.place(np.linspace(0.0, scale * _LENGTH, 46))
    points = np.c_[line.real, line.imag]
    content = {
        "vehicle": car,
        "start": {"speed": speed},
        "route": {"points": points, "speed": road.limit, "half_width": road.half_width},
        "obstacles": [entry | {"lidar_only": lidar} for entry in entries],
        "rate": 10,
        "time_limit": _DURATION,
    }
    if lidar:
        faults = {"noise": _LIDAR_NOISE * scale, "dropouts": 0.02, "false_returns": 0.001}
        content["lidar"] = faults | {"range_max": _LIDAR_RANGE * scale, "rate": 10, "seed": seed}
    if plant:
        content["plant"] = {"model": plant}
    scenario = Scenario.from_mapping(content, f"encounter {seed}")
    return Encounter(scenario, _leaves_a_way(obstacles, road, car), head_on)


def _obstacle(random: np.random.Generator, road: Road, kind: str) -> dict[str, Any]:
    """A scenario's entry. Moving ones are timed to meet the car."""
    scale, limit = road.scale, road.limit
    along, left = scale * random.uniform(10, 70), random.uniform(-0.8, 0.8) * road.half_width
    place, onward = road.place(along, left), road.direction(along)
    velocity, meeting = 0j, along / limit * random.uniform(0.7, 1.6)
    if kind == "leading":
        velocity, meeting = onward * random.uniform(scale * 2, max(0.7 * limit, scale * 2)), 0.0
    elif kind == "crossing":
        angle = random.choice([-1, 1]) * random.uniform(0.5, 2.6)
        velocity = onward * np.exp(1j * angle) * scale * random.uniform(0.6, 5)
    elif kind == "oncoming":
        velocity = -onward * scale * random.uniform(1, 8)
    place -= meeting * velocity
    yaw = (
        np.angle(velocity) if velocity else random.choice([np.angle(onward), random.uniform(0, 3)])
    )
    return _shape(random, place, yaw, scale) | {"vx": velocity.real, "vy": velocity.imag}


def _shape(random: np.random.Generator, place: complex, yaw: float, scale: float) -> dict[str, Any]:
    """A disc, a box from a thin wall to a lorry, or a polygon that is often concave."""
    kind, centre = random.choice(["disc", "box", "polygon"]), {"x": place.real, "y": place.imag}
    if kind == "disc":
        return centre | {"radius": scale * random.uniform(0.25, 1.4)}
    if kind == "box":
        length, width = scale * random.uniform([0.5, 0.05], [10, 2.5])
        return centre | {"length": length, "width": width, "yaw": yaw}
    count = random.integers(4, 12)
    angles = math.tau * (np.arange(count) + random.uniform(0, 0.8, count)) / count
    ring = place + scale * random.uniform(0.3, 1.8, count) * np.exp(1j * (yaw + angles))
    return {"vertices": np.c_[ring.real, ring.imag].tolist()}


def _body(car: Vehicle) -> Footprint:
    return Footprint(car.length / 2, car.width / 2, car.body_offset)


def _lanes(road: Road, car: Vehicle) -> np.ndarray:
    """Offsets to change lane to, leaving room for the nose to swing."""
    return np.linspace(-1, 1, 8) * max(road.half_width - car.width / 2 - 0.4 * road.scale, 0.0)


def _stop_avoids(
    obstacles: list[Obstacle], road: Road, speed: float, car: Vehicle, reaction: float, lane: float
) -> bool:
    """Whether a car that moves over by `lane`, then brakes and stays, keeps clear."""
    times, change, cruise = np.arange(0.0, _DURATION, 0.02), 1e-9, speed
    if lane:
        cruise = max(speed, road.limit / 2)
        change = max(_LANE_CHANGE_TIME * cruise, _SHORTEST_LANE_CHANGE * road.scale)
    begin = speed * reaction
    speeds = np.minimum(speed + car.max_acceleration / 2 * np.maximum(times - reaction, 0), cruise)
    done = times[min(np.searchsorted(0.02 * speeds.cumsum(), begin + change), len(times) - 1)]
    speeds = np.maximum(speeds - car.max_braking * np.maximum(times - done, 0.0), 0.0)
    along = 0.02 * speeds.cumsum()
    share = np.clip((along - begin) / change, 0.0, 1.0)
    places = road.place(along, lane * (1 - np.cos(np.pi * share)) / 2)
    yaw = road.curvature * along + np.arctan(lane * np.pi * np.sin(np.pi * share) / (2 * change))
    gap = _GAP * road.scale
    for each in obstacles:
        relative = places - times * complex(each.vx, each.vy)
        if (
            Shapes.of([each]).clearance(_body(car), relative.real, relative.imag, yaw, gap).min()
            < gap
        ):
            return False
    return True


def _one_hides_in_another(obstacles: list[Obstacle], road: Road) -> bool:
    """No sensor can see what comes out from inside something else."""
    times = np.arange(0.0, 2 * _LENGTH * road.scale / road.limit, 0.1)
    for one, other in combinations(obstacles, 2):
        if one.vx or one.vy or other.vx or other.vy:
            x, y = one.x + times * (one.vx - other.vx), one.y + times * (one.vy - other.vy)
            if Shapes.of([other]).distance(x, y).min() < one.radius / 2:
                return True
    return False


def _leaves_a_way(obstacles: list[Obstacle], road: Road, car: Vehicle) -> bool:
    scale, gap = road.scale, _GAP * road.scale
    along = scale * np.arange(0.0, _LENGTH, _GRID_ALONG)[:, None]
    cells = int((road.half_width - car.width / 2 - gap) / (scale * _GRID_ACROSS))
    places = road.place(along, scale * _GRID_ACROSS * np.arange(-cells, cells + 1))
    standing = Shapes.of(each for each in obstacles if not (each.vx or each.vy))
    gaps = standing.clearance(_body(car), places.real, places.imag, road.curvature * along, gap)
    reached = np.arange(2 * cells + 1) == cells
    for free in gaps >= gap:
        reached = binary_dilation(reached) & free
    return bool(reached[cells])


def play(seed: int, **options: Any) -> tuple[bool, bool, dict[str, Any]]:
    scenario, way, head_on = encounter(seed, **options)
    return way, head_on, summarise(simulate(scenario))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--vehicle", default="c_class")
    parser.add_argument("--lidar", action="store_true", help="see by a noisy lidar alone")
    parser.add_argument("--plant", help="a plant model, such as mujoco")
    parser.add_argument("--jobs", type=int, default=None)
    arguments = parser.parse_args()
    options = {name: getattr(arguments, name) for name in ("vehicle", "lidar", "plant")}
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    tally: Counter[str] = Counter()
    least = math.inf
    with ProcessPoolExecutor(arguments.jobs) as pool:
        results = pool.map(partial(play, **options), seeds)
        for done, (seed, (way, head_on, summary)) in enumerate(zip(seeds, results, strict=True), 1):
            contact = summary["outcome"] == "contact"
            failed = summary["statuses"].get("failed", 0) > 0
            reached = way and summary["succeeded"]
            tally.update(way=way, reached=reached, contact=contact, failed=failed, head_on=head_on)
            least = min(least, summary["min_clearance"])
            if contact or failed or way != reached:
                kind = " (head on)" if head_on else ""
                print(f"seed {seed}{kind}: {summary['outcome']}, {summary['statuses']}", flush=True)
            if done % 100 == 0:
                print(f"{done} of {len(seeds)} played", flush=True)
    print(f"{len(seeds)} encounters, {tally['contact']} with contact; least gap {least:.3f} m")
    print(f"{tally['head_on']} need a move aside for oncoming traffic")
    print(f"{tally['way']} leave a way, and the goal was reached in {tally['reached']} of them")
    print(f"{tally['failed']} had a failed solve")


if __name__ == "__main__":
    main()
