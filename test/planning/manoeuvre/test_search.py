import cmath
import dataclasses
import math

import numpy as np
import pytest

from bicycle_mpc import Grid, Obstacle, Settings, Vehicle
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.manoeuvre import Gears, Place, Poses, Search, Status
from bicycle_mpc.world.sensing.perception import Perception
from bicycle_mpc.world.shapes import Shapes
from bicycle_mpc.world.surroundings import Surroundings

CAR, SMALL = Vehicle.load("c_class"), Vehicle.load("f1tenth")
BUS = dataclasses.replace(
    CAR, front_length=3.5, rear_length=2.5, length=12, width=2.5, rear_overhang=3.3
)
NOSE = CAR.length / 2 + CAR.body_offset + CAR.rear_length  # from the rear axle
WORK = 3_000  # of an advance
box = Obstacle.box


class Found:
    """A finished search from the rear axle's pose `start`, whose path has been checked."""

    def __init__(
        self, target, obstacles=(), gears=Gears.BOTH, car=CAR, start=(0, 0, 0), speed=0, **more
    ):
        self.car, self.limits = car, Limits(car, Settings())
        perception = Perception(self.limits, Settings())
        perception.set_map(more.pop("grid", None))
        surroundings = Surroundings(self.limits, perception)
        surroundings.observe(0.0, obstacles)
        centre = complex(*start[:2]) + cmath.rect(car.rear_length, start[2])
        state = State(centre.real, centre.imag, start[2], speed, 0.0, 0.0)
        search, self.advances = Search(state, target, surroundings, self.limits, gears, **more), 1
        while (result := search.advance(WORK)).status is Status.SEARCHING:
            self.advances += 1
        assert search.advance(WORK) is result
        self.reason, self.manoeuvre = result.reason, result.manoeuvre
        assert (result.status is Status.NO_PATH) == bool(self.reason) == (self.manoeuvre is None)
        self.runs = self.manoeuvre.runs if self.manoeuvre else ()
        self.gears = [run.direction for run in self.runs]
        self.length = sum(run.length for run in self.runs)
        if self.runs:
            assert set(self.gears) <= set(gears.value)
            self._check(start, target, Shapes.of(obstacles))

    def _check(self, start, target, shapes):
        car, small = self.car, 2e-3 * self.car.length
        place, yaw = complex(*start[:2]), start[2]
        for run in self.runs:  # a car that steers as it is told drives this line
            line, step = run.x + 1j * run.y, run.direction * run.length / (len(run.x) - 1)
            assert abs(line[0] - place) < small and abs(run.yaw[0] - yaw) < 2e-3
            middle = (run.yaw[1:] + run.yaw[:-1]) / 2
            assert np.abs(np.diff(line) - step * np.exp(1j * middle)).max() < small
            turned = np.cumsum(step * (run.curvature[1:] + run.curvature[:-1]) / 2)
            assert np.abs(run.yaw[0] + turned - run.yaw[1:]).max() < 0.03
            place, yaw = line[-1], run.yaw[-1]
        x, y, self.yaw, curvature = (np.concatenate([r[i] for r in self.runs]) for i in range(4))
        self.place = x + 1j * y
        self.steering = curvature * car.wheelbase / car.max_steering
        assert np.abs(self.steering).max() < 0.975
        centre = self.place + car.rear_length * np.exp(1j * self.yaw)
        self.gap = shapes.clearance(self.limits.body, centre.real, centre.imag, self.yaw).min()
        assert self.gap >= self.manoeuvre.clearance > 0
        if isinstance(target, Place):
            assert abs(centre[-1] - complex(*target)) < small
        else:
            x, y, wanted = np.reshape(np.broadcast_arrays(*target[:3]), (3, -1))[
                :, self.manoeuvre.target
            ]
            assert abs(place - complex(x, y)) < small
            assert abs(math.remainder(yaw - wanted, math.tau)) < 2e-3


def slot(car, spare, kerb=0.15):
    """Beside a lane, with the car's pose in the middle of it. `spare` is in car lengths."""
    size, half, y = car.length, (1 + spare) * car.length / 2, -1.6 * car.width
    obstacles = [box(side * (half + size), y, 2 * size, car.width) for side in (-1, 1)]
    obstacles.append(box(0, y - (0.55 + kerb) * car.width, 6 * size, 0.1 * car.width))
    return Poses(-car.body_offset - car.rear_length, y, 0.0), obstacles


def room(door):
    """Round (30, 0), with a door that faces the origin."""
    walls = [box(30, side * 4, 8, 0.1) for side in (-1, 1)] + [box(34, 0, 0.1, 8)]
    return walls + [box(26, side * (2 + door / 2), 0.1, 4) for side in (-1, 1)]


@pytest.mark.parametrize("gears", list(Gears))
@pytest.mark.parametrize("car", [CAR, SMALL, BUS])
def test_open_ground_takes_one_advance(car, gears):
    random = np.random.default_rng(0)
    for distance in (0.3, 1, 4, 30, 1000):
        place = cmath.rect(distance * car.length, random.uniform(-4, 4))
        speed = random.choice([0, 3]) * math.sqrt(car.length) * gears.value[0]
        for target in Place(place.real, place.imag), Poses(place.real, place.imag, 2.0):
            found = Found(target, [], gears, car, speed=speed)
            assert found.runs and found.advances == 1


def test_a_place_nearly_ahead_is_driven_to_nearly_straight():
    for x in (CAR.rear_length + 0.4, 5, 30):
        found = Found(Place(x, 0.02), gears=Gears.FORWARD)
        assert found.length == pytest.approx(x - CAR.rear_length, abs=0.01)


def test_a_car_that_is_there_gets_no_runs():
    assert Found(Poses(0.0, 0.0, math.tau)).manoeuvre.runs == ()


def test_with_room_steering_is_left_for_feedback_and_changes_gradually():
    found = Found(Poses(10.0, 25.0, math.pi), gears=Gears.FORWARD)
    assert np.abs(found.steering).max() < 0.85
    assert np.abs(np.diff(found.steering)).max() < 0.05


def test_the_cheapest_of_several_poses_is_taken():
    x = np.array([10.0, 20.0, 30.0])
    assert Found(Poses(x, 1.0, 0.0)).manoeuvre.target == 0
    assert Found(Poses(x, 1.0, 0.0, np.array([30.0, 0.0, 0.0]))).manoeuvre.target == 1
    assert Found(Poses(x, 1.0, 0.0), [box(12, 1, 1, 1)]).manoeuvre.target == 1


def test_a_far_goal_behind_is_driven_to_forwards():
    found = Found(Place(-60, 5), [box(-30, 0, 1, 20)])
    assert sum(run.length for run in found.runs if run.direction < 0) < 10


@pytest.mark.parametrize("obstacles", [[], [box(45, 20, 10, 10)]])
def test_a_fast_car_slows_before_it_turns_or_changes_gear(obstacles):
    found = Found(Poses(10.0, 20.0, math.pi), obstacles, speed=14.0)
    run, limits = found.runs[0], found.limits
    squared_speed = 14.0**2 - 2 * limits.braking * np.linspace(0, run.length, len(run.x))
    assert run.direction == 1 and squared_speed[-1] < 1
    assert (squared_speed * np.abs(run.curvature)).max() < 1.2 * limits.lateral_acceleration


@pytest.mark.parametrize("car", [CAR, SMALL, BUS])
def test_parallel_parking_takes_more_moves_in_a_shorter_slot(car):
    roomy, tight = (Found(*slot(car, spare, 0.3), car=car) for spare in (1.1, 0.3))
    assert len(roomy.runs) <= 3 and len(roomy.runs) < len(tight.runs) <= 12
    assert roomy.gap > 2 * roomy.limits.min_clearance
    assert tight.advances < 200


def test_a_search_repeats_exactly_and_does_not_depend_on_where_it_is():
    target, obstacles = slot(CAR, 0.6)
    first, again = Found(target, obstacles), Found(target, obstacles)
    assert first.advances == again.advances and (first.place == again.place).all()
    far = [dataclasses.replace(each, x=each.x + 5e5, y=each.y - 4e6) for each in obstacles]
    moved = Found(Poses(target.x + 5e5, target.y - 4e6, 0.0), far, start=(5e5, -4e6, 0))
    assert moved.gears == first.gears and moved.length == pytest.approx(first.length, rel=0.1)


def test_the_margin_is_kept_where_there_is_room_and_a_door_is_taken_in_the_middle():
    found = Found(Place(60, 0), [box(30, 0, 1, 30)], Gears.FORWARD)
    assert found.gap > found.limits.margin and found.length < 72
    assert Found(Place(30, 0), room(CAR.width + 0.4), start=(0, 7, 0)).gap > 0.16


def test_turning_round_in_a_lane_stays_in_it():
    found = Found(Poses(0.0, 0.5, math.pi), corridor=lambda x, y: 3.0 - np.abs(y))
    corners = NOSE - np.array([0, 0, 1, 1]) * CAR.length + 0.5j * CAR.width * np.array([1, -1] * 2)
    outline = found.place[:, None] + corners * np.exp(1j * found.yaw)[:, None]
    assert 3 <= len(found.runs) <= 8 and np.abs(outline.imag).max() <= 3.02


def test_a_car_too_near_to_steer_round_backs_up_or_says_why_not():
    wall = [box(NOSE + 0.3, 0, 0.3, 3)]
    assert Found(Place(20, 0), wall).gears == [-1, 1]
    assert "get out without a change of gear" in Found(Place(20, 0), wall, Gears.FORWARD).reason


def test_a_dead_end_is_left_backwards():
    walls = [box(0, side * 2, 30, 0.3) for side in (-1, 1)] + [box(15, 0, 0.3, 4)]
    assert Found(Place(30, 0), walls).gears == [-1, 1]


def test_a_car_nearer_than_the_least_clearance_gets_away():
    found = Found(Place(25, 6), [box(0, CAR.width / 2 + 0.18, 12, 0.3)])
    assert found.runs and 0.015 < found.gap <= 0.031


@pytest.mark.parametrize(
    ("target", "obstacles", "reason"),
    [
        (Place(30, 0), [box(1, 0, 1, 1)], "touching"),
        (Place(30, 0), [box(0, 0, 20, 20)], "touching"),
        (Place(30, 0), [box(30, 0, 40, 40)], "no room for the car at the goal"),
        (Poses(30.0, 0.0, 0.0), [box(31, 1, 1, 0.3)], "no room for the car at the goal"),
        (Place(30, 0), room(0.0), "no opening"),
    ],
)
def test_an_impossible_task_is_refused_at_once(target, obstacles, reason):
    found = Found(target, obstacles)
    assert reason in found.reason and found.advances < 10


@pytest.mark.slow
def test_a_search_that_can_prove_nothing_still_ends():
    found = Found(Place(30, 0), room(CAR.width))
    assert found.reason and found.advances < 15 * 20 * 3


def test_a_thin_wall_is_gone_round_however_far_that_is():
    wall = [box(10, 0, 0.02, 50)]
    found = Found(Poses(30.0, 0.0, 0.0), wall, Gears.FORWARD, SMALL)
    assert 58 < found.length < 62 and found.advances < 600


def test_a_map_is_crossed_through_its_doors():
    cells = np.zeros((200, 400), np.int8)
    cells[[0, -1]] = cells[:, [0, -1]] = cells[:, 130] = cells[:, 270] = 100
    cells[170:186, 130] = cells[10:26, 270] = 0
    grid = Grid(cells, 0.05, (-2.0, -2.0, 0.0))
    found = Found(Poses(16.0, 6.0, 0.0), gears=Gears.FORWARD, car=SMALL, grid=grid)
    rows, columns = np.nonzero(cells)
    walls = grid.to_places(columns + 0.5 + 1j * (rows + 0.5))
    assert np.abs(found.place[:, None] - walls).min() > SMALL.width / 2 + 0.04
    assert found.length < 34
