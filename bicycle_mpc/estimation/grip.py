"""The friction to plan with. It falls at once when the tyres let go, and comes back slowly.

Tyres that hold show only that the grip is at least what they use, and some give no warning before
they let go. So a slide is remembered, whatever the tyre curve seems to promise afterwards.
"""

import math
from typing import NamedTuple

from bicycle_mpc.estimation.slip_equations import Axle
from bicycle_mpc.models.vehicle import GRAVITY

_SLIDE_ANGLE = 0.012  # rad more slip than the tyre curve and the doubt in it explain
_LEAST_LATERAL = 0.8  # m/s²: even ice gives this
_LEAST_ALONG = 2.5  # m/s²: gentler drive or braking is not what takes the grip
_NEAR_LIMIT = 0.85  # of the tyre curve's friction: from here on, the curve is evidence
_TELLING = 0.5  # of the grip: gentler driving says nothing of it
_SLOW_RECOVERY, _QUICK_RECOVERY = 0.003, 0.1  # shares a second
_PEAK_TIME, _HOLDING_PEAK_TIME = 10.0, 3.0  # s
_CONVINCING = 0.01  # rad·s of sliding, after which the recovery is slow


class Slide(NamedTuple):
    friction: float  # that explains it
    excess: float  # rad


class Grip(NamedTuple):
    friction: float
    stated: float
    evidence: float = 0.0  # rad·s
    peak: float = 0.0  # the most friction used of late

    def after_sliding(self, slide: Slide, elapsed: float) -> "Grip":
        evidence = self.evidence + slide.excess * elapsed
        # The force of a sliding axle comes and goes with the steering. The grip is its most.
        peak = max(slide.friction, self.peak * (1 - elapsed / _PEAK_TIME))
        return Grip(min(peak, self.stated), self.stated, evidence, peak)

    def after_holding(self, lateral: float, along: float, curve: float, elapsed: float) -> "Grip":
        """The tyres have given these accelerations, on a tyre curve with the friction `curve`."""
        friction, used = self.friction, abs(lateral) / GRAVITY
        total = math.hypot(used, along / GRAVITY)
        if used > _NEAR_LIMIT * curve and used > _LEAST_LATERAL / GRAVITY:
            friction = min(friction, curve)
        elif total > _TELLING * friction:
            quick = _QUICK_RECOVERY * math.exp(-self.evidence / _CONVINCING)
            friction *= 1 + (_SLOW_RECOVERY + quick) * elapsed
        friction = min(max(friction, used), self.stated)
        peak = max(total, self.peak * (1 - elapsed / _HOLDING_PEAK_TIME))
        return Grip(friction, self.stated, self.evidence * (friction < self.stated), peak)


def find_slide(axle: Axle, extra: float, doubt: float, along: float, noise: float) -> Slide | None:
    """`extra` is the axle's slip beyond what was expected, and `doubt` its standard deviation."""
    slip = axle.slip + extra
    side = math.copysign(1.0, slip)
    force, excess = side * axle.force, side * extra
    if not axle.compliance or excess < _SLIDE_ANGLE + 2 * doubt:
        return None
    if force < _LEAST_LATERAL + 3 * noise and (abs(along) < _LEAST_ALONG or force < -3 * noise):
        return None
    # The grip at which the tyre curve gives this force at this slip.
    grip = force = max(force, 1e-3)
    for _ in range(3):
        grip = force / math.tanh(abs(slip) / (axle.compliance * grip))
    return Slide(math.hypot(grip, along) / GRAVITY, excess)
