"""The heading in an orientation that was stored as a quaternion."""

from typing import Any

import numpy as np


def quaternion_yaw(x: Any, y: Any, z: Any, w: Any) -> Any:
    """Of floats or arrays. The quaternion need not have unit length."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
