"""The friction to plan with. It falls at once when the tyres let go, and comes back slowly.

Tyres that hold show only that the grip is at least what they use, and some give no warning before
they let go. So the slide is remembered, whatever the tyre curve seems to promise afterwards.
"""

import math

from bicycle_mpc.models.vehicle import GRAVITY

_NEAR_LIMIT = 0.85  # of the tyre curve's friction: from here on, the curve is evidence
_TELLING = 0.5  # of the grip: gentler cornering says nothing of it
_RECOVERY = 0.003  # share a second of such cornering


class Grip:
    def __init__(self, stated: float) -> None:
        self.friction = self._stated = stated

    def slide(self, friction: float) -> None:
        self.friction = min(friction, self._stated)

    def hold(self, lateral: float, along: float, curve: float, elapsed: float) -> None:
        """The tyres have given these accelerations, on a tyre curve with the friction `curve`."""
        used = math.hypot(lateral, along) / GRAVITY
        friction = self.friction
        if abs(lateral) > _NEAR_LIMIT * curve * GRAVITY:
            friction = min(friction, curve)
        elif used > _TELLING * friction and friction < curve:
            friction *= 1 + _RECOVERY * elapsed
        self.friction = min(max(friction, abs(lateral) / GRAVITY), self._stated)


def sliding_friction(force: float, linear: float) -> float:
    """The friction at which a tyre gives `force` where a linear one would give `linear` m/s²."""
    grip = abs(force)
    for _ in range(3):
        grip = abs(force) / math.tanh(abs(linear) / grip)
    return grip / GRAVITY
