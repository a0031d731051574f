"""Measures how noisy a signal is, since nobody tells us."""

import math

_MEMORY = 40  # samples
_OUTLIER = 5.0  # standard deviations
_PER_MEAN_BEND = math.sqrt(math.pi / 2 / 6)  # white noise over its mean absolute second difference


class NoiseGauge:
    """Takes the steps of a signal, less what is known of them, and tells noise from jumps."""

    def __init__(self, guess: float, floor: float) -> None:
        self.deviation = guess  # standard deviation of the signal itself
        self._floor = floor
        self._count = 0.5  # the guess counts for half a sample
        self._step = 0.0
        self._jumped = 0.0  # the last step's excess, if it was taken for a jump

    def restart(self) -> None:
        self._step = self._jumped = 0.0

    def without_jump(self, step: float, allowance: float) -> float:
        """`step`, or the one before if it differs by more than noise and `allowance` explain.

        A second such step the same way is motion, not a jump.
        """
        bend = step - self._step
        limit = _OUTLIER * math.sqrt(6) * self.deviation + allowance
        self._count = min(self._count + 1, _MEMORY)
        seen = _PER_MEAN_BEND * min(abs(bend), limit)
        self.deviation = max(self.deviation + (seen - self.deviation) / self._count, self._floor)
        if abs(bend) > limit and bend * self._jumped <= 0:
            self._jumped = bend
        else:
            self._step, self._jumped = step, 0.0
        return self._step
