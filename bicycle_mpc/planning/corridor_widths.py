"""The user's corridor, measured from a line that rounding has moved. Places are complex."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.nearest import Nearest

_STEPS = 6
_SLIGHT_MOVE = 0.25  # of the spacing: below this, the widths just shift with the line


def widths_from(
    places: Array, heading: Array, origins: Array, widths: tuple[Array, Array], given: Array
) -> tuple[Array, Array]:
    """The distance along each place's normal to the corridor's left and right edges.

    `given` samples the user's line evenly. Each place came from one of `origins` on it, where the
    corridor has `widths`.
    """
    normal, tangents = 1j * np.exp(1j * heading), np.gradient(given)
    moved_left = ((places - origins) * normal.conj()).real
    rooms = widths[0] - moved_left, widths[1] + moved_left
    moved = (np.abs(places - origins) > _SLIGHT_MOVE * np.abs(tangents).mean()).nonzero()[0]
    if not len(moved):
        return rooms
    nearest_to = Nearest(given)
    for side, width, room in zip((1.0, -1.0), widths, rooms, strict=True):
        found = np.zeros(len(moved))
        for _ in range(_STEPS):  # each step is as long as the edge is known to be away
            edge = places[moved] + side * found * normal[moved]
            nearest = nearest_to(edge)
            away = edge - given[nearest]
            left = (away * tangents[nearest].conj()).imag
            found += width[moved] - side * np.copysign(np.abs(away), left)
        # Where the line runs across the user's, its normal runs along the corridor.
        room[moved] = np.clip(found, room[moved] - width[moved], room[moved] + width[moved])
    return rooms
