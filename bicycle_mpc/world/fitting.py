"""Covers many points with few capsules, so that a wall costs the same however finely it is drawn.

The plane is cut into square tiles. The points of a tile become one capsule if they lie along a line
and leave no opening; otherwise the tile is cut into smaller ones.
"""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.capsules import Capsules

_TILES = (8.0, 2.0, 0.5)  # car widths
_LARGEST_OPENING = 0.5  # car widths between neighbours that a capsule may bridge
_KEY_STRIDE = 2.0**32


def fit_capsules(points: Array, radius: float, tolerance: float, car_width: float) -> Capsules:
    """Standing capsules that cover discs of `radius` at `points`, at most `tolerance` thicker."""
    found = []
    for tile in _TILES:
        if len(points) < 2:
            break
        capsules, points = _fit_tiles(points, tile * car_width, tolerance, car_width)
        found.append(capsules)
    count = len(points)
    found.append((points, np.ones(count, complex), np.zeros(count), np.zeros(count)))
    middle, axis, half, thickness = (np.concatenate(field) for field in zip(*found, strict=True))
    count = len(middle)
    return Capsules(
        middle, axis, half, thickness + radius, np.zeros(count, complex), np.arange(count)
    )


def _fit_tiles(
    points: Array, size: float, tolerance: float, car_width: float
) -> tuple[tuple[Array, Array, Array, Array], Array]:
    """The middle, axis, half length and radius for each tile that fits, and the points left."""
    key = np.floor(points.real / size) * _KEY_STRIDE + np.floor(points.imag / size)
    order = key.argsort(kind="stable")
    points, key = points[order], key[order]
    is_first = np.empty(len(key), bool)
    is_first[0], is_first[1:] = True, key[1:] != key[:-1]
    firsts, tile = is_first.nonzero()[0], is_first.cumsum() - 1
    centre = np.add.reduceat(points, firsts) / np.bincount(tile)
    offsets = points - centre[tile]
    # Squaring doubles angles, so that the two ends of a line add up: this is the principal axis.
    axis = np.exp(0.5j * np.angle(np.add.reduceat(offsets * offsets, firsts)))
    local = offsets * axis.conj()[tile]
    pairs = local.view(float).reshape(-1, 2)
    low, high = np.minimum.reduceat(pairs, firsts), np.maximum.reduceat(pairs, firsts)
    half, radius = ((high - low) / 2).T
    fits = radius <= tolerance
    along = np.sort(local.real + 4 * size * tile)
    opening = (along[1:] - along[:-1] > _LARGEST_OPENING * car_width) & ~is_first[1:]
    fits[tile[1:][opening]] = False
    middle = centre + axis * ((high + low) / 2).view(complex)[:, 0]
    return (middle[fits], axis[fits], half[fits], radius[fits]), points[~fits[tile]]
