"""sensor_msgs/PointCloud2, in both directions."""

import array
from collections.abc import Callable
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import header
from bicycle_mpc.world.route import MAX_COORDINATE

MAX_POINTS = 2_500_000  # a full HD depth image
_BLOCK = 16_384  # points: working copies of them all would cost more than the work
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), start=PointField.INT8))


def cloud_message(time: float, frame: str, points: Any) -> PointCloud2:
    """`points` holds rows of x, y and z."""
    rows = np.asarray(points, dtype="<f4").reshape(-1, 3)
    return PointCloud2(
        header=header(time, frame),
        height=1,
        width=len(rows),
        fields=[
            PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
            for index, name in enumerate("xyz")
        ],
        point_step=12,
        row_step=rows.nbytes,
        data=array.array("B", rows.tobytes()),
        is_dense=bool(np.isfinite(rows).all()),
    )


def read_cloud(message: PointCloud2, pause: Callable[[], None] = lambda: None) -> Array:
    """Rows of x, y and z, less the NaNs and zeros that drivers send for no return."""
    rows, columns, step = message.height, message.width, message.point_step
    if rows * columns > MAX_POINTS:
        raise InputError(f"its {rows * columns} points are over the limit of {MAX_POINTS}")
    if not rows * columns:
        return np.empty((0, 3))
    row_step = max(message.row_step, columns * step)  # some publishers leave it unset
    needed = (rows - 1) * row_step + columns * step
    if len(message.data) < needed:
        raise InputError(
            f"its data has {len(message.data)} bytes, but {columns} by {rows} points need {needed}"
        )
    fields = {field.name: field for field in message.fields}
    axes = []
    for name in "xyz":
        if name not in fields:
            raise InputError(f"it has no field {name!r}, only {', '.join(fields)[:200] or 'none'}")
        field = fields[name]
        if field.datatype not in _TYPES:
            raise InputError(f"its field {name!r} has the unknown datatype {field.datatype}")
        kind = np.dtype((">" if message.is_bigendian else "<") + _TYPES[field.datatype])
        if field.offset + kind.itemsize > step:
            raise InputError(f"its field {name!r} ends beyond its point_step, {step}")
        axes.append(np.ndarray((rows, columns), kind, message.data, field.offset, (row_step, step)))
    return _returns([axis.reshape(-1) for axis in axes], pause)


def _returns(axes: list[np.ndarray], pause: Callable[[], None]) -> Array:
    points, count = np.empty((3, len(axes[0]))), 0
    for first in range(0, len(axes[0]), _BLOCK):
        pause()
        with np.errstate(invalid="ignore"):  # signalling NaNs
            block = np.array([axis[first : first + _BLOCK] for axis in axes], float)
        size = np.abs(block).max(axis=0)
        block = block.compress((size > 0) & (size <= MAX_COORDINATE), axis=1)
        points[:, count : count + block.shape[1]] = block
        count += block.shape[1]
    return points[:, :count].T
