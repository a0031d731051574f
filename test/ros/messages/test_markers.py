import cmath
from types import SimpleNamespace

import numpy as np
import pytest
from rclpy.serialization import serialize_message
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc import Obstacle, Settings, Vehicle
from bicycle_mpc.analysis.scene.moment import Scene
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages.belief import DrawnBelief
from bicycle_mpc.ros.messages.conversions import read_planar_pose
from bicycle_mpc.ros.messages.markers import obstacle_set
from bicycle_mpc.ros.nodes.controller.scene import belief_parts, moving_parts
from bicycle_mpc.world.capsules import Capsules
from bicycle_mpc.world.shapes import Shapes


def test_a_box_is_sent_as_a_cube_and_a_polygon_as_its_outline():
    rhombus = Obstacle.polygon([[2, 0], [0, 1], [-2, 0], [0, -1]])
    _, cube, outline = obstacle_set(
        Header(), {0: Obstacle.box(5e5, 5e6, 4, 2, 0.3), 1: rhombus}
    ).markers
    assert (cube.type, outline.type) == (Marker.CUBE, Marker.LINE_STRIP)
    assert read_planar_pose(cube.pose) == pytest.approx((5e5, 5e6, 0.3), abs=1e-6)
    assert (cube.scale.x, cube.scale.y) == pytest.approx((4, 2))
    corners = [complex(point.x, point.y) for point in outline.points]
    assert (set(corners), corners[0]) == ({2, 1j, -2, -1j}, corners[-1])


@pytest.mark.parametrize("vehicle", ["c_class", "f1tenth"])
def test_markers_are_small_and_spaces_suit_the_text(vehicle):
    ring = Obstacle.polygon([[(z := cmath.rect(5, n / 80)).real + 20, z.imag] for n in range(500)])
    scene = Scene(Vehicle.load(vehicle), Settings(), State(*[0.0] * 6), None, None, [ring], "a b")
    parts = list(moving_parts(scene, [0j]))
    assert max(len(marker.points) for _, marker in parts) <= 101
    assert sum(len(marker.points) - 1 for name, marker in parts if name == "obstacles") == 500
    scale = dict(parts)["status"].scale
    assert 0.2 < scale.x / scale.z < 0.5


def test_a_belief_is_read_back_from_its_markers_until_they_are_deleted():
    def hear(markers):
        belief.hear(serialize_message(MarkerArray(markers=markers)))
        found = belief.shapes.capsules
        return np.array([found.middle, found.half, found.radius])

    ends = np.array([[3 + 2j, 9], [7 + 2j, 9]])
    wall_and_post = Capsules.between(*ends, np.array([0, 0.5]), np.zeros(2), np.arange(2))
    surroundings = SimpleNamespace(around=lambda centre, reach: Shapes(wall_and_post))
    scene = Scene(Vehicle.load("c_class"), Settings(), State(*[0.0] * 6), None, None, [], "")
    belief, markers = DrawnBelief(), []
    for name, marker in [*belief_parts(scene, surroundings), *moving_parts(scene, [0j])]:
        marker.ns, marker.id = name, len(markers)
        markers.append(marker)
    assert hear(markers) == pytest.approx(np.array([[5 + 2j, 9], [2, 0], [0, 0.5]]))
    assert hear([Marker(ns="belief", id=0, action=Marker.DELETE)])[0].tolist() == [9]
