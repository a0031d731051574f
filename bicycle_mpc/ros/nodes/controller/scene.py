"""The scene as RViz markers. Each is small, so that drawing can pause between any two."""

from collections.abc import Iterable, Iterator

import numpy as np
from visualization_msgs.msg import Marker

from bicycle_mpc.analysis.scene.moment import Scene, belief_shapes, moving_shapes
from bicycle_mpc.analysis.scene.shape import TRAIL, Form, Shape
from bicycle_mpc.analysis.scene.task import task_shapes
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.ros.messages.markers import colour_message, line, polygon, solid
from bicycle_mpc.world.goal import Goal
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.route import Route
from bicycle_mpc.world.scenery import Scenery
from bicycle_mpc.world.surroundings import Surroundings

_MOST_OBSTACLES = 30  # the nearest ones
_BELIEF_REACH = 6  # car lengths
_PIECE = 100  # points in one marker; even, so that no segment is cut
_LINE_WIDTH = 0.06  # car widths
_LONGEST_TEXT = 90
_SPACE_WIDTH = 0.35  # of the text's height
_WHITE = (1.0, 1.0, 1.0, 1.0)
_SLOW, _FAST = np.array([0.2, 0.9, 0.9, 1.0]), np.array([1.0, 0.85, 0.1, 1.0])

Named = Iterator[tuple[str, Marker]]


def moving_parts(scene: Scene, trail: list[complex]) -> Named:
    """Markers, each with its namespace."""
    obstacles: list[Obstacle] = []
    for each in scene.obstacles:
        obstacles += (
            each.nearest(scene.place, _MOST_OBSTACLES) if isinstance(each, Scenery) else [each]
        )
    scene = scene._replace(obstacles=obstacles)
    yield from _markers(moving_shapes(scene, _MOST_OBSTACLES), scene.vehicle)
    yield from _markers([Shape(TRAIL, Form.LINE, np.array(trail))], scene.vehicle)
    size = scene.vehicle.width / 2
    above = scene.state.x, scene.state.y + scene.vehicle.length, 0.0
    # RViz takes scale.x as the width of a space. Left at 0, it suits text 1 m high.
    label = solid(Marker.TEXT_VIEW_FACING, above, (_SPACE_WIDTH * size, 0, size), _WHITE, 2 * size)
    label.text = f"{scene.text[:_LONGEST_TEXT]}\n{scene.state.u:.1f} m/s"
    yield "status", label


def belief_parts(scene: Scene, surroundings: Surroundings) -> Named:
    belief = surroundings.around(scene.place, _BELIEF_REACH * scene.vehicle.length)
    yield from _markers(belief_shapes(scene, belief.capsules), scene.vehicle)


def task_parts(task: Route | Goal | None, vehicle: Vehicle) -> Named:
    return _markers(task_shapes(task, vehicle), vehicle)


def _markers(shapes: Iterable[Shape], vehicle: Vehicle) -> Named:
    for shape in shapes:
        layer, places = shape.layer, shape.places
        colour = (*(value / 255 for value in layer.rgb), layer.opacity**0.5)  # on a dark ground
        width, height = _LINE_WIDTH * layer.weight * vehicle.width, layer.height * vehicle.width
        if shape.form is Form.DISC:
            pose, size = (places[0].real, places[0].imag, 0.0), 2 * shape.radius
            yield layer.name, solid(Marker.CYLINDER, pose, (size, size, height), colour)
        elif shape.form is Form.AREA and len(places) <= _PIECE:
            yield layer.name, polygon(places, height, width, colour)
        else:
            yield from ((layer.name, each) for each in _lines(shape, width, (*colour[:3], 1.0)))


def _lines(shape: Shape, width: float, colour: tuple[float, ...]) -> Iterator[Marker]:
    kind, shared = (Marker.LINE_LIST, 0) if shape.form is Form.SEGMENTS else (Marker.LINE_STRIP, 1)
    places = shape.strokes().ravel()
    for first in range(0, len(places) - 1, _PIECE):
        part = slice(first, first + _PIECE + shared)
        marker = line(places[part].tolist(), complex(places[first]), width, colour, kind)
        if shape.speeds is not None:
            marker.colors = [
                colour_message(_SLOW + s * (_FAST - _SLOW)) for s in shape.speeds[part]
            ]
        yield marker
