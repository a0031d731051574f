"""Earlier beliefs to go back to. By the time that a fault shows, some of it has been learned."""

from typing import Any, NamedTuple

from bicycle_mpc.estimation.records import choose

DOUBT_TIME = 1.0  # s for which a car counts as not responding, after it last did not
SAFE_SPACING = 2.0  # s: about as long as that can take to show


class Checkpoints(NamedTuple):
    older: Any  # between one and two spacings old
    newer: Any
    age: Any = 0.0  # s, of the newer

    def offered(self, belief: Any, elapsed: Any, spacing: float) -> "Checkpoints":
        waiting = self._replace(age=self.age + elapsed)
        return choose(waiting.age > spacing, Checkpoints(self.newer, belief), waiting)
