"""Boxes and polygons, and the body's distance from them."""

import dataclasses
import math

import numpy as np
import pytest

from bicycle_mpc import InputError, Obstacle, Settings, Vehicle
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.world.fitting import fit_capsules
from bicycle_mpc.world.shapes import Shapes
from bicycle_mpc.world.surroundings import Surroundings

BODY = Footprint(2.0, 1.0, 0.5)
BAY = [[0, 0], [30, 0], [30, 30], [20, 30], [20, 10], [10, 10], [10, 30], [0, 30]]


def believed(obstacles):
    surroundings = Surroundings(Limits(Vehicle.load("c_class"), Settings()))
    surroundings.observe(0.0, obstacles)
    return surroundings


def test_a_disc_has_the_released_fields():
    assert dataclasses.astuple(Obstacle(1, 2, 3, 4, 5).after(1)) == (5, 7, 3, 4, 5)


def test_a_box_moves_with_its_corners():
    box = Obstacle.box(1, 2, 4, 2, math.pi / 2, vx=1).after(2)
    assert isinstance(box, Obstacle)
    assert box.vertices == pytest.approx(np.array([[2, 4], [2, 0], [4, 0], [4, 4]]))
    assert box.radius == pytest.approx(math.sqrt(5))


@pytest.mark.parametrize(
    ("vertices", "cause"),
    [
        ([[0, 0], [1, 0], [0, 0]], "at least 3"),
        ([[0, 0], [1, 1], [2, 2]], "no area"),
        ([[0, 0], [2, 2], [2, 0], [0, 2]], "vertices 0 and 2"),
        ([[0, 0], [1, math.nan], [0, 1]], r"\[1, 1\] \(y\) must be finite"),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 0]], "shape"),
        ([0, 1], "rows"),
        ([[0, 0], [1], [0, 1]], "numbers"),
        ([[0, 0], [1e12, 0], [0, 1]], "within"),
        (None, "shape"),
        (np.zeros((20_000, 2)), "10,000 vertices"),
    ],
)
def test_a_bad_polygon_is_refused_with_its_cause(vertices, cause):
    with pytest.raises(InputError, match=cause):
        Obstacle.polygon(vertices)


@pytest.mark.parametrize("name", ["x", "length", "width", "yaw", "vy"])
def test_a_bad_box_is_refused_by_field(name):
    bad = -1 if name in ("length", "width") else math.inf
    with pytest.raises(InputError, match=name):
        Obstacle.box(**{"x": 0, "y": 0, "length": 1, "width": 1} | {name: bad})


@pytest.mark.parametrize("vertices", [BAY, BAY[::-1], [*BAY, BAY[0]]])
def test_a_concave_polygon_is_solid_but_its_bay_is_free(vertices):
    gaps = Shapes.of([Obstacle.polygon(vertices)]).clearance(BODY, [15, 5], 20, math.pi / 2)
    assert gaps[0] == pytest.approx(4)
    assert gaps[1] < 0


def test_a_thin_wall_across_the_body_is_a_contact():
    assert Shapes.of([Obstacle.box(1, 3, 50, 0.001, 1.4)]).clearance(BODY, 0, 0, 0) < 0


@pytest.mark.parametrize("within", [math.inf, 0.5])
def test_clearance_agrees_with_shapely(within):
    shapely = pytest.importorskip("shapely")
    random = np.random.default_rng(0)
    obstacles = [Obstacle.polygon(BAY)]
    obstacles += [Obstacle.box(*random.uniform(0.01, [70, 70, 9, 2, 6])) for _ in range(30)]
    world = shapely.union_all([shapely.Polygon(each.vertices) for each in obstacles])
    x, y, yaw = random.uniform(-10, 80, (3, 1500))
    yaw[:300] = math.pi / 2 * random.integers(4, size=300)
    corners = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * (
        0.5 + np.array([2 + 1j, -2 + 1j, -2 - 1j, 2 - 1j])
    )
    truth = shapely.distance(shapely.polygons(np.dstack([corners.real, corners.imag])), world)
    gaps = Shapes.of(obstacles).clearance(BODY, x, y, yaw, within)
    assert np.maximum(gaps, 0) == pytest.approx(np.minimum(truth, within), abs=1e-9)
    assert (gaps[truth == 0] < 0).all()


def test_fitted_capsules_cover_every_point_and_leave_a_door_open():
    along = np.arange(-20, 20, 0.02)
    wall = along[np.abs(along - 3) > 0.6] * np.exp(0.3j)
    points = np.r_[wall, 9j + 4 * np.exp(1j * along[:400])]
    capsules = fit_capsules(points, 0.0, 0.02, 1.0)
    assert capsules.size < len(points) / 30
    assert capsules.distance_to(points[:, None]).min(axis=1).max() < 1e-9
    assert capsules.distance_to(3 * np.exp(0.3j)).min() > 0.57


@pytest.mark.parametrize("count", [200, 5000])
def test_a_finely_drawn_pillar_takes_few_capsules_and_barely_grows(count):
    ring = 3 * np.exp(2j * np.pi * np.arange(count) / count)
    polygon = [Obstacle.polygon(np.c_[ring.real, ring.imag])]
    for obstacles in (polygon, [Obstacle(place.real, place.imag, 0.0) for place in ring]):
        shapes = believed(obstacles).around(0j, 10.0)
        assert shapes.capsules.size <= 64
        assert 0.96 < shapes.distance(0, 4) < 1.001


def test_what_moves_is_not_standing_and_what_barely_drifts_is():
    obstacles = [Obstacle.box(0, 0, 9, 9, vx=3), Obstacle(10, 0, 1, vy=0.1)]
    assert believed(obstacles).standing(0j, 20.0).distance(0, 0) == pytest.approx(8.9)


def test_each_box_of_a_scenery_is_solid_beside_one_that_moves():
    surroundings = believed([])
    scenery = surroundings.scenery([Obstacle.box(5 * n, 0, 3, 3) for n in range(120)], lambda: None)
    surroundings.observe(0.0, [scenery, Obstacle.box(0, 9, 3, 3, vx=2)])
    places = np.array([0, 2.5, 300, 595, 600, 9j])
    assert surroundings.around(0j, 1.0).encloses(places).tolist() == [1, 0, 1, 1, 0, 1]
    assert surroundings.standing(0j, 1.0).encloses(places).tolist() == [1, 0, 1, 1, 0, 0]
