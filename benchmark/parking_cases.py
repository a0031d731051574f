"""Parking tasks: the TPCAP competition's files, and seeded cases of the same kinds.

Poses are x, y and yaw of the rear axle. Places are complex numbers.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bicycle_mpc import Grid, Obstacle, Vehicle
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.world.capsules import Capsules
from bicycle_mpc.world.sensing.grid import wall_edges
from bicycle_mpc.world.shapes import Shapes

Pose = tuple[float, float, float]

# The competition gives the outline and the limits. The rest is a mid-sized car's.
CAR = Vehicle(
    mass=1500.0,
    yaw_inertia=2500.0,
    front_length=1.3,
    rear_length=1.5,
    front_stiffness=110_000.0,
    rear_stiffness=110_000.0,
    friction=0.9,
    length=4.689,
    width=1.942,
    rear_overhang=0.929,
    max_steering=0.75,
    max_steering_rate=0.5,
    max_acceleration=1.0,
    max_braking=1.0,
    max_speed=2.5,
)
_BODY = Footprint(CAR.length / 2, CAR.width / 2, CAR.length / 2 - 0.929)  # from the rear axle


class Case(NamedTuple):
    name: str
    start: Pose
    goal: Pose
    obstacles: list[Obstacle]
    grid: Grid | None = None

    @property
    def truth(self) -> Shapes:
        return Shapes.of(self.obstacles) if self.grid is None else _walls(self.grid)


def read_tpcap(path: Path) -> Case:
    """Moved so that the start is at the origin."""
    values = np.array(path.read_text().strip().strip(",").split(","), float)
    start, goal, count = values[:3], values[3:6], int(values[6])
    sizes, vertices = values[7 : 7 + count].astype(int), values[7 + count :].reshape(-1, 2)
    rings = np.split(vertices - start[:2], np.cumsum(sizes)[:-1])
    goal[:2] -= start[:2]
    return Case(path.stem, (0, 0, start[2]), tuple(goal), [*map(Obstacle.polygon, rings)])


def generated(seed: int) -> Case:
    """The kinds take turns. Both ends are at least 0.14 m from everything."""
    random = np.random.default_rng(seed)
    kind = _KINDS[seed % len(_KINDS)]
    while True:
        start, goal, rings = kind(random)
        if _gap(rings, [start, goal]) > 0.14:
            break
    if random.random() < 0.15:
        start, goal = goal, start
    turn = random.uniform(-math.pi, math.pi)
    spin = cmath.rect(1.0, turn)
    ends = [(complex(x, y) * spin, yaw + turn) for x, y, yaw in (start, goal)]
    start, goal = ((place.real, place.imag, yaw) for place, yaw in ends)
    return Case(f"{kind.__name__[1:]} {seed}", start, goal, [_solid(each * spin) for each in rings])


def on_map(grid: Grid, car: Vehicle, seeds: Iterable[int]) -> Iterator[Case]:
    """Random poses in the largest area that a disc as wide as the car can roam."""
    roomy = ndimage.distance_transform_edt(grid.cells == 0) * grid.resolution > car.width / 2
    areas, _ = ndimage.label(roomy)
    rows, columns = np.nonzero(areas == np.bincount(areas[roomy]).argmax())
    places, walls = grid.to_places(columns + 0.5 + 1j * (rows + 0.5)), _walls(grid)
    body = Footprint(car.length / 2, car.width / 2, car.body_offset + car.rear_length)
    for seed in seeds:
        random, poses = np.random.default_rng(seed), []
        while len(poses) < 2:
            place = random.choice(places)
            pose = place.real, place.imag, random.uniform(-math.pi, math.pi)
            if walls.clearance(body, *pose, car.width) > car.width / 8:
                poses.append(pose)
        yield Case(f"pair {seed}", *poses, [], grid)


def _walls(grid: Grid) -> Shapes:
    starts, ends = wall_edges(grid)
    none = np.zeros(len(starts))
    return Shapes(Capsules.between(starts, ends, none, none + 0j, none.astype(int)))


Layout = tuple[Pose, Pose, list[np.ndarray]]


def _parallel(random: np.random.Generator) -> Layout:
    half, kerb = (CAR.length + random.uniform(0.9, 2.2)) / 2, random.uniform(0.17, 0.4)
    rings = [_box(side * (half + 7), 0, 14, CAR.width) for side in (-1, 1)]
    rings.append(_box(0, -CAR.width / 2 - kerb - 0.1, 34, 0.2))
    lane = random.uniform(4, 9)
    rings.append(_box(0, CAR.width / 2 + lane + 0.5, 34, 1))
    start = (random.uniform(-10, 8), 1 + random.uniform(0, lane), random.normal(0, 0.25))
    return start, (-_BODY.offset, 0, 0), rings


def _bay(random: np.random.Generator) -> Layout:
    """At right angles to an aisle or slanted, nose in or out, often with clutter in the aisle."""
    slant = random.choice([math.pi / 2, random.uniform(0.7, 1.3)])
    axis, half = cmath.rect(1.0, slant), (CAR.width / 2 + random.uniform(0.16, 0.5))
    depth = CAR.length / 2 * axis.imag + CAR.width / 2 * axis.real
    edge = half / axis.imag + np.array([-1, 1]) * depth / axis.imag * axis
    rings = [side * np.append(edge, edge[::-1] + 14) for side in (-1, 1)]
    aisle = random.uniform(5, 10)
    rings += [_box(0, -depth - 0.5, 34, 0.4), _box(0, depth + aisle + 0.5, 34, 1)]
    for _ in range(random.choice([0, 12])):
        place = complex(random.uniform(-15, 15), depth + random.uniform(4.5, 10))
        rings.append(_blob(random, place, 0.7))
    start = (random.uniform(-12, 12), depth + random.uniform(0, aisle), _along_aisle(random))
    yaw = slant - math.pi * random.integers(2)
    goal = -cmath.rect(_BODY.offset, yaw)
    return start, (goal.real, goal.imag, yaw), rings


def _scattered(random: np.random.Generator) -> Layout:
    places = random.uniform(-16, 16, (random.integers(5, 14), 2)) @ (1, 1j)
    rings = [_blob(random, place, random.uniform(2, 5.5)) for place in places]
    start, goal = ((*random.uniform(-15, 15, 2), random.uniform(-3.2, 3.2)) for _ in range(2))
    return start, goal, rings


def _car_park(random: np.random.Generator) -> Layout:
    """An aisle between parked cars, closed at one end, with a few empty bays."""
    aisle, pitch = random.uniform(4.6, 6.5), random.uniform(2.6, 3.0)
    row = (aisle + CAR.length) / 2
    bays = [(pitch * index, side * row) for index in range(14) for side in (-1, 1)]
    order = random.permutation(len(bays))
    rings = [
        _box(*bays[bay], 4.5, 1.9, math.pi / 2 + random.normal(0, 0.03))
        for bay in order[random.integers(1, 4) :]
    ]
    rings += [_box(18, side * (row + 3.3), 44, 1) for side in (-1, 1)]
    rings.append(_box(14 * pitch + 2, 0, 1, 2 * row + 7))
    (x, y), yaw = bays[order[0]], random.choice([-1, 1]) * math.pi / 2
    start = (random.uniform(0, 30), random.normal(0, 0.4), _along_aisle(random))
    return start, (x, y - _BODY.offset * math.sin(yaw), yaw), rings


def _passage(random: np.random.Generator) -> Layout:
    """Rocks packed round a random drive with changes of gear, so there is always a path."""
    place, yaw, gear, poses = 0j, 0.0, random.choice([-1, 1]), []
    for _ in range(random.integers(4, 9)):
        bend = random.choice([-1, 0, 1]) * random.uniform(0.5, 0.9) * CAR.max_steering
        for _ in range(random.integers(15, 60)):
            poses.append((place.real, place.imag, yaw))
            place += cmath.rect(0.1 * gear, yaw)
            yaw += 0.1 * gear * bend / CAR.wheelbase
        gear *= random.choice([1, 1, -1])
    rings, least = [], random.uniform(0.17, 0.4)
    centres: list[complex] = []
    for _ in range(300):
        x, y, _ = poses[random.integers(len(poses))]
        centre = complex(x, y) + cmath.rect(random.uniform(2, 7), random.uniform(0, math.tau))
        ring = _blob(random, centre, random.uniform(1.2, 3))
        if all(abs(centre - each) > 2.5 for each in centres) and least < _gap([ring], poses) < 0.9:
            rings.append(ring)
            centres.append(centre)
    return poses[0], poses[-1], rings


_KINDS: list[Callable[[np.random.Generator], Layout]] = [
    _parallel,
    _bay,
    _scattered,
    _car_park,
    _passage,
]


def _along_aisle(random: np.random.Generator) -> float:
    return math.pi * random.integers(2) + random.normal(0, 0.2)


def _box(x: float, y: float, length: float, width: float, yaw: float = 0.0) -> np.ndarray:
    corners = np.array([1, -1, -1, 1]) * length + 1j * np.array([1, 1, -1, -1]) * width
    return complex(x, y) + corners / 2 * cmath.rect(1.0, yaw)


def _blob(random: np.random.Generator, centre: complex, size: float) -> np.ndarray:
    count = random.integers(3, 7)
    angles = (np.arange(count) + random.uniform(0, 0.45, count)) / count + random.random()
    return centre + size * random.uniform(0.6, 1, count) * np.exp(1j * math.tau * angles)


def _solid(ring: np.ndarray) -> Obstacle:
    return Obstacle.polygon(np.column_stack([ring.real, ring.imag]))


def _gap(rings: list[np.ndarray], poses: list[Pose]) -> float:
    return float(Shapes.of(map(_solid, rings)).clearance(_BODY, *np.transpose(poses), 1.0).min())
