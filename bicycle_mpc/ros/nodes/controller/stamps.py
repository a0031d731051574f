"""Checks messages' stamps against this node's clock."""

from bicycle_mpc.errors import InputError

_OLDEST = 10.0  # s: an older stamp is from another clock, not merely late
_WALL_TIME = 1e9  # s: Unix time is past this, and no simulation runs so long


def measured_at(stamp: float, arrival: float, tolerance: float) -> float:
    """When a message was measured: at its stamp, or on arrival if it has none."""
    if stamp == 0:
        return arrival
    if stamp > arrival + min(tolerance, _OLDEST):
        raise InputError(
            f"its stamp is {stamp - arrival:.3g} s in the future; {_mismatch(stamp, arrival)}"
        )
    if stamp < arrival - max(tolerance, _OLDEST):
        raise InputError(f"its stamp is {arrival - stamp:.3g} s old; {_mismatch(stamp, arrival)}")
    return stamp


def _mismatch(stamp: float, now: float) -> str:
    if stamp < _WALL_TIME <= now:
        return "likely a clock mismatch: it is in simulated time, so set use_sim_time to true"
    if now < _WALL_TIME <= stamp:
        return "likely a clock mismatch: it is in wall time, but use_sim_time is true"
    return "likely a clock mismatch: check that the sender's clock is in step with this node's"
