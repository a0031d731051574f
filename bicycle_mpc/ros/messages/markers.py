"""Building blocks for RViz markers."""

from collections.abc import Iterable, Sequence

from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc.ros.messages.conversions import point_message, pose_message
from bicycle_mpc.world.obstacle import Obstacle

Colour = Sequence[float]  # red, green, blue, opacity
OBSTACLE_COLOUR = (0.9, 0.3, 0.25, 0.8)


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


def obstacle_set(header: Header, obstacles: dict[int, Obstacle]) -> MarkerArray:
    """The whole set of obstacles, by id, as the controller's `obstacles` topic takes it."""
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    for number, each in obstacles.items():
        size = (2 * each.radius, 2 * each.radius, min(2 * each.radius, 1.0))
        marker = solid(Marker.CYLINDER, (each.x, each.y, 0.0), size, OBSTACLE_COLOUR)
        marker.header, marker.ns, marker.id = header, "obstacles", number
        markers.append(marker)
    return MarkerArray(markers=markers)
