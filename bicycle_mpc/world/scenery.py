"""Many standing obstacles as one, so that their number costs an update next to nothing."""

from dataclasses import dataclass, field

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.obstacle import Obstacle
from bicycle_mpc.world.polygons import LARGEST_VALUE
from bicycle_mpc.world.shapes import Shapes


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenery(Obstacle):
    """What `Surroundings.scenery` makes. It equals only itself."""

    members: list[Obstacle] = field(repr=False)
    shapes: Shapes = field(repr=False)
    centres: Array = field(repr=False)  # of the members, as x + iy
    radii: Array = field(repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

    @classmethod
    def of(cls, members: list[Obstacle], shapes: Shapes) -> "Scenery":
        centres = np.array([complex(each.x, each.y) for each in members])
        radii, centre = np.array([each.radius for each in members]), centres.mean()
        circle = centre.real, centre.imag, min((abs(centres - centre) + radii).max(), LARGEST_VALUE)
        return cls(*circle, members=members, shapes=shapes, centres=centres, radii=radii)

    def nearest(self, place: complex, count: int) -> list[Obstacle]:
        gaps = abs(self.centres - place) - self.radii
        return [self.members[index] for index in gaps.argsort()[:count].tolist()]
