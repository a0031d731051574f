"""What makes one path better than another. Costs are in metres of straight, forward driving."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.manoeuvre.arcs import NO_LENGTH, wrapped
from bicycle_mpc.planning.manoeuvre.task import Gears

_SHARPEST = 0.95  # of full lock
_EASY = 0.7  # of full lock, which leaves steering for feedback
_ROOM = 1.5  # margins
_TURN_COST = 0.1  # per metre, at the sharpest turn
_SHARP_TURN_COST = 0.35  # more, from nothing at an easy turn
_REVERSE_COST = 0.4  # per metre
_CROWDING_COST = 2.0  # per metre, at no clearance
_GEAR_CHANGE_COST = 1.2  # car lengths
_TOO_FAST_COST = 100.0  # car lengths: dear but not forbidden, since the car can overshoot


class Costs:
    def __init__(self, limits: Limits, gears: Gears, speed: float) -> None:
        """`speed` is the car's at the start, negative in reverse."""
        self._limits = limits
        self.gears: tuple[int, ...] = gears.value
        lock = limits.vehicle.max_steering / limits.vehicle.wheelbase
        self.sharpest, self.easy = _SHARPEST * lock, _EASY * lock  # 1/m
        self.shortest_move = limits.goal_tolerance  # m: no shorter one can be driven exactly
        self.gear_change = _GEAR_CHANGE_COST * limits.vehicle.length
        self.room = max(_ROOM * limits.margin, 0.02 * limits.vehicle.width)  # m that is plenty
        self._reverse = _REVERSE_COST if gears is Gears.BOTH else 0.0
        # A car that rolls in a gear it may not use is going to stop first.
        moving = abs(speed) > limits.crawl_speed and np.sign(speed) in self.gears
        self.speed = abs(speed) if moving else 0.0
        self.first_gear = int(np.sign(speed)) if self.speed else 0
        self.stopping_distance = self.slowing_distance(np.inf)

    def slowing_distance(self, curvature: float) -> float:
        """How far the car must brake from the start before it can turn so sharply."""
        excess = self.speed**2 - self._limits.lateral_acceleration / curvature
        return max(excess, 0.0) / (2 * self._limits.braking)

    def curvature_limit(self, travelled: Array) -> Array:
        """The sharpest turn so far from the start, for a car that brakes all the while."""
        squared_speed = np.maximum(self.speed**2 - 2 * self._limits.braking * travelled, 1e-9)
        return np.minimum(self._limits.lateral_acceleration / squared_speed, self.sharpest)

    def driving(self, curvature: Array, length: Array) -> Array:
        """Of each arc by itself."""
        bend = np.abs(curvature)
        sharpness = np.maximum(bend - self.easy, 0.0) / (self.sharpest - self.easy)
        rate = 1 + (_TURN_COST / self.sharpest) * bend + _SHARP_TURN_COST * sharpness
        return np.abs(length) * (rate + self._reverse * (length < 0))

    def sequence(
        self, curvature: Array, length: Array, before: Array, after: Array, travelled: Array
    ) -> Array:
        """Of arcs driven in the order of the last axis, between the gears `before` and `after`
        (0 for none), beginning `travelled` metres from the start."""
        total = self.driving(curvature, length).sum(axis=-1)
        gears = np.sign(length) * (np.abs(length) > NO_LENGTH)
        changes = np.zeros(total.shape)
        for piece in range(length.shape[-1]):
            gear = gears[..., piece]
            changes += gear * before < 0
            before = gear + before * (gear == 0)
        total += self.gear_change * (changes + (before * after < 0))
        if self.speed:
            begins = travelled[..., None] + np.cumsum(np.abs(length), axis=-1) - np.abs(length)
            begins += 1e3 * NO_LENGTH
            early = (gears == -self.first_gear) & (begins < self.stopping_distance)
            sharp = (gears != 0) & (np.abs(curvature) > self.curvature_limit(begins))
            total += _TOO_FAST_COST * self._limits.vehicle.length * (early | sharp).any(axis=-1)
        return total

    def least(self, offset: Array, turn: Array) -> Array:
        """Below which no path can cost that moves by `offset` and turns by `turn`."""
        turning = np.abs(wrapped(turn)) / self.sharpest
        return np.maximum(np.abs(offset), turning) + _TURN_COST * turning

    def facing(self, angle: Array, distance: Array) -> Array:
        """A guess at the extra cost of going `distance`, at an `angle` to where the body points."""
        angle = np.abs(angle) if self.gears[0] > 0 else np.pi - np.abs(angle)
        # Over a short distance there is no need to turn: the car reverses, or the links see to it.
        return np.minimum(angle / self.easy, _REVERSE_COST * distance * angle / np.pi)

    def crowding(self, gap: Array) -> Array:
        """Per metre driven with this gap between the body and the nearest obstacle."""
        return _CROWDING_COST * np.minimum(np.maximum(1 - gap / self.room, 0.0), 1.0) ** 2
