"""The controller's modes, and every transition between them. docs/architecture.md draws them.

The mode is decided in two steps, since a car that has to stand needs no plan.
"""

from enum import Enum
from typing import NamedTuple

from bicycle_mpc.control.command import Status
from bicycle_mpc.limits import Limits


class Action(Enum):
    TRACK = "the MPC follows the reference"
    STOP = "brake to rest and hold"
    STEER = "hold, and turn the wheels to where the reference begins"


class Mode(Enum):
    """What is commanded, the status that is reported, and why the car makes no progress."""

    IDLE = Action.STOP, Status.IDLE, "there is no route or goal"
    TRACKING = Action.TRACK, Status.DRIVING, ""
    STOPPING_SHORT = Action.TRACK, Status.BLOCKED, "an obstacle leaves no room to pass"
    WAITING = Action.STOP, Status.BLOCKED, "waiting for an obstacle to clear the path"
    CONTACT = Action.STOP, Status.BLOCKED, "an obstacle overlaps the body"
    AT_CUSP = Action.STOP, Status.DRIVING, "stopping where the route stops or changes gear"
    WRONG_WAY = Action.STOP, Status.DRIVING, "stopping, since the car rolls against its path"
    STEERING = Action.STEER, Status.DRIVING, "turning the wheels before moving off"
    SEARCHING = Action.STOP, Status.DRIVING, "searching for a path"
    STILL_SEARCHING = Action.STOP, Status.BLOCKED, "still searching for a path"
    NO_PATH = Action.STOP, Status.BLOCKED, "there is no path that the car may take"
    TOO_STEEP = Action.STOP, Status.BLOCKED, "the slope is too steep for the drive"
    NO_PROGRESS = Action.TRACK, Status.BLOCKED, "the car does not move: it is held, stuck or weak"
    SLIDING = Action.TRACK, Status.BLOCKED, "the tyres are sliding"
    NOT_RESPONDING = Action.TRACK, Status.BLOCKED, "the car does not do as it is commanded"
    LAST_PLAN = Action.TRACK, Status.FALLBACK, "the solver found no new plan that is safe"
    NO_PLAN = Action.STOP, Status.FAILED, "the solver found no safe plan"
    ARRIVED = Action.STOP, Status.ARRIVED, ""
    MISSED_END = (
        Action.STOP,
        Status.BLOCKED,
        "the car has stopped beside, past or askew of its goal",
    )

    def __init__(self, action: Action, status: Status, reason: str) -> None:
        self.action, self.status = action, status
        self.reason = "" if status is Status.DRIVING else reason  # progress is about to be made


_AT_THE_END = (Mode.ARRIVED, Mode.MISSED_END)
_AT_A_SEGMENTS_END = (Mode.AT_CUSP, *_AT_THE_END)
_STEER_FIRST, _STEERED = 0.1, 0.02  # rad between the wheels and the reference


class Progress(NamedTuple):
    """The car on its segment."""

    remaining: float  # m to the segment's end
    speed: float  # m/s, in the segment's direction
    last_segment: bool
    at_goal: bool  # within tolerance of the pose at which the task ends
    needs_correction: bool  # it is far enough from that pose to manoeuvre again
    stalled: bool  # it cannot get any nearer to the segment's end
    contact: bool
    can_climb: bool
    position_noise: float = 0.0  # m, standard deviation
    speed_noise: float = 0.0


class Hindrance(NamedTuple):
    """A stop that the speed profile makes for an obstacle."""

    distance: float  # m
    lasting: bool  # the obstacle is not about to leave
    noise: float = 0.0  # m, standard deviation of that distance


def on_a_new_task(mode: Mode, resumed: bool) -> Mode:
    """A hold belongs to the place that it was made for."""
    return Mode.IDLE if mode in _AT_A_SEGMENTS_END and not resumed else mode


def without_path(searching: bool, at_goal: bool) -> Mode:
    if searching:
        return Mode.SEARCHING
    return Mode.ARRIVED if at_goal else Mode.NO_PATH


def before_planning(mode: Mode, car: Progress, limits: Limits) -> Mode:
    """The first rule that applies wins. TRACKING leaves the choice to `after_planning`."""
    # What a segment is cut short by is a heading error in the next.
    holds, tolerance = (
        mode in _AT_A_SEGMENTS_END,
        limits.goal_tolerance / (2 if car.last_segment else 6),
    )
    if car.stalled or _rests_within(
        holds, car.remaining, tolerance, car.position_noise, car.speed, limits
    ):
        if not car.last_segment or (car.needs_correction and mode not in _AT_THE_END):
            return Mode.AT_CUSP
        return Mode.ARRIVED if car.at_goal else Mode.MISSED_END
    if car.contact or (mode is Mode.CONTACT and abs(car.speed) > limits.rest_speed):
        return Mode.CONTACT
    if not car.can_climb:
        return Mode.TOO_STEEP
    if car.speed < -(limits.crawl_speed / 2 + 3 * car.speed_noise):
        return Mode.WRONG_WAY
    return Mode.TRACKING


def after_planning(
    mode: Mode, speed: float, stop: Hindrance | None, steering_error: float, limits: Limits
) -> Mode:
    holds, tolerance = mode is Mode.WAITING, limits.goal_tolerance / 2
    if stop and _rests_within(holds, stop.distance, tolerance, stop.noise, speed, limits):
        return Mode.WAITING
    stands = mode.action is not Action.TRACK and speed < limits.crawl_speed / 2
    allowed = _STEERED if mode is Mode.STEERING else _STEER_FIRST
    if stands and limits.steer_at_rest and abs(steering_error) > allowed:
        return Mode.STEERING
    braking_distance = speed**2 / limits.braking + limits.vehicle.length / 2
    if stop and stop.lasting and stop.distance <= braking_distance:
        return Mode.STOPPING_SHORT
    return Mode.TRACKING


def as_reported(mode: Mode, stuck: bool, sliding: bool, responding: bool) -> Mode:
    """`driving` has to be true. The command stays that of `mode`, so that a freed car goes on."""
    if mode.status is not Status.DRIVING:
        return mode
    if stuck:
        return Mode.STILL_SEARCHING if mode is Mode.SEARCHING else Mode.NO_PROGRESS
    if sliding:
        return Mode.SLIDING
    return mode if responding else Mode.NOT_RESPONDING


def _rests_within(
    holds: bool, distance: float, tolerance: float, noise: float, speed: float, limits: Limits
) -> bool:
    """Whether to hold. Once holding, noise in the pose does not start the car again."""
    if holds:
        return distance <= limits.hold_distance + 4 * noise
    return distance <= tolerance and abs(speed) < limits.crawl_speed / 2
