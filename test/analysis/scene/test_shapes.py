import math

import numpy as np
import pytest

from bicycle_mpc import Obstacle, Route, Settings, Vehicle
from bicycle_mpc.analysis.scene.moment import Scene, moving_shapes
from bicycle_mpc.analysis.scene.shape import thinned
from bicycle_mpc.analysis.scene.task import task_shapes
from bicycle_mpc.models.state import State
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.sensing.scan import Scan
from bicycle_mpc.world.shapes import Shapes

CAR = Vehicle.load("c_class")
SCENE = Scene(CAR, Settings(obstacle_margin=0.5), State(0, 0, 0, 0, 0, 0), None, None, [], "")


def places(shapes, layer):
    return np.array([shape.places for shape in shapes if shape.layer.name == layer])


@pytest.mark.parametrize("count", [0, 1, 2, 9, 10, 11, 19, 20, 1000])
def test_thinning_keeps_both_ends_within_its_budget(count):
    kept = thinned(count, 10).tolist()
    assert kept == sorted(set(kept))
    assert len(kept) <= 10
    assert kept[:1] + kept[-1:] == ([0, count - 1] if count else [])


def test_the_corridor_keeps_its_width_round_a_corner():
    route = Route([[0, 0], [9, 0], [9, 0], [9, 9]], 2, [[1, 2]] * 4)
    left, right = places(task_shapes(route, CAR), "corridor")
    assert left == pytest.approx([1j, 8 + 1j, 8 + 9j])
    assert right == pytest.approx([-2j, 11 - 2j, 11 + 9j])


def test_each_segment_of_a_route_that_doubles_back_has_its_own_corridor():
    route = Route([[0, 0], [9, 0], [4, 0]], [2, 2, -1], 1)
    expected = [[1j, 9 + 1j], [-1j, 9 - 1j], [9 - 1j, 4 - 1j], [9 + 1j, 4 + 1j]]
    assert places(task_shapes(route, CAR), "corridor") == pytest.approx(np.array(expected))


def test_a_goal_with_a_heading_is_the_body_as_it_is_to_stand():
    parked = SCENE._replace(state=State(5, 6, 2.0, 0, 0, 0))
    body, _ = task_shapes(Goal(5, 6, 1, heading=2.0), CAR)
    assert body.places == pytest.approx(places(moving_shapes(parked), "car")[0])


def test_a_box_has_its_corners_a_margin_all_round_and_its_motion():
    shapes = list(moving_shapes(SCENE._replace(obstacles=[Obstacle.box(10, 0, 4, 2, vy=1)])))
    assert places(shapes, "obstacles")[0] == pytest.approx([12 + 1j, 8 + 1j, 8 - 1j, 12 - 1j])
    assert places(shapes, "margins")[0, :2] == pytest.approx([12.5 + 1.5j, 7.5 + 1.5j])
    assert places(shapes, "motion")[0] == pytest.approx([10, 10 + 2j])


def test_only_the_nearest_of_a_crowd_are_drawn():
    crowd = SCENE._replace(obstacles=[Obstacle(x, 0, 0.1) for x in (30, 10, 40, 20)])
    assert places(moving_shapes(crowd, 2), "obstacles").ravel().tolist() == [10, 20]


def test_a_scan_shows_its_returns_alone_from_the_sensors_pose():
    ranges = [2, math.inf, -math.inf, math.nan, 0, 11, 3]
    scan = Scan(ranges, np.linspace(0, math.pi / 2, 7), (1, 1, math.pi / 2), range_max=10)
    assert places(moving_shapes(SCENE._replace(scan=scan)), "scan")[0] == pytest.approx(
        [1 + 3j, -2 + 1j]
    )


def test_beliefs_are_lines_and_discs():
    belief = Shapes.of([Obstacle(5, 5, 1), Obstacle.polygon([[9, 0], [12, 0], [9, 4]])])
    lines, disc = (
        s for s in moving_shapes(SCENE._replace(belief=belief)) if s.layer.name == "belief"
    )
    assert sorted(np.abs(np.diff(lines.strokes())).ravel()) == pytest.approx([3, 4, 5])
    assert (disc.places.tolist(), disc.radius) == ([5 + 5j], 1)
