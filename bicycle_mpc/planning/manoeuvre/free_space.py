"""How much room the body has at poses, and all along arcs."""

from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.planning.manoeuvre.arcs import Arcs
from bicycle_mpc.planning.manoeuvre.costs import Costs
from bicycle_mpc.planning.manoeuvre.task import Corridor
from bicycle_mpc.planning.manoeuvre.tiles import Tiles
from bicycle_mpc.planning.manoeuvre.work import Work
from bicycle_mpc.world.surroundings import Surroundings

_LEAST_OF_ALL = 0.005  # car widths, whatever the settings say
_KEPT_AT_START = 0.75  # of the gap that the car starts with, if that is less than the least
_FINEST = 0.006  # car lengths between samples
_SHORTFALL = 0.15  # of a move that ends at an obstacle
_FEWEST_PARTS, _MOST_PARTS = 4, 16  # into which a stretch is cut
_SAMPLES_A_ROUND = 400  # fewer would save little time, and take more rounds
_MOST_FIRST_SAMPLES = 12  # of one arc
_MOST_CORRIDOR_POINTS = 1_000  # at once
_REACH = 0.5  # car lengths
_OUTLINE = np.array([along + 1j * side for along in (-1, -0.5, 0, 0.5, 1) for side in (-1, 1)])


class Sweep(NamedTuple):
    """One entry for each arc."""

    share: Array  # of its length that can be driven
    crowding: Array  # the cost of that part's nearness to obstacles
    gap: Array  # at the end of that part


class FreeSpace:
    """A pose is free if its gap is at least `least`.

    A corridor's edge may be touched, so it counts as an obstacle `least` further out. Round a
    start that is not free, gaps are reported wider than they are, so that the car can leave.
    """

    def __init__(
        self, start: complex, surroundings: Surroundings, limits: Limits, corridor: Corridor | None
    ) -> None:
        self._start, self._corridor, self._vehicle = start, corridor, limits.vehicle
        body = limits.body
        self.body = body._replace(offset=body.offset + limits.vehicle.rear_length)  # from the axle
        self.least = max(limits.min_clearance, _LEAST_OF_ALL * limits.vehicle.width)  # m
        self.reach = max(_REACH * limits.vehicle.length, 2 * limits.margin)  # m
        self._tiles = Tiles(surroundings, start, limits.vehicle.length, self.reach)
        self._obstacle_allowance = self._corridor_allowance = 0.0

    @property
    def promised(self) -> float:
        """The gap to obstacles that a free path keeps everywhere, between its samples too."""
        return self.least - self._obstacle_allowance - self._leeway

    @property
    def _leeway(self) -> float:
        return (self.least - self._obstacle_allowance) / 4

    def leave_start(self, yaw: float) -> Work[bool]:
        """Make the start free. False if the body touches an obstacle there."""
        pose = np.array([self._start]), np.array([yaw])
        gap = float((yield from self._tiles.clearance(self.body, *pose, self.reach))[0])
        self._obstacle_allowance = max(self.least - _KEPT_AT_START * gap, 0.0)
        inside = yield from self._inside(*pose, self.body)
        self._corridor_allowance = max(self.least - inside[0], 0.0)
        return gap > 0 and not (yield from self._tiles.encloses(self.centre(*pose)))[0]

    def centre(self, place: Array, yaw: Array) -> Array:
        """Of the body, at poses of the rear axle."""
        return place + self.body.offset * np.exp(1j * yaw)

    def has_room(self, place: Array, yaw: Array) -> Work[Array]:
        gap = yield from self.gap(place, yaw)
        return (gap >= self.least) & ~(yield from self._tiles.encloses(self.centre(place, yaw)))

    def gap(self, place: Array, yaw: Array) -> Work[Array]:
        """Of the whole body. Wider gaps than `reach` are understated."""
        return self.gap_of(self.body, place, yaw, self.reach)

    def gap_of(self, body: Footprint, place: Array, yaw: Array, within: float) -> Work[Array]:
        """Of any outline. Wider gaps than `within` are understated."""
        gap = yield from self._tiles.clearance(body, place, yaw, within)
        if self._corridor is None and not self._obstacle_allowance:
            return gap
        yield 30
        near_start = np.clip(2 - np.abs(place - self._start) / self._vehicle.length, 0.0, 1.0)
        inside = (yield from self._inside(place, yaw, body)) + near_start * self._corridor_allowance
        return np.minimum(gap + near_start * self._obstacle_allowance, inside + self.least)

    def admits(self, path: Arcs, costs: Costs) -> Work[bool]:
        """With a little leeway, since the search's own paths may graze the least gap."""
        sweep = yield from self.sweep(
            path, costs, np.zeros(len(path.length), int), self._leeway / 2
        )
        return bool((sweep.share == 1).all())

    def sweep(
        self, arcs: Arcs, costs: Costs, curve: Array | None = None, leeway: float = 0.0
    ) -> Work[Sweep]:
        """Sample the arcs ever more finely wherever the samples so far prove nothing.

        Arcs with the same `curve` number stand or fall together, which saves sampling them all.
        """
        count, length, bend = len(arcs.length), np.abs(arcs.length), np.abs(arcs.curvature)
        yield 50 + 0.2 * count
        pieces = np.minimum(length // self._vehicle.length + 1, _MOST_FIRST_SAMPLES).astype(int)
        arc = np.arange(count).repeat(pieces + 1)
        step = np.arange(len(arc)) - ((pieces + 1).cumsum() - pieces - 1)[arc]
        shares = step / pieces[arc]
        gaps = yield from self.gap(*arcs.poses(arc, shares))
        share, last_gap = np.ones(count), gaps[step == pieces[arc]]
        # The stretches still in doubt: each one's arc, and the shares and gaps at its two ends.
        later = step.nonzero()[0]
        arc, low, high = arc[later], shares[later - 1], shares[later]
        low_gap, high_gap = gaps[later - 1], gaps[later]
        crowding, hit = np.zeros(count), np.full(count, np.inf)
        while True:
            yield 80 + 0.08 * len(arc)
            blocked = high_gap < self.least - leeway
            np.minimum.at(hit, arc[blocked], high[blocked])
            if curve is not None:
                failed = np.bincount(curve, hit <= 1)[curve] > 0
                hit[failed] = share[failed] = 0.0
            width, reached = high - low, high <= hit[arc]
            span = width * length[arc]
            finest = span <= _FINEST * self._vehicle.length
            clear = reached & ~blocked & (finest | self._proven(span, bend[arc], low_gap, high_gap))
            cost = span * costs.crowding((low_gap + high_gap) / 2)
            crowding += np.bincount(arc, cost * clear, count)
            stops = reached & blocked & (finest | (width <= _SHORTFALL * low))
            share[arc[stops]], last_gap[arc[stops]] = low[stops], low_gap[stops]
            doubt = (reached & ~(clear | stops)).nonzero()[0]
            if not len(doubt):
                return Sweep(share, crowding, last_gap)
            parts = min(max(_SAMPLES_A_ROUND // len(doubt), _FEWEST_PARTS), _MOST_PARTS)
            arc, cuts = arc[doubt], np.arange(parts + 1) / parts
            shares = low[doubt, None] * (1 - cuts) + high[doubt, None] * cuts
            place, yaw = arcs.poses(arc[:, None], shares[:, 1:-1])
            # A gap as wide as a stretch is long proves it, so a wider one need not be measured.
            within = min(max(costs.room, self.least + span[doubt].max() / parts), self.reach)
            inner = yield from self.gap_of(self.body, place.ravel(), yaw.ravel(), within)
            ends = low_gap[doubt, None], inner.reshape(place.shape), high_gap[doubt, None]
            gaps = np.concatenate(ends, axis=1)
            arc, low, high = arc.repeat(parts), shares[:, :-1].ravel(), shares[:, 1:].ravel()
            low_gap, high_gap = gaps[:, :-1].ravel(), gaps[:, 1:].ravel()

    def _proven(self, span: Array, bend: Array, low_gap: Array, high_gap: Array) -> Array:
        """Whether the gap between two free samples stays above three quarters of the least."""
        body = self.body
        swing = bend * (abs(body.offset) + body.half_length)  # of a corner, per metre driven
        advance = 1 + bend * body.half_width
        # No point of the body moves further than its outer corner...
        lowest = (low_gap + high_gap - span * np.sqrt(advance**2 + swing**2)) / 2
        # ...and two outlines that overlap cover all but a notch between their corners.
        notch = span * swing * advance / (swing + advance)
        covered = np.where(span < body.half_length, np.minimum(low_gap, high_gap) - notch, -np.inf)
        return np.maximum(lowest, covered) >= self.least - self._leeway

    def _inside(self, place: Array, yaw: Array, body: Footprint) -> Work[Array]:
        inside = np.full(len(place), np.inf)
        if self._corridor is None:
            return inside
        outline = _OUTLINE.real * body.half_length + 1j * _OUTLINE.imag * body.half_width
        outline = np.unique(outline + body.offset)
        at_once = _MOST_CORRIDOR_POINTS // len(outline)
        for first in range(0, len(place), at_once):
            part = slice(first, first + at_once)
            points = place[part, None] + outline * np.exp(1j * yaw[part, None])
            yield 80 + 0.4 * points.size
            found = self._corridor(points.real.ravel(), points.imag.ravel())
            inside[part] = np.reshape(found, points.shape).min(axis=1)
        return inside
