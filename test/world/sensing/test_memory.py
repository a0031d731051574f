import math

import numpy as np
import pytest

from bicycle_mpc import Controller, InputError, Obstacle, Scan, Vehicle
from bicycle_mpc.models.state import State
from bicycle_mpc.simulation.lidar import Lidar, LidarSettings

BOX = Obstacle.box(3, 0, 0.4, 0.6)
ROOM = [Obstacle.box(*each) for each in ((8, 0, 0.1, 9), (0, 4, 17, 0.1), (0, -4, 17, 0.1))]


def sees_box(car):
    return len(car.points(3 + 0j, 0.5)) > 0


def test_what_leaves_the_view_stays_until_a_beam_passes_through(watcher):
    car = watcher(field_of_view=math.pi).look([BOX])
    assert car.points().real == pytest.approx(2.8, abs=0.04)
    car.yaw = math.pi
    assert sees_box(car.look(scans=30))
    car.yaw = 0.0
    assert sees_box(car.look([Obstacle.box(1, 0, 0.1, 1)], scans=5))
    assert not len(car.look().points())


@pytest.mark.parametrize("value", [math.nan, -math.inf, 0.0, 0.01, -1.0])
def test_a_beam_without_a_measurement_neither_marks_nor_clears(watcher, value):
    car = watcher().look([BOX])
    before = car.points()
    car.look(scans=10, tamper=lambda ranges: np.full_like(ranges, value))
    np.testing.assert_array_equal(car.points(), before)
    assert car.sight() < 0.5


@pytest.mark.parametrize("value", [math.inf, 0.0, 31.0, 29.99])
def test_each_way_of_saying_no_return_clears(watcher, value):
    def driver(ranges):
        return np.where(np.isinf(ranges), value, ranges)

    post = Obstacle(0, 2, 0.2)
    car = watcher().look([BOX, post], tamper=driver).look([post], tamper=driver)
    assert np.abs(car.points() - 2j).max() < 0.25
    assert car.sight() == pytest.approx(30, abs=0.3)


def test_what_comes_nearer_than_the_least_range_is_not_cleared(watcher):
    car = watcher(range_min=1.0).look([BOX])
    car.x = 2.0
    assert sees_box(car.look(scans=3))


@pytest.mark.parametrize("order", ["backwards", "shuffled", "from zero"])
def test_beams_may_come_in_any_order(watcher, order):
    car = watcher(field_of_view=math.tau, noise=0)
    scan, random = car.lidar.scan((0, 0, 0), [BOX]), np.random.default_rng(0)
    index = random.permutation(1080) if order == "shuffled" else np.arange(1080)[::-1]
    angles = scan.angles[index] % math.tau if order == "from zero" else scan.angles[index]
    car.perception.add_scan(0.0, Scan(scan.ranges[index], angles, scan.pose))
    car.perception.locate(0.0, State(*[0.0] * 6))
    assert car.points().real == pytest.approx(2.8)
    assert np.ptp(car.points().imag) > 0.55
    assert car.sight() == pytest.approx(2.8, abs=0.1)


def test_returns_from_the_cars_own_body_are_dropped_at_speed(watcher):
    car = watcher(speed=6.0)
    mast = [Obstacle(-0.1, 0.12, 0.03, vx=6.0), Obstacle.box(0.28, 0, 0.02, 0.1, vx=6.0)]
    assert not len(car.look(mast, scans=10).points())
    assert not car.moving()


def test_a_late_scan_is_compared_with_where_the_car_then_was(watcher):
    car = watcher(speed=6.0).look(scans=5)
    late = car.lidar.scan((car.x + 0.3, 0, 0), [Obstacle(car.x + 0.4, 0.1, 0.03)])
    car.perception.locate(car.time + 0.2, State(car.x + 1.2, 0, 0, 6.0, 0, 0))
    car.perception.add_scan(car.time + 0.05, late)
    assert not len(car.points())


def test_a_scan_that_was_overtaken_clears_nothing(watcher):
    car = watcher().look([BOX], scans=3)
    car.perception.add_scan(car.time - 0.15, car.lidar.scan((0, 0, 0)))
    assert sees_box(car)


def test_false_returns_are_not_believed(watcher):
    car = watcher(false_returns=0.005, dropouts=0.02)
    believed = [len(car.look(ROOM).points(0j, 3.5)) > 0 for _ in range(200)]
    assert sum(believed) <= 1
    assert not car.moving()


@pytest.mark.parametrize(
    ("beams", "rate", "distance"), [(1080, 40, 6), (1080, 10, 5), (360, 10, 1)]
)
@pytest.mark.parametrize("left", [0.0, 0.013, 0.1])
def test_a_chair_leg_is_seen_and_kept(watcher, beams, rate, distance, left):
    car, leg = watcher(speed=2.0, rate=rate, beams=beams), Obstacle(9, left, 0.015)
    while car.x < 8.4:
        car.look([leg])
        assert len(car.points(9 + 0j, 0.2)) or 9 - car.x > distance
    car.speed = 0.0
    assert not len(car.look(scans=rate).points())


def test_one_sensor_does_not_clear_what_another_still_sees(watcher):
    car, high = watcher(), Lidar(LidarSettings(beams=720))
    for _ in range(3):
        assert sees_box(car.look([BOX]).look(lidars=[high]))
    assert not sees_box(car.look())


def test_scans_from_one_place_at_one_time_are_different_sensors(watcher):
    car = watcher(field_of_view=3.0).look()
    ahead, over = car.lidar.scan((0, 0, 0), [BOX]), car.lidar.scan((0, 0, 0))
    behind = Scan(over.ranges, over.angles + math.pi, over.pose, range_max=30)
    for scan in (ahead, over, behind):
        car.perception.add_scan(0.2, scan)
    assert sees_box(car)
    assert min(car.sight(), car.sight(-1)) > 25


def test_a_rear_sensor_gives_sight_behind(watcher):
    front, rear = (
        Lidar(LidarSettings(x=0.29 * math.cos(yaw), yaw=yaw, field_of_view=3.0, range_max=10))
        for yaw in (0, math.pi)
    )
    car = watcher().look([BOX], lidars=[front])
    assert car.sight(-1) < 0.5
    assert car.look([BOX], 3, lidars=[front, rear]).sight(-1) == pytest.approx(10.3, abs=0.2)
    assert car.sight() == pytest.approx(2.8, abs=0.1)
    assert car.look([BOX], 10, lidars=[front]).sight(-1) < 0.5


def test_something_new_is_not_kept_waiting_by_a_fast_sensor(watcher):
    assert sees_box(watcher(rate=100).look(ROOM).look([*ROOM, BOX]))


def test_memory_is_bounded_and_keeps_the_nearest(watcher):
    walls = [Obstacle.box(0, side, 1000, 0.1) for side in (-1, 1)]
    car = watcher(speed=15.0).look(walls, scans=100)
    assert len(car.points(car.x + 0j, 1000)) <= 3000
    assert len(car.points(car.x - 10 + 0j, 1.0)) >= 4 / car.perception.spacing - 4


def test_far_from_the_origin_is_no_different(watcher):
    car = watcher()
    car.x = -4e6
    points = car.look([Obstacle.box(car.x + 3, 0, 0.4, 0.6)]).points(car.x + 0j)
    assert points.real - car.x == pytest.approx([2.8] * len(points), abs=0.04)
    assert len(points) >= 15


def test_the_controller_refuses_other_things():
    controller = Controller(Vehicle.load("f1tenth"))
    with pytest.raises(InputError, match="takes a Scan"):
        controller.add_scan(0.0, [1.0, 2.0])
    with pytest.raises(InputError, match="time must be"):
        controller.add_scan(math.nan, Scan([1], [0], (0, 0, 0)))
    with pytest.raises(InputError, match="takes a Grid"):
        controller.set_map("map.yaml")


def test_odd_scans_never_raise(watcher):
    random, car = np.random.default_rng(0), watcher().look()
    values = [0.0, -1.0, 1e-9, 1.0, 1.01, 3.0, 1e300, math.inf, -math.inf, math.nan]
    for step in range(400):
        count = random.choice([1, 2, 3, 5, 40])
        angles = random.choice([0.0, 1e-12, 0.01, 0.3]) * np.arange(count)
        time = 0.1 + step * random.choice([0.0, 1e-4])
        with np.errstate(all="raise", invalid="ignore", under="ignore"):
            car.perception.add_scan(time, Scan(random.choice(values, count), angles, (0, 0, 0)))
        assert np.isfinite(car.points()).all()
        assert car.sight() >= 0


def test_sight_ends_when_scans_do_and_what_they_showed_stays(watcher):
    car, still = watcher().look([BOX]), State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    car.perception.locate(car.time + 0.7, still)
    assert car.sight() > 2
    car.time += 0.9
    car.perception.locate(car.time, still)
    assert car.sight() < 0.5
    assert sees_box(car)
    assert car.look([BOX]).sight() > 2
