"""Latitude and longitude as metres east and north of an origin."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError

_FARTHEST = 300e3  # m from the origin, where the projection stretches lengths by 0.1 %


def project(latitude: Array, longitude: Array, origin: tuple[float, float]) -> Array:
    """Rows of x and y, by a transverse Mercator projection of WGS 84 that is true at `origin`."""
    try:
        import pyproj
    except ImportError:
        raise InputError("latitude and longitude need pyproj: pip install pyproj") from None
    for name, values, limit in (("latitude", latitude, 90), ("longitude", longitude, 360)):
        if np.abs(values).max() > limit:
            raise InputError(
                f"the {name} reaches {np.abs(values).max():g}, but must be in decimal degrees, "
                f"up to {limit}; are the columns swapped or scaled?"
            )
    projection = pyproj.Proj(proj="tmerc", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")
    points = np.column_stack(projection(longitude, latitude))
    far = np.flatnonzero(~(np.hypot(*points.T) < _FARTHEST))
    if far.size:
        raise InputError(
            f"the point {latitude[far[0]]:.6f}, {longitude[far[0]]:.6f} lies over "
            f"{_FARTHEST / 1e3:g} km from the origin {origin[0]:.6f}, {origin[1]:.6f}; "
            "latitude comes first in both"
        )
    return points
