"""When to send a command."""

import math

_EARLY = 0.25  # periods by which fresh odometry may bring a command forward
_LATE = 0.25  # periods that a command waits for fresh odometry
_SLIP = 0.02  # periods by which the beat slips towards odometry that comes between commands


class Schedule:
    """Commands go out at a steady rate, each as soon as odometry arrives near its time."""

    def __init__(self, rate: float) -> None:
        self.period = 1 / rate
        self._due: float | None = None
        self._last_sent: float | None = None
        self._deadline = math.inf
        self._odometry_waits = False
        self.commands = 0
        self.missed_deadlines = 0
        self.longest_gap = 0.0  # s between two commands

    def is_due(self, now: float) -> bool:
        """Whether odometry that arrives `now` should start a cycle."""
        self._odometry_waits = self._due is not None and now < self._due - _EARLY * self.period
        return not self._odometry_waits

    def start(self, now: float) -> float:
        """Begin a cycle. Returns the longest wait for the next one, in s."""
        due = now if self._due is None else self._due
        self._deadline = due + self.period
        self._due = min(max(due, now - _LATE * self.period), now + _EARLY * self.period)
        self._due += self.period * (1 + _SLIP * self._odometry_waits)
        self._odometry_waits = False
        return self._due + _LATE * self.period - now

    def sent(self, now: float) -> None:
        """A command misses a deadline for each later one that is due before it goes out."""
        self.commands += 1
        if self._last_sent is not None:
            missed = max(math.ceil((now - self._deadline) / self.period), 0)
            self.missed_deadlines += missed
            if missed and self._due is not None:  # or the next command would miss them again
                self._due = max(self._due, self._deadline + (missed - 1) * self.period)
            self.longest_gap = max(self.longest_gap, now - self._last_sent)
        self._last_sent = now

    def skip(self) -> None:
        """No command was wanted in this cycle."""
        self._last_sent = None

    def restart(self) -> None:
        self._due = self._last_sent = None
