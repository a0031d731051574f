import math

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc import InputError, Obstacle
from bicycle_mpc.ros.messages.conversions import planar_motion, point_message
from bicycle_mpc.ros.messages.marker_shapes import MAX_SHAPES, read_markers
from bicycle_mpc.ros.messages.markers import solid
from bicycle_mpc.world.shapes import Shapes

ON_ITS_SIDE = Quaternion(y=math.sqrt(0.5), w=math.sqrt(0.5))


def marker(kind, size, pose=(0, 0, 0), points=()):
    made = solid(kind, pose, size, (1, 1, 1, 1))
    made.points = [point_message(*point) for point in points]
    return made


def shapes(*markers):
    return [each.shape for each in read_markers(serialize_message(MarkerArray(markers=markers)))]


def outlines(marker, motion=None):
    (shape,) = shapes(marker)
    return shape.outlines(np.eye(4) if motion is None else motion, lambda origin: 1 + 2j)


def corners(obstacle):
    return sorted(obstacle.vertices.round(6).tolist())


@pytest.mark.parametrize("size", [(12, 2.5), (30, 0.1), (20, 20), (0.4, 0.5)])
def test_a_cube_is_its_own_box(size):
    (box,) = outlines(marker(Marker.CUBE, (*size, 1), (5, 0, 0.2)), planar_motion(1, 2, 0.5))
    true = Obstacle.box(1 + 5 * math.cos(0.5), 2 + 5 * math.sin(0.5), *size, 0.7)
    assert (corners(box), box.vx, box.vy) == (corners(true), 1, 2)


def test_a_cube_in_a_cameras_optical_frame_is_seen_from_above():
    optical = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])
    (box,) = outlines(marker(Marker.CUBE, (2, 1.5, 4), (1, 0, 0)), optical)
    assert corners(box) == corners(Obstacle.box(2, -1, 4, 2))


@pytest.mark.parametrize("kind", [Marker.SPHERE, Marker.CYLINDER])
def test_round_shapes_are_discs_or_ellipses(kind):
    assert outlines(marker(kind, (2, 2, 9), (3, 4, 1))) == [Obstacle(3, 4, 1, 1, 2)]
    ellipse = Shapes.of(outlines(marker(kind, (6, 2, 1), (0, 0, 0.5))))
    angles = np.linspace(0, math.tau, 100)
    edge = (3 * np.cos(angles) + 1j * np.sin(angles)) * np.exp(0.5j)
    assert ellipse.distance(edge.real, edge.imag).max() <= 1e-9
    assert ellipse.distance(1.03 * edge.real, 1.03 * edge.imag).min() > 0


def test_a_fallen_pole_lists_and_lines_are_where_they_lie():
    pole = marker(Marker.CYLINDER, (0.3, 0.3, 10))
    pole.pose.orientation = ON_ITS_SIDE
    assert corners(*outlines(pole)) == corners(Obstacle.box(0, 0, 10, 0.3))
    points = [(-5, 0), (5, 0), (5, 3)]
    for kind in (Marker.POINTS, Marker.SPHERE_LIST, Marker.CUBE_LIST):
        found = outlines(marker(kind, (0.4,) * 3, (1, 0, 0), points))
        assert [(each.x - 1, each.y) for each in found] == points
        assert {len(each.vertices) for each in found} == {4 * (kind == Marker.CUBE_LIST)}
    walls = [Obstacle.box(0, 0, 10.2, 0.2), Obstacle.box(5, 1.5, 0.2, 3.2)]
    for kind, count in ((Marker.LINE_STRIP, 2), (Marker.LINE_LIST, 1)):
        found = outlines(marker(kind, (0.2, 0, 0), points=points))
        assert list(map(corners, found)) == list(map(corners, walls[:count]))


@pytest.mark.parametrize("kind", [Marker.CUBE, Marker.SPHERE, Marker.CYLINDER])
def test_a_marker_with_no_size_is_still_an_obstacle(kind):
    (found,) = outlines(marker(kind, (0, 0, 0), (3, 4, 0)))
    assert (found.x, found.y, found.radius) == pytest.approx((3, 4, 0), abs=1e-3)


def test_a_bad_marker_is_named_and_spoils_no_other():
    good, huge = marker(Marker.CUBE, (1, 1, 1)), marker(Marker.CUBE, (1e10, 1, 1))
    many = marker(Marker.POINTS, (1, 1, 1))
    many.points, huge.id = [point_message(0, 0)] * (MAX_SHAPES + 1), 7
    found = shapes(good, huge, good, marker(Marker.MESH_RESOURCE, (1, 1, 1)), many, Marker())
    assert [isinstance(each, InputError) for each in found] == [0, 1, 0, 1, 1, 0]
    assert "marker 7: the scale holds 1e+10, beyond the limit" in str(found[1])
    assert "does not state its size" in str(found[3])
    assert "over the limit" in str(found[4])
