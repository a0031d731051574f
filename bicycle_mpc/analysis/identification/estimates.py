"""Judges each fitted value: its interval, whether the log determines it, and if it is a car's."""

import math
from typing import NamedTuple

from bicycle_mpc.analysis.identification.drive_lag import LONGEST_LAG, DriveResponse
from bicycle_mpc.analysis.identification.fit import Fit
from bicycle_mpc.analysis.identification.unknowns import PRIORS, VEHICLE_KEYS, Chassis
from bicycle_mpc.models.vehicle import GRAVITY

_LINEAR_FRICTION = 3.0  # no tyre grips like this: the log shows no saturation at all
_SHOWN_GRIP = 0.5  # share of the friction that the log must use to determine it
_QUICKEST_STEERING = VEHICLE_KEYS["max_steering_rate"].maximum
_MOST_UNEVEN = 4.0  # one axle's stiffness per load over the other's
_PLAUSIBLE_GAIN = 2.0  # either way
_TOO_LITTLE = "the log says too little"
_INVERSES = ("friction", "max_steering_rate")
_ONLY_IF_SHOWN = ("max_steering_rate", "steering_gain")

_CORNERS = (
    "drive steady corners both ways at two or more speeds, above 2 m/s² sideways, with lateral "
    "speed or pose in the log"
)
_STEPS = (
    "make quick steering steps or a 0.5 to 2 Hz slalom, both slowly and at speed, logged at 50 Hz "
    "or more"
)
_PEDALS = "change between accelerating and braking every few seconds, on level ground"
# The half-width of the 95 % interval up to which a value counts as determined (in s and rad, or
# else a share of the value), and the manoeuvre that narrows it.
_DEMANDS = {
    "front_stiffness": (0.1, _CORNERS),
    "rear_stiffness": (0.1, _CORNERS),
    "yaw_inertia": (0.1, _STEPS),
    "friction": (0.2, "speed up on a circle until the car runs wide, where that is safe"),
    "steering_offset": (0.005, "drive straight and through gentle curves both ways"),
    "delay": (0.03, _STEPS),
    "steering_lag": (0.03, _STEPS),
    "max_steering_rate": (0.2, _STEPS),
    "steering_gain": (0.1, _CORNERS),
}


class Estimate(NamedTuple):
    name: str  # a field of Vehicle
    value: float
    low: float  # the 95 % interval
    high: float
    doubt: str  # why the log does not determine it; empty when it does
    manoeuvre: str  # what would


def lateral_estimates(found: Fit, chassis: Chassis, sideways: float) -> list[Estimate]:
    """`sideways` is the lateral acceleration that the fitted part of the log reaches."""
    shown = [name for name in _DEMANDS if name not in _ONLY_IF_SHOWN or getattr(found.best, name)]
    estimates = [_estimate(name, found, chassis, sideways) for name in shown]
    # A limit that is in doubt would slow the controller's steering for nothing.
    return [
        each
        for each in estimates
        if each.name != "max_steering_rate" or (not each.doubt and each.value < _QUICKEST_STEERING)
    ]


def drive_estimate(response: DriveResponse | None) -> Estimate:
    if response is None:
        doubt = "the speed does not follow the acceleration command for long enough"
        return Estimate("drive_lag", 0.0, 0.0, LONGEST_LAG, doubt, _PEDALS)
    lag, margin = response.lag, 2 * response.error
    low, high = max(lag - margin, 0.0), min(lag + margin, LONGEST_LAG)
    doubt = _TOO_LITTLE if max(lag - low, high - lag) > max(0.06, 0.2 * lag) else ""
    value = lag if low else 0.0  # a lag that the log does not show is left out
    return Estimate("drive_lag", round(value, 3), round(low, 3), round(high, 3), doubt, _PEDALS)


def implausibility(found: Fit) -> str:
    """How the fit is unlike any car; empty if it is not. A simulated one may be very nimble."""
    best = found.best
    if abs(best.steering_gain) > math.log(_PLAUSIBLE_GAIN):
        return f"the wheels would turn {math.exp(best.steering_gain):.2g} times the logged steering"
    if abs(best.front_stiffness - best.rear_stiffness) > math.log(_MOST_UNEVEN):
        ratio = math.exp(best.front_stiffness - best.rear_stiffness)
        return f"the front tyres would be {ratio:.2g} times as stiff as the rear ones"
    for name in (name for name in _DEMANDS if name not in _INVERSES):
        value, typical = getattr(best, name), getattr(PRIORS, name).typical
        nimble = (
            value > typical if "stiffness" in name else name == "yaw_inertia" and value < typical
        )
        if _at_bound(name, value) and not nimble:
            return f"{name} ran to a physical bound"
    return ""


def understeer(found: Fit) -> tuple[float, float]:
    """The understeer gradient in rad per m/s², and the half-width of its 95 % interval."""
    best = found.best
    front, rear = (math.exp(-log) / GRAVITY for log in (best.front_stiffness, best.rear_stiffness))
    return front - rear, 2 * found.error(front_stiffness=-front, rear_stiffness=rear)


def _at_bound(name: str, value: float) -> bool:
    prior = getattr(PRIORS, name)
    near = 0.02 * prior.spread
    may_be_absent = name in ("delay", "steering_lag", *_INVERSES)
    return value > prior.high - near or (value < prior.low + near and not may_be_absent)


def _estimate(name: str, found: Fit, chassis: Chassis, sideways: float) -> Estimate:
    best, prior = getattr(found.best, name), getattr(PRIORS, name)
    margin = 2 * found.error(**{name: 1.0})
    ceiling = prior.high
    if name in ("delay", "steering_lag"):  # hard to tell apart, but neither exceeds their sum
        ceiling = min(ceiling, sum(response_time(found)))
        margin = min(margin, max(best, ceiling - best))
    ends = (max(best - margin, prior.low), best, min(best + margin, ceiling))
    low, value, high = sorted(
        float(chassis.physical(found.best._replace(**{name: end}))[name]) for end in ends
    )
    tolerance, manoeuvre = _DEMANDS[name]
    doubt = _TOO_LITTLE if margin > tolerance * (best if name in _INVERSES else 1) else ""
    if _at_bound(name, best):
        doubt = "it ran to a physical bound (check the mass, lengths and units)"
    if name == "friction":
        if sideways < _SHOWN_GRIP * value * GRAVITY:
            doubt = f"the log reaches only {sideways:.1f} m/s² sideways"
        value, high = (math.inf if end > _LINEAR_FRICTION else end for end in (value, high))
    in_decimals = name in ("steering_offset", "delay", "steering_lag")
    low, value, high = (
        round(end, 4) + 0.0 if in_decimals else float(f"{end:.4g}") for end in (low, value, high)
    )
    return Estimate(name, value, low, high, doubt, manoeuvre)


def response_time(found: Fit) -> tuple[float, float]:
    """Delay plus lag, and the half-width of its 95 % interval."""
    return found.best.delay + found.best.steering_lag, 2 * found.error(delay=1, steering_lag=1)
