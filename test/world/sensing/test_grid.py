import math

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import distance_transform_edt

from bicycle_mpc import Grid, InputError, Obstacle, Settings, Vehicle
from bicycle_mpc.limits import Limits
from bicycle_mpc.world.surroundings import Surroundings

YAML = "image: map.png\nresolution: 0.5\norigin: [1, 2, 0.3]\n"
SHADES = np.array([[0, 50, 128], [205, 254, 255]], np.uint8)


def load(folder, text=YAML, image=None, name="map.png"):
    (image or Image.fromarray(SHADES)).save(folder / name)
    (folder / "map.yaml").write_text(text.replace("map.png", name))
    return Grid.load(folder / "map.yaml")


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ("", [[-1, 0, 0], [100, 100, -1]]),
        ("negate: 1", [[100, 100, 100], [0, -1, -1]]),
        ("negate: true", [[100, 100, 100], [0, -1, -1]]),
        ("free_thresh: 0.25\noccupied_thresh: 0.45", [[0, 0, 0], [100, 100, 100]]),
        ("mode: Scale\nfree_thresh: 0\noccupied_thresh: 1", [[20, 0, 0], [100, 80, 50]]),
        ("mode: raw", [[-1, -1, -1], [0, 50, -1]]),
        ("saved_by: someone", [[-1, 0, 0], [100, 100, -1]]),
    ],
)
def test_shades_become_cells_with_the_top_row_last(tmp_path, keys, cells):
    grid = load(tmp_path, YAML + keys)
    assert (grid.cells.tolist(), grid.resolution, grid.origin) == (cells, 0.5, (1, 2, 0.3))


@pytest.mark.parametrize("form", ["L.pgm", "RGB.png", "RGBA.png", "P.png", "LA.png", "L.bmp", "16"])
def test_every_kind_of_image_gives_the_same_cells(tmp_path, form):
    mode, _, suffix = form.partition(".")
    image = Image.fromarray(SHADES)
    image = image.convert(mode) if suffix else Image.fromarray(SHADES.astype(np.uint16) * 257)
    grid = load(tmp_path, image=image, name=f"map.{suffix or 'png'}")
    assert grid.cells.tolist() == [[-1, 0, 0], [100, 100, -1]]


def test_a_transparent_pixel_is_unknown(tmp_path):
    pixels = np.array([[[0, 0, 0, 0], [255, 255, 255, 0], [0, 0, 0, 255]]], np.uint8)
    assert load(tmp_path, image=Image.fromarray(pixels)).cells.tolist() == [[-1, -1, 100]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (YAML.replace("resolution: 0.5\n", ""), "missing resolution"),
        (YAML.replace("0.5", "0"), "resolution: must be positive"),
        (YAML.replace(", 0.3", ""), r"origin must be \[x, y, yaw\]"),
        (YAML.replace("map.png", "/old/home/map.png"), "no such file; for the one here, write map"),
        (YAML.replace("map.png", "map.yaml"), "is not a PGM, PNG"),
        (YAML + "negat: 1", "the nearest is 'negate'"),
        (YAML + "negate: 2", "negate: must be true or false"),
        (YAML + "mode: binary", "mode: must be one of"),
        (YAML + "occupied_thresh: 65", "occupied_thresh: must be at most 1"),
        (YAML + "free_thresh: 0.9", "free_thresh: must be at most occupied_thresh"),
    ],
)
def test_a_bad_description_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"map.yaml: .*{cause}"):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"P5 10000 10000 255\n", "over the limit"),
        (b"P5 100000 100000 255\n", "the limit"),
        (b"P5 10 10 255\nabc", "cut short"),
        (b"", "is not a PGM"),
    ],
)
def test_a_bad_image_is_refused_from_its_header(tmp_path, content, cause):
    (tmp_path / "map.png").write_bytes(content)
    (tmp_path / "map.yaml").write_text(YAML)
    with pytest.raises(InputError, match=f"map.png: .*{cause}"):
        Grid.load(tmp_path / "map.yaml")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 100], 1.0), "rows by columns"),
        (([[0, 100], [0]], 1.0), "equal rows of numbers"),
        (([[]], 1.0), "empty"),
        (([[0, 255]], 1.0), r"cells\[0, 1\] must be a percentage.*not 255"),
        (([[0, math.nan]], 1.0), "not nan"),
        (([[0.0, 0.9]], 1.0), "must be a percentage"),
        ((np.broadcast_to(0, (50_000, 50_000)), 1.0), "over the limit"),
        (([[0]], -1.0), "resolution must be"),
        (([[0]], 1.0, (0, math.nan)), "origin.* must be finite"),
    ],
)
def test_a_bad_grid_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Grid(*arguments)


def test_inflation_is_not_solid_but_likely_cells_are():
    distance = distance_transform_edt(np.pad(np.zeros((4, 4)), 20, constant_values=1))
    costs = np.select([distance == 0, distance < 4], [100, 99], 98 * np.exp(-0.2 * (distance - 4)))
    assert Grid(costs.astype(int), 0.05).occupied().sum() == 16
    assert Grid([[0, 64, 65, 99, 0, 100, -1]], 0.05).occupied()[0].tolist() == [0, 0, 1, 1, 0, 1, 0]


@pytest.mark.parametrize("resolution", [0.01, 0.05, 0.5])
def test_walls_are_outlined_alike_however_fine_the_cells(watcher, resolution):
    cells = np.zeros((round(4 / resolution),) * 2, np.int8)
    cells[round(1 / resolution) : round(2 / resolution), round(1 / resolution) : -1] = 100
    car = watcher()
    car.perception.set_map(Grid(cells, resolution, (10.0, 0.0, math.pi / 2)))
    points = car.points(8.5 + 2j, 5.0)
    along, across = np.abs(points.imag - 2.5 + resolution / 2), np.abs(points.real - 8.5)
    beyond = np.maximum(along - 1.5 + resolution / 2, across - 0.5)
    assert np.abs(beyond).max() < 1e-9
    assert 0.9 < len(points) * car.perception.spacing / (8 - 2 * resolution) < 1.7
    assert np.abs(points - (9 + 1j)).min() < 1e-9  # a corner
    assert car.perception.blocked(np.array([8.5 + 2j, 9.5 + 2j, 0j])).tolist() == [1, 0, 0]
    car.perception.set_map(None)
    assert not car.perception.active


def test_the_walls_follow_a_map_that_the_localiser_moves(watcher):
    car, grid = watcher(), Grid(np.full((10, 10), 100), 0.1, (2, 0))
    for x, y, yaw in [(0, 0, 0), (0.05, -0.02, 0), (0, 0, 0.8), (30, 0, 0)]:
        car.perception.set_map(grid.moved(x, y, yaw))
        middle = complex(x, y) + (2.5 + 0.5j) * np.exp(1j * yaw)
        local = (car.points(middle, 1.0) - middle) * np.exp(-1j * yaw)
        assert len(local) >= 4 / car.perception.spacing
        assert np.maximum(abs(local.real), abs(local.imag)) == pytest.approx(0.5)


def test_all_that_is_sensed_near_a_path_is_found_along_it(watcher):
    random, car = np.random.default_rng(0), watcher(field_of_view=math.tau)
    surroundings = Surroundings(Limits(Vehicle.load("f1tenth"), Settings()), car.perception)
    grid = Grid(100 * (random.random((100, 100)) < 0.02), 0.2, (-10, -10, 0.1))
    for step in range(40):
        if step % 7 == 0:
            car.perception.set_map(grid.moved(*random.normal(0, 0.3, 3)))
        if step % 5 == 0:
            car.look([Obstacle(*random.uniform(-4, 4, 2), 0.3)])
        path = (np.linspace(-5, 1, 9) + 0.1 * step) * np.exp(0.02j * step)
        sensed = car.points(0j, 9.0)
        near = sensed[np.abs(sensed[:, None] - path).min(axis=1) < 1.4]
        found = surroundings.along(path, 1.4).standing.middle
        assert np.abs(near[:, None] - found).min(axis=1).max() < 1e-9


@pytest.mark.parametrize(
    ("choice", "sight", "solid"),
    [("slow", 5, False), ("free", math.inf, False), ("occupied", 5, True)],
)
def test_the_user_chooses_what_unknown_cells_are(watcher, choice, sight, solid):
    cells = np.zeros((20, 100), np.int8)
    cells[:, 60:] = -1
    car = watcher(settings={"unknown_space": choice})
    car.perception.set_map(Grid(cells, 0.1, (-1, -1)))
    assert car.sight() == pytest.approx(sight, abs=0.1)
    assert bool(len(car.points(5 + 0j, 0.3))) == solid


def test_sight_ends_with_a_rolling_map_but_not_with_a_fixed_one(watcher):
    car = watcher()
    car.perception.set_map(Grid(np.zeros((60, 60)), 0.1, (-3, -3)))
    assert car.sight() == math.inf
    car.perception.set_map(Grid(np.zeros((60, 60)), 0.1, (-2, -3)))
    assert car.sight() == pytest.approx(4, abs=0.1)


def test_a_free_cell_is_not_seen_when_there_is_a_lidar(watcher):
    car = watcher()
    car.perception.set_map(Grid(np.zeros((100, 100)), 1.0, (-50, -50)))
    assert car.look([Obstacle(6, 0, 1)]).sight() == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize(
    ("name", "shape", "unknown"),
    [("Spielberg_map", (2000, 2000), 0), ("tb3_sandbox", (384, 384), 0.94)],
)
def test_other_peoples_maps_load(shared_data, name, shape, unknown):
    cells = Grid.load(shared_data / "maps" / f"{name}.yaml").cells
    assert cells.shape == shape
    assert (cells == -1).mean() == pytest.approx(unknown, abs=0.01)
