"""nav_msgs/OccupancyGrid, in both directions."""

import array

import numpy as np
from nav_msgs.msg import MapMetaData, OccupancyGrid

from bicycle_mpc.errors import InputError, located
from bicycle_mpc.ros.messages.conversions import header, pose_message, read_planar_pose
from bicycle_mpc.world.sensing.grid import Grid
from bicycle_mpc.world.sensing.map_file import check_size


def grid_message(time: float, frame: str, grid: Grid) -> OccupancyGrid:
    height, width = grid.cells.shape
    origin = pose_message(*grid.origin)
    return OccupancyGrid(
        header=header(time, frame),
        info=MapMetaData(resolution=grid.resolution, width=width, height=height, origin=origin),
        data=array.array("b", grid.cells.tobytes()),
    )


def read_grid(message: OccupancyGrid) -> Grid:
    """The grid, in the message's own frame."""
    info = message.info
    check_size(info.width, info.height)
    if len(message.data) != info.width * info.height:
        raise InputError(
            f"its data has {len(message.data)} cells, not {info.width} by {info.height}"
        )
    with located("its origin"):
        origin = read_planar_pose(info.origin)
    cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    return Grid(cells, info.resolution, origin)
