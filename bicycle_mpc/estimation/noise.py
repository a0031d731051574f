"""Measures how noisy a signal is, since nobody tells us."""

import math
from typing import Any, NamedTuple

from casadi import fabs, fmax, fmin

from bicycle_mpc.estimation.records import choose, every

_MEMORY = 40  # samples
_OUTLIER = 5.0  # standard deviations
_LEAST_DEVIATION = 1e-6
_PER_MEAN_BEND = math.sqrt(math.pi / 2 / 6)  # white noise over its mean absolute second difference


class NoiseGauge(NamedTuple):
    """Takes the steps of a signal, less what is known of them, and tells noise from jumps."""

    deviation: Any  # standard deviation of the signal itself
    count: Any = 0.5  # samples that this rests on
    step: Any = 0.0  # the last that was no jump
    jump: Any = 0.0  # by how much the last step differed, if it was one

    def restarted(self) -> "NoiseGauge":
        return self._replace(step=0.0, jump=0.0)

    def after(self, step: Any, allowance: Any) -> "NoiseGauge":
        """A step that differs from the last by more than noise and `allowance` explain is a jump.

        A second one the same way is motion.
        """
        bend = step - self.step
        limit = _OUTLIER * math.sqrt(6) * self.deviation + allowance
        count = fmin(self.count + 1, _MEMORY)
        seen = _PER_MEAN_BEND * fmin(fabs(bend), limit)
        deviation = fmax(self.deviation + (seen - self.deviation) / count, _LEAST_DEVIATION)
        jumped = every(fabs(bend) > limit, bend * self.jump <= 0)
        return NoiseGauge(deviation, count, choose(jumped, self.step, step), jumped * bend)
