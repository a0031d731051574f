"""One thing that may be moving: its outline and its velocity."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.world.obstacle import Obstacle, Polygon
from bicycle_mpc.world.sensing.sighting import (
    DIRECTIONS,
    Sighting,
    along,
    extents,
    spread,
    translation,
)
from bicycle_mpc.world.sensing.velocity_filter import VelocityFilter, pooled_velocity

_INVERSE = DIRECTIONS.conj()
_GATE = 3.0  # standard deviations
_SLACK = 2.0  # m/s by which a thing may stray from its prediction and still be recognised
_LEAST_VIEWS, _LEAST_TRAVEL = 3, 4.0  # the latter in standard deviations
_LONGEST_TRIAL = 2.0  # s, after which a view is too unlike the present one
_RIGID = 0.25  # of its travel: how much the outline of a moving thing may change
_SHRINK_TIME = 3.0  # s in which a hidden part is forgotten
_EDGE_LIFE = 1.5  # s for which it cannot grow past an edge that was seen: it may turn
_ROUNDING = 0.02  # of its size: smaller corners are left out


class Track:
    def __init__(self, time: float, sighting: Sighting, top_speed: float) -> None:
        self.time = self.born_at = self.seen_at = self.stirred_at = time
        self.moving = False
        self.centre, self.radius = 0j, 0.0  # of a circle round the outline
        self.outline: Array = sighting.points[:1].repeat(len(DIRECTIONS))  # a point a direction
        self._filter = VelocityFilter(sighting.error, top_speed / _GATE)
        self._extent, self._known = sighting.extent, sighting.known  # carried on at the velocity
        self._offset = 0j  # from where `_extent` puts it to where the filter does
        self._pooled_velocity = 0j
        self._error = sighting.error
        self._known_at = np.full(len(DIRECTIONS), -math.inf)
        self._trial = [sighting]  # those by which it has yet to be shown to move
        self._reshape(sighting, 0.0)

    def predict(self, time: float) -> None:
        seconds, self.time = time - self.time, time
        self._filter.predict(seconds)
        step = seconds * self.velocity
        self.outline, self._extent = self.outline + step, self._extent + along(step)
        self.centre += step

    @property
    def velocity(self) -> complex:
        return self._filter.velocity

    @property
    def since(self) -> float:
        """The time of the earliest sighting that it is judged by."""
        return self._trial[0].view.time

    @property
    def gate(self) -> float:
        """How far from its prediction it may be found, in m."""
        deviation = math.sqrt(self._filter.place_variance + self._error**2)
        return _GATE * deviation + _SLACK * min(abs(self.time - self.seen_at), 0.15)

    def beyond(self, points: Array, seconds: float = 0.0) -> Array:
        """How far points lie outside the outline, or all that it swept in the last `seconds`."""
        extent = self._reach()
        if seconds:
            extent = extent + np.maximum(along(-seconds * self.velocity), 0.0)
        return (extents(points) - extent).max(axis=1)

    def explains(self, sighting: Sighting) -> bool:
        """Whether an edge is where it should be, and no return lies past one that was seen."""
        changes, gate = sighting.extent - self._reach(), self.gate
        bounded = self._known_at > self.time - _EDGE_LIFE
        found = sighting.known & (np.abs(changes) < gate)
        return bool(found.any() and not (bounded & (changes > gate)).any())

    def _reach(self) -> Array:
        return (self.outline * _INVERSE).real

    def correct(self, sighting: Sighting, whole: bool, still_speed: float) -> None:
        """`whole` is whether the returns are all its own."""
        changes = sighting.extent - self._extent
        common = sighting.known & self._known & (np.abs(changes) < self.gate)
        self._error, seconds = sighting.error, self.time - self.seen_at
        if common.any():
            shift, share = translation(changes - along(self._offset), common)
            self._filter.anchor(share)
            weights = spread(common) / max(np.count_nonzero(common) / 2, 1)
            step = self._filter.correct(shift, sighting.error, weights)
            self.outline, self.centre = self.outline + step, self.centre + step
            self._offset = step - shift
        elif whole:
            self._filter.anchor(np.zeros((2, 2)))
            self._offset = 0j
        if whole or common.any():
            self.seen_at = self.time
            self._extent, self._known = sighting.extent, sighting.known if whole else common
        if whole:
            self._reshape(sighting, seconds)
            self._judge(sighting, still_speed)
        self.moving &= abs(self.velocity) > still_speed

    def _judge(self, sighting: Sighting, still_speed: float) -> None:
        if self.moving:
            self._trial, self.stirred_at = [sighting], self.time
            return
        trial = [each for each in self._trial if self.time - each.view.time <= _LONGEST_TRIAL]
        self._trial = [*trial, sighting]
        if len(self._trial) >= _LEAST_VIEWS and abs(self.velocity) > 1.5 * still_speed:
            # What is coming out of hiding shows little at first, so later views are tried too.
            newest = len(self._trial) - _LEAST_VIEWS
            self.moving = any(
                self._has_shifted(trial[index], trial[-1], sighting)
                for index in {0, newest // 2, newest}
            )

    def _has_shifted(self, first: Sighting, last: Sighting, now: Sighting) -> bool:
        """Whether its whole outline has, by more than the errors can explain."""
        common = now.known & first.known
        if not common.any():
            return False
        changes = now.extent - first.extent
        travel, _ = translation(changes, common)
        misfit = np.abs(changes - along(travel))[common].max()
        least = max(_LEAST_TRAVEL * max(now.error, first.error), misfit / _RIGID)
        steady = abs(travel - self.velocity * (self.time - first.view.time)) < abs(travel) / 2
        if not (steady and np.abs(changes[common]).max() > least):
            return False
        # One post after another would pass so far, but neither was ever absent.
        return any(now.was_absent(each.view) or each.was_absent(now.view) for each in (first, last))

    def _reshape(self, sighting: Sighting, seconds: float) -> None:
        """The far side is taken to mirror the near one, as it does for a box and a disc."""
        points = sighting.points
        self._known_at[sighting.known] = self.time
        near = points[extents(points).argmax(axis=0)]
        start, end = points.item(0), points.item(-1)
        facing = ((near - start) * (end - start).conjugate()).imag > 0
        middle = (start + end) / 2
        hidden = self.outline[~sighting.known]
        hidden = middle + (hidden - middle) * math.exp(-abs(seconds) / _SHRINK_TIME)
        # What would stick out where the extent is known has been seen not to be there.
        guesses = np.concatenate([start + end - near[facing], hidden])
        limit = np.where(sighting.known, sighting.extent + sighting.error, np.inf)
        candidates = np.concatenate([near, guesses[(extents(guesses) <= limit).all(axis=1)]])
        self.outline = candidates[extents(candidates).argmax(axis=0)]
        self.centre = complex(self.outline.mean())
        self.radius = float(np.abs(self.outline - self.centre).max())
        self._pad = sighting.pad + 0.01 * self.radius + 1e-3
        self._ring: tuple[complex, ...] = ()

    def pool(self, movers: list["Track"]) -> None:
        """A cab and its trailer are seen apart, and a part may show only one side of its motion."""
        touching = [
            other._filter
            for other in movers
            if other is not self
            and abs(other.centre - self.centre) < other.radius + self.radius + self.gate
        ]
        self._pooled_velocity = pooled_velocity(self._filter, touching)

    def obstacle(self, time: float) -> Obstacle:
        if not self._ring:
            ring = self.outline - self.centre + self._pad * DIRECTIONS
            self._ring = _simplified(ring.tolist(), self._pad / 2 + _ROUNDING * self.radius)
        velocity = self._pooled_velocity
        at, radius = self.centre + (time - self.time) * velocity, self.radius + self._pad
        return Polygon(at.real, at.imag, radius, velocity.real, velocity.imag, self._ring)


def _simplified(ring: list[complex], tolerance: float) -> tuple[complex, ...]:
    """A convex ring without its flattest corners, each of which costs the planner an edge."""

    def height(index: int) -> float:
        before, after = ring[index - 1], ring[(index + 1) % len(ring)]
        return ((after - before) * (ring[index] - before).conjugate()).imag / abs(after - before)

    heights = [height(index) for index in range(len(ring))]
    while len(ring) > 4 and (least := min(heights)) < tolerance:
        index = heights.index(least)
        del ring[index], heights[index]
        for beside in (index - 1, index % len(ring)):
            heights[beside] = height(beside) + least / 2
    return tuple(ring)
