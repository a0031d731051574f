"""sensor_msgs/PointCloud2, in both directions."""

import array
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import header
from bicycle_mpc.world.route import MAX_COORDINATE

MAX_POINTS = 2_500_000  # a full HD depth image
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


def read_cloud(message: PointCloud2) -> Array:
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
    points = np.empty((3, rows, columns))
    for axis, name in zip(points, "xyz", strict=True):
        if name not in fields:
            raise InputError(f"it has no field {name!r}, only {', '.join(fields)[:200] or 'none'}")
        field = fields[name]
        if field.datatype not in _TYPES:
            raise InputError(f"its field {name!r} has the unknown datatype {field.datatype}")
        kind = np.dtype((">" if message.is_bigendian else "<") + _TYPES[field.datatype])
        if field.offset + kind.itemsize > step:
            raise InputError(f"its field {name!r} ends beyond its point_step, {step}")
        with np.errstate(invalid="ignore"):  # signalling NaNs
            axis[:] = np.ndarray(axis.shape, kind, message.data, field.offset, (row_step, step))
    points = points.reshape(3, -1)
    size = np.abs(points).max(axis=0)
    return points[:, (size > 0) & (size <= MAX_COORDINATE)].T
