"""The friction to plan with. It falls at once when the tyres let go, and comes back slowly.

Tyres that hold show only that the grip is at least what they use, and some give no warning before
they let go. So a slide is remembered, whatever the tyre curve seems to promise afterwards.
"""

from typing import Any, NamedTuple

import casadi
from casadi import fabs, fmax, fmin

from bicycle_mpc.estimation.records import choose, clip, every, norm, some
from bicycle_mpc.estimation.slip_equations import Axle
from bicycle_mpc.models.vehicle import GRAVITY

_SLIDE_ANGLE = 0.012  # rad more slip than the tyre curve and the doubt in it explain
_LEAST_LATERAL = 0.8  # m/s²: even ice gives this
_LEAST_ALONG = 2.5  # m/s²: gentler drive or braking is not what takes the grip
_NEAR_LIMIT = 0.85  # of the tyre curve's friction: from here on, the curve is evidence
_TELLING = 0.5  # of the grip: gentler driving says nothing of it
_SLOW_RECOVERY, _QUICK_RECOVERY = 0.003, 0.1  # shares a second
_CONVINCING = 0.01  # rad·s of sliding, after which the recovery is slow
_SLIDING_PEAK_TIME, _HOLDING_PEAK_TIME = 10.0, 3.0  # s


class Slide(NamedTuple):
    found: Any
    friction: Any  # that explains it
    excess: Any  # rad


class Grip(NamedTuple):
    friction: Any
    most: Any  # the stated friction
    evidence: Any = 0.0  # rad·s
    peak: Any = 0.0  # the most friction used of late

    def after_sliding(self, slide: Slide, elapsed: Any) -> "Grip":
        # The force of a sliding axle comes and goes with the steering. The grip is its most.
        peak = fmax(slide.friction, self.peak * (1 - elapsed / _SLIDING_PEAK_TIME))
        return Grip(fmin(peak, self.most), self.most, self.evidence + slide.excess * elapsed, peak)

    def after_holding(self, lateral: Any, along: Any, curve: Any, elapsed: Any) -> "Grip":
        """The tyres have given these accelerations, on a tyre curve with the friction `curve`."""
        used, total = fabs(lateral) / GRAVITY, norm(lateral, along) / GRAVITY
        recovery = _SLOW_RECOVERY + _QUICK_RECOVERY * casadi.exp(-self.evidence / _CONVINCING)
        friction = choose(
            used > fmax(_NEAR_LIMIT * curve, _LEAST_LATERAL / GRAVITY),
            fmin(self.friction, curve),
            self.friction * (1 + (total > _TELLING * self.friction) * recovery * elapsed),
        )
        friction = clip(friction, used, self.most)
        peak = fmax(total, self.peak * (1 - elapsed / _HOLDING_PEAK_TIME))
        return Grip(friction, self.most, self.evidence * (friction < self.most), peak)


def find_slide(axle: Axle, extra: Any, doubt: Any, along: Any, noise: Any) -> Slide:
    """`extra` is the axle's slip beyond what was expected, and `doubt` its standard deviation."""
    slip = axle.slip + extra
    side = casadi.sign(slip)
    force, excess = side * axle.force, side * extra
    loaded = some(
        force > _LEAST_LATERAL + 3 * noise, every(fabs(along) > _LEAST_ALONG, force > -3 * noise)
    )
    found = every(axle.compliance > 0, excess > _SLIDE_ANGLE + 2 * doubt, loaded)
    # The grip at which the tyre curve gives this force at this slip.
    grip = force = fmax(force, 1e-3)
    for _ in range(2):
        grip = force / casadi.tanh(fabs(slip) / (axle.compliance * grip))
    return Slide(found, norm(grip, along) / GRAVITY, excess)


def either(first: Slide, second: Slide) -> Slide:
    """The one that is found, or of two the more slippery."""
    worse = some(first.found == 0, second.friction < first.friction)
    return choose(every(second.found, worse), second, first)
