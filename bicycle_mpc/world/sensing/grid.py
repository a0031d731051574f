"""An occupancy grid, as the user gives it."""

import cmath
import copy
import numbers
import os
import reprlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bicycle_mpc.arrays import Array, finite_array
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.world.sensing.map_file import FREE, OCCUPIED, UNKNOWN, check_size, read_map
from bicycle_mpc.world.sensing.outline import Outline
from bicycle_mpc.world.sensing.scan import planar_pose

_INSCRIBED = 99  # Nav2's cost within the robot's inscribed radius of an obstacle
_LIKELY = 65  # the map server's usual occupied_thresh
_RINGED_SHARE = 0.9
_FINEST, _COARSEST = 1e-4, 100.0  # m


@dataclass(frozen=True, eq=False, init=False)
class Grid:
    """`cells` are nav_msgs/OccupancyGrid's: row 0 lowest, 0 free to 100 occupied, -1 unknown.

    `resolution` is a cell's side in m. `origin` is the x, y and yaw of the lower left corner.
    A cell is solid from 65 up, or at 100 alone in a costmap that Nav2 has inflated.
    All the work that grows with the size is done here, so a large grid can be made on a thread.
    """

    cells: np.ndarray
    resolution: float
    origin: tuple[float, float, float]
    _solid: Outline = field(repr=False)
    _not_free: Outline = field(repr=False)

    def __init__(self, cells: Any, resolution: float, origin: Any = (0.0, 0.0, 0.0)) -> None:
        if not (isinstance(resolution, numbers.Real) and _FINEST <= float(resolution) <= _COARSEST):
            raise InputError(
                f"grid resolution must be {_FINEST:g} to {_COARSEST:g} m, "
                f"not {reprlib.repr(resolution)}"
            )
        origin = finite_array("grid origin", origin)
        origin = planar_pose("grid origin", [*origin, 0.0] if origin.shape == (2,) else origin)
        cells = _checked_cells(cells)
        solid = cells >= (OCCUPIED if _is_inflated(cells) else _LIKELY)
        outline = Outline(solid, beyond=False)
        vars(self).update(
            cells=cells,
            resolution=float(resolution),
            origin=origin,
            _solid=outline,
            _not_free=Outline(solid | (cells == UNKNOWN), beyond=True),
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Grid":
        """Read a map server's YAML file and the image that it names."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a map's path must be text, not {reprlib.repr(path)}")
        file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's version raises on "~typo")
        content = read_map(file)
        with located(file):
            return cls(*content)

    def moved(self, x: float, y: float, yaw: float) -> "Grid":
        """This grid, had the frame that it was given in that pose. The cells are shared."""
        corner = complex(x, y) + complex(*self.origin[:2]) * cmath.rect(1.0, yaw)
        grid = copy.copy(self)
        vars(grid)["origin"] = corner.real, corner.imag, self.origin[2] + yaw
        return grid

    def occupied(self, unknown: bool = False) -> np.ndarray:
        """Which cells are solid, or with `unknown`, solid or unknown."""
        return self.outline(unknown).padded[1:-1, 1:-1]

    def outline(self, unknown: bool = False) -> Outline:
        return self._not_free if unknown else self._solid

    def to_cells(self, places: Any) -> Any:
        """Places in the fixed frame as column + i row, in cells from the lower left corner."""
        x, y, yaw = self.origin
        return (places - complex(x, y)) * cmath.rect(1 / self.resolution, -yaw)

    def to_places(self, cells: Any) -> Any:
        x, y, yaw = self.origin
        return cells * cmath.rect(self.resolution, yaw) + complex(x, y)

    def at(self, places: Array, outside: int = UNKNOWN) -> np.ndarray:
        """The value of the cell under each place."""
        spot, (rows, columns) = self.to_cells(places), self.cells.shape
        inside = (spot.real >= 0) & (spot.real < columns) & (spot.imag >= 0) & (spot.imag < rows)
        spot = spot * inside
        return np.where(inside, self.cells[spot.imag.astype(int), spot.real.astype(int)], outside)


def wall_edges(grid: Grid) -> Array:
    """The starts and the ends of the straight edges round the solid cells, solid on the left."""
    solid = np.pad(grid.occupied(), 1).astype(np.int8)
    edges = []
    for cells, along, across, left in ((solid, 1, 1j, 1), (solid.T, 1j, 1, -1)):
        change = cells[1:] - cells[:-1]
        for side in (1, -1):
            facing = change == side
            line, position = np.nonzero(facing[:, 1:] != facing[:, :-1])
            ends = (across * line + along * position).reshape(-1, 2).T
            edges.append(ends[:: side * left])
    return grid.to_places(np.concatenate(edges, axis=1))


def _checked_cells(values: Any) -> np.ndarray:
    try:
        if not isinstance(values, np.ndarray) and len(values) and hasattr(values[0], "__len__"):
            check_size(len(values[0]), len(values))
        cells = np.asarray(values)
    except InputError:
        raise
    except (TypeError, ValueError, LookupError):
        cells = np.asarray(None)
    if cells.dtype.kind not in "biuf":
        raise InputError(f"grid cells must be equal rows of numbers, not {reprlib.repr(values)}")
    if cells.ndim != 2:
        raise InputError(f"grid cells must be rows by columns, but have shape {cells.shape}")
    check_size(cells.shape[1], cells.shape[0])
    if cells.dtype.kind == "b":
        cells = cells * np.int8(OCCUPIED)
    if not (cells.min() >= UNKNOWN and cells.max() <= OCCUPIED):
        _refuse(cells, ~((cells >= UNKNOWN) & (cells <= OCCUPIED)))
    whole = cells.astype(np.int8, order="C")
    if cells.dtype.kind == "f" and cells.max() <= 1 and (whole != cells).any():
        _refuse(cells, whole != cells)  # probabilities, which would all be read as free
    whole.flags.writeable = False
    return whole


def _refuse(cells: np.ndarray, wrong: np.ndarray) -> None:
    row, column = np.unravel_index(wrong.argmax(), wrong.shape)
    raise InputError(
        f"grid cells[{row}, {column}] must be a percentage, {FREE} (free) to {OCCUPIED} "
        f"(occupied), or {UNKNOWN} (unknown), not {cells[row, column]:g}"
    )


def _is_inflated(cells: np.ndarray) -> bool:
    """Whether the obstacles are ringed by inscribed cost, which no map of probabilities is."""
    if not (cells == _INSCRIBED).any():
        return False
    lethal = cells == OCCUPIED
    beside = np.zeros_like(lethal)
    beside[1:] |= lethal[:-1]
    beside[:-1] |= lethal[1:]
    beside[:, 1:] |= lethal[:, :-1]
    beside[:, :-1] |= lethal[:, 1:]
    ring = cells[beside & ~lethal]
    ring = ring[ring != UNKNOWN]
    return bool(np.count_nonzero(ring == _INSCRIBED) > _RINGED_SHARE * len(ring))
