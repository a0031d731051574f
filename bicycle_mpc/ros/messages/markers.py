"""Building blocks for RViz markers."""

import cmath
from collections.abc import Iterable, Sequence

import numpy as np
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc.ros.messages.conversions import point_message, pose_message
from bicycle_mpc.world.obstacle import Obstacle

Colour = Sequence[float]  # red, green, blue, opacity
_OBSTACLE_COLOUR = (0.9, 0.3, 0.25, 0.8)
_OUTLINE_WIDTH = 0.01  # m


def colour_message(colour: Colour) -> ColorRGBA:
    red, green, blue, opacity = map(float, colour)
    return ColorRGBA(r=red, g=green, b=blue, a=opacity)


def solid(
    kind: int,
    pose: Sequence[float],
    size: Sequence[float],
    colour: Colour,
    bottom: float = 0.0,
) -> Marker:
    """A shape at `pose` (x, y, yaw) that stands on the height `bottom`."""
    marker = Marker(type=kind, color=colour_message(colour))
    x, y, yaw = pose
    marker.pose = pose_message(x, y, yaw, bottom + size[2] / 2)
    marker.scale.x, marker.scale.y, marker.scale.z = map(float, size)
    return marker


def line(
    places: Iterable[complex],
    origin: complex,
    width: float,
    colour: Colour,
    kind: int = Marker.LINE_STRIP,
) -> Marker:
    """Points are x + iy. They are sent relative to `origin`, as RViz draws in single precision."""
    marker = solid(kind, (origin.real, origin.imag, 0.0), (width, 0.0, 0.0), colour)
    marker.points = [point_message(p.real - origin.real, p.imag - origin.imag) for p in places]
    return marker


def polygon(corners: np.ndarray, height: float, line_width: float, colour: Colour) -> Marker:
    """A rectangle is a cube. Markers have no other prisms, so the rest are outlines."""
    centre = complex(corners.mean())
    if len(corners) == 4:
        first, second, third, fourth = (corners - centre).tolist()
        flaws = (first + third, second + fourth, abs(first) - abs(second))
        if max(map(abs, flaws)) < 1e-5 * abs(first):
            along, across = first - second, second - third
            pose = centre.real, centre.imag, cmath.phase(along)
            return solid(Marker.CUBE, pose, (abs(along), abs(across), height), colour)
    return line([*corners.tolist(), corners[0]], centre, line_width, (*colour[:3], 1.0))


def obstacle_set(header: Header, obstacles: dict[int, Obstacle]) -> MarkerArray:
    """The whole set of obstacles, by id, as the controller's `obstacles` topic takes it."""
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    for number, each in obstacles.items():
        height = min(2 * each.radius, 1.0)
        if len(each.vertices):
            marker = polygon(each.vertices @ (1, 1j), height, _OUTLINE_WIDTH, _OBSTACLE_COLOUR)
        else:
            size = (2 * each.radius, 2 * each.radius, height)
            marker = solid(Marker.CYLINDER, (each.x, each.y, 0.0), size, _OBSTACLE_COLOUR)
        marker.header, marker.ns, marker.id = header, "obstacles", number
        markers.append(marker)
    return MarkerArray(markers=markers)
