import numpy as np
import pytest

from bicycle_mpc import Grid, Obstacle, Route, Settings, Vehicle
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.world.sensing.velocity_filter import VelocityFilter
from bicycle_mpc.world.shapes import Shapes
from bicycle_mpc.world.surroundings import Surroundings

box = Obstacle.box
STREET = [box(50, side, 140, 0.3) for side in (-7, 7)]
TRACK = [box(10, side, 40, 0.1) for side in (-1.2, 1.2)]
PARKED = [box(15 + 7 * i, (-1) ** i * 4, 4, 1.8, 0.2 * i) for i in range(5)]
POSTS = [Obstacle(12 + 6 * i, (-1) ** i * -2.5, 0.1 + 0.2 * i) for i in range(6)]
FAULTS = {"noise": 0.02, "dropouts": 0.01, "false_returns": 0.002, "range_max": 60}


@pytest.mark.parametrize("rate", [10, 40])
@pytest.mark.parametrize(
    ("vehicle", "speed", "mover", "scenery", "noticed"),
    [
        ("c_class", 8, box(50, 3, 10, 2.5, 0, -5, 0), STREET, 0.8),
        ("c_class", 14, box(20, 0.5, 4.3, 1.8, 0, 15, 0), STREET, 0.5),
        ("c_class", 8, box(12, -3, 4.3, 1.8, 0, 4, 0), STREET, 0.5),
        ("c_class", 5, box(25, -14, 5, 2, 1.57, 0, 5), [], 0.5),
        ("c_class", 5, Obstacle(25, -5, 0.25, 0, 1.2), STREET, 0.8),
        ("f1tenth", 4, box(3, -0.9, 0.5, 0.3, 0, 3.5, 0), TRACK, 0.5),
        ("f1tenth", 1, Obstacle(5, -0.8, 0.2, 0, 0.5), TRACK, 0.8),
    ],
    ids=["oncoming", "leader", "overtaken", "crossing", "walker", "by a wall", "slow"],
)
def test_a_mover_gets_its_velocity(watcher, rate, vehicle, speed, mover, scenery, noticed):
    car = watcher(vehicle, speed, rate, **FAULTS).look([mover, *scenery], round(noticed * rate))
    errors = []
    while car.time < 2.5:
        (found,) = car.look([mover, *scenery]).moving()
        errors.append(np.hypot(found.vx - mover.vx, found.vy - mover.vy))
    assert np.median(errors) < 0.1
    assert max(errors) < 0.5
    truth = Shapes.of([mover.after(car.time)])
    assert truth.distance(*found.vertices.T).max() < 0.08 + 0.1 * mover.radius
    trail = car.points()
    assert np.all(truth.distance(trail.real, trail.imag) > 0.05)


def test_the_parts_of_a_concave_thing_share_its_velocity(watcher):
    errors = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        angles = np.pi / 4 * (np.arange(8) + random.uniform(0, 0.8, 8))
        ring = 60 + 1j * random.uniform(-3, 3) + np.tile([1.7, 0.6], 4) * np.exp(1j * angles)
        star = Obstacle.polygon(np.c_[ring.real, ring.imag], vx=-5)
        car = watcher("c_class", 5, seed=seed, **FAULTS | {"range_max": 100}).look([star], 10)
        for _ in range(25):
            if len(parts := car.look([star]).moving()) > 1:
                errors.append(max(np.hypot(each.vx + 5, each.vy) for each in parts))
    assert len(errors) > 50
    assert np.percentile(errors, 90) < 0.2


def test_a_jump_in_place_is_not_taken_for_a_turn_but_a_turn_is():
    def velocities(places):
        tracker, believed = VelocityFilter(0.1, 5.0), 0j
        for place in places:
            tracker.predict(0.1)
            believed += 0.1 * tracker.velocity
            believed += tracker.correct(place - believed, 0.1, np.eye(2))
            yield tracker.velocity

    times = np.arange(1, 50) / 10
    assert np.abs(np.imag([*velocities(5 * times + 0.6j * (times > 3))])).max() < 0.2
    *_, last = velocities(5 * times + 2j * np.maximum(times - 4, 0))
    assert last == pytest.approx(5 + 2j, abs=0.4)


def test_things_that_brush_past_each_other_keep_their_own_velocities(watcher):
    scene = [box(20, 1, 4, 1.8, vx=2), Obstacle(16, -1, 0.3, vx=2.6)]
    car = watcher("c_class", **FAULTS).look(scene, 25)
    assert sorted(each.vx for each in car.moving()) == pytest.approx([2, 2.6], abs=0.1)


@pytest.mark.parametrize("localiser", ["exact", "jittery", "jumping", "drifting"])
def test_standing_things_never_move(watcher, localiser):
    car, random = watcher("c_class", 10, 20, **FAULTS), np.random.default_rng(0)
    car.error = {
        "exact": car.error,
        "jittery": lambda: random.normal(0, [0.04, 0.04, 0.005]),
        "jumping": lambda: np.array([0.5, -0.3, 0.02]) * (car.time // 1.0 % 2),
        "drifting": lambda: np.array([0.1, 0.05, 0.001]) * car.time,
    }[localiser]
    assert not [each for _ in range(90) for each in car.look(STREET + PARKED + POSTS).moving()]


def test_the_walls_of_a_real_track_never_move(watcher, shared_data):
    grid = Grid.load(shared_data / "maps" / "Spielberg_map.yaml")
    places = Route.load(shared_data / "tracks" / "Spielberg_raceline.csv").points[::3] @ (1, 1j)
    car, steps = watcher(grid=grid, **FAULTS), np.diff(places)
    for index, step in enumerate(steps):
        state = State(places[index].real, places[index].imag, np.angle(step), 10 * abs(step), 0, 0)
        car.perception.locate(index / 10, state)
        car.perception.add_scan(index / 10, car.lidar.scan(state))
        assert not car.perception.moving(index / 10)


def test_a_row_of_posts_does_not_run_along(watcher):
    car, random = watcher(speed=3.0, beams=360, **FAULTS), np.random.default_rng(0)
    car.error = lambda: random.normal(0, [0.02, 0.02, 0.004])
    posts = [Obstacle(0.4 * i, side, 0.06) for i in range(60) for side in (-1, 1.5)]
    assert not [each for _ in range(60) for each in car.look(posts).moving()]


def test_a_mover_that_stops_stands_and_can_set_off_again(watcher):
    car = watcher("c_class").look([box(10, 0, 4, 2, vx=3)], 20)
    assert not car.look([box(16, 0, 4, 2)], 10).moving()
    assert car.points().real == pytest.approx(14, abs=0.1)
    (found,) = car.look([box(10, 0, 4, 2, vx=2)], 10).moving()
    assert found.vx == pytest.approx(2, abs=0.1)
    assert not len(car.points())


def test_a_hidden_mover_carries_on_and_one_that_has_gone_is_dropped(watcher):
    scene = [Obstacle(15, -4, 0.3, 0, 1.5), box(10, 0, 0.2, 1.5)]
    car = watcher("c_class").look(scene, 27)
    (found,) = car.moving()
    assert (found.x, found.y) == pytest.approx((15, 0.05), abs=0.2)
    assert len(car.look(scene, 15).moving()) == 1
    assert not car.look(scene[1:], 4).moving()


def test_oncoming_traffic_is_noticed_when_a_lorry_uncovers_it(watcher):
    scene = [Obstacle(40, 1, 1.1, vx=-5), box(8, 0, 2, 7, vy=2)]
    car = watcher("c_class").look(scene, 27)
    assert min(each.vx for each in car.moving()) == pytest.approx(-5, abs=0.5)


def test_a_walker_does_not_take_a_parked_car_along(watcher):
    scene = [Obstacle(11.6, -5, 0.3, 0, 1.4), box(13, 0, 2, 3)]
    car = watcher("c_class").look(scene, 10)
    while car.time < 7:
        assert all(each.radius < 1.0 for each in car.look(scene).moving())
        assert np.ptp(car.points(12 + 0j, 1.6).imag) > 2.0
    (found,) = car.moving()
    assert found.vy == pytest.approx(1.4, abs=0.1)


def test_a_leader_leaves_room_to_stop_in(watcher):
    car = watcher("c_class", 12).look([box(20, 0, 4, 2, vx=12)], 10)
    assert car.sight() == pytest.approx(18 + 12**2 / 2 / 5, abs=3)


@pytest.mark.parametrize(
    ("others", "count"), [([], 1), ([Obstacle(21, -0.3, 0.4, 5, 0)], 2)], ids=["alone", "cyclist"]
)
def test_a_given_lorry_stands_for_its_own_returns_and_not_for_what_is_beside_it(
    watcher, others, count
):
    lorry = box(22, 3, 10, 2.5, 0, 5, 0)
    car = watcher("c_class", 5, range_max=60).look([lorry, *others], scans=15)
    assert len(car.moving()) >= count
    surroundings = Surroundings(Limits(Vehicle.load("c_class"), Settings()), car.perception)
    surroundings.observe(car.time, [lorry.after(car.time)])
    assert len(surroundings.obstacles) == count
