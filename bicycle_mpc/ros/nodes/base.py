"""What every node of this package shares."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from bicycle_mpc.errors import InputError

_HOUSEKEEPING_PERIOD = 0.1  # s
_THROTTLE_PERIOD = 5.0  # s between messages on one subject
_MAX_SUBJECTS = 50


class StoppableNode(Node):
    """A node for `run_node`, which spins it until a signal comes or `exit_status` is set."""

    def __init__(self, name: str) -> None:
        # Parameters declares them again, properly; this is how it learns which were given.
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.exit_status: int | None = None
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.refusals: dict[str, str] = {}  # by topic, until a message on it is accepted
        self._logged_at: dict[str, float] = {}
        # This also wakes the executor, so that signals are seen while the ROS clock stands still.
        self.create_timer(_HOUSEKEEPING_PERIOD, self.keep_house, clock=self.steady_clock)

    def keep_house(self) -> None:
        """Called ten times a second of wall time."""

    def catch_up(self) -> None:
        """Called each time that the executor has run all the callbacks that were ready."""

    def stop(self) -> None:
        """Called once before the process ends, while the node can still publish."""

    def recover(self, error: Exception) -> None:
        """Called when a callback has failed, or rclpy could not unpack a message."""
        raise error

    def now(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def warn(self, subject: str, message: str) -> None:
        """Log a warning, throttled for each subject on its own and in wall time."""
        if self._may_log(subject):
            self.get_logger().warning(message)

    def inform(self, message: str) -> None:
        if self._may_log(message):
            self.get_logger().info(message)

    @contextmanager
    def refusing(self, topic: str) -> Iterator[None]:
        """Turn an InputError about a message on `topic` into a throttled warning."""
        try:
            yield
        except InputError as error:
            self.refuse(topic, error)
        else:
            self.refusals.pop(topic, None)

    def refuse(self, topic: str, error: InputError) -> None:
        self.refusals[topic] = str(error)
        kind = "".join(filter(str.isalpha, str(error)))[:32]  # the cause, less its figures
        self.warn(f"{topic} {kind}", f"{topic} refused: {error}")

    def _may_log(self, subject: str) -> bool:
        now = time.monotonic()
        self._logged_at = {s: t for s, t in self._logged_at.items() if now - t < _THROTTLE_PERIOD}
        # Subjects can quote names that senders choose, so their number is limited too.
        if subject in self._logged_at or len(self._logged_at) >= _MAX_SUBJECTS:
            return False
        self._logged_at[subject] = now
        return True
