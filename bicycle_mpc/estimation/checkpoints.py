"""Takes back what was learned while something other than our commands moved the car."""

from typing import Generic, TypeVar

Belief = TypeVar("Belief")

_SPACING = 2.0  # s: about as long as it can take to notice


class Checkpoints(Generic[Belief]):
    """Beliefs must not be changed in place once they are offered."""

    def __init__(self, belief: Belief) -> None:
        self.safe = self._recent = belief
        self._age = self._doubt = 0.0

    @property
    def in_doubt(self) -> bool:
        return self._doubt > 0

    def offer(self, belief: Belief, elapsed: float) -> None:
        """Call while the motion makes sense. A belief becomes safe once it has done so for long."""
        if self._doubt > 0:
            self._doubt -= elapsed
            return
        self._age += elapsed
        if self._age > _SPACING:
            self.safe, self._recent, self._age = self._recent, belief, 0.0

    def fall_back(self) -> Belief:
        self._recent, self._age, self._doubt = self.safe, 0.0, _SPACING / 2
        return self.safe
