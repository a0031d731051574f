"""What the controller believes to be around it, read back from its markers."""

from typing import Any

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc.analysis.scene.shape import BELIEF
from bicycle_mpc.ros.messages.cdr.records import read_record
from bicycle_mpc.world.capsules import Capsules
from bicycle_mpc.world.shapes import Shapes

_NAMESPACE = f"{BELIEF.name}\0".encode()


class DrawnBelief:
    def __init__(self) -> None:
        self.shapes: Shapes | None = None
        self._parts: dict[int, Capsules] = {}  # by marker

    def hear(self, data: bytes) -> None:
        """Take a serialised MarkerArray."""
        if _NAMESPACE not in data:  # most are of the rest of the scene, and not worth unpacking
            return
        for marker in read_record(MarkerArray, data).markers:
            if marker.ns == BELIEF.name and marker.action == Marker.DELETE:
                self._parts.pop(marker.id, None)
            elif marker.ns == BELIEF.name:
                self._parts[marker.id] = _capsules(marker)
        self.shapes = Shapes(Capsules.joined(self._parts.values()))


def _capsules(marker: Any) -> Capsules:
    """From a disc, or a list of lines."""
    origin = complex(marker.pose.position.x, marker.pose.position.y)
    if marker.type == Marker.CYLINDER:
        return Capsules.at(np.array([origin]), marker.scale.x / 2)
    ends = origin + np.array([complex(point.x, point.y) for point in marker.points])
    still = np.zeros(len(ends) // 2, complex)
    return Capsules.between(ends[::2], ends[1::2], still.real, still, np.arange(len(still)))
