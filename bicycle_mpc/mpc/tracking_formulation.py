"""Poses the problem of tracking a reference, and reads the commands from its answer."""

from functools import partial

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.mpc.formulation import Attempt
from bicycle_mpc.mpc.obstacle_slots import obstacle_terms
from bicycle_mpc.mpc.solvers.problem import Instance, Plan
from bicycle_mpc.mpc.tracking_problem import Actuation, Rates, tracking_problem
from bicycle_mpc.mpc.tracking_values import feed_forward, shared_values, stage_values
from bicycle_mpc.planning.reference import Reference
from bicycle_mpc.settings import Settings

_LEAST_DRIVE = 0.1  # share of the drive that the model has to spare, whatever the slope
_POOR_MERIT = 50.0  # a stage
_RATE_BOUND = np.ones(len(Rates._fields))


class TrackingFormulation:
    def __init__(self, limits: Limits, settings: Settings) -> None:
        self.problem = tracking_problem(settings)
        self.reference_speed = 0.0  # m/s, the highest that the last attempt asks for
        self._times = settings.dt * np.arange(1, settings.horizon + 1)
        self._actuation = Actuation(0.0, 0.0, 0.0, 0.0)  # at the start of the last attempt
        self.configure(limits, settings)

    def configure(self, limits: Limits, settings: Settings) -> None:
        self._limits, self._settings = limits, settings

    def pose(self, situation: Situation, reference: Reference) -> Attempt:
        state, limits = situation.state, self._limits
        direction = reference.segment.direction
        car = _able_to_move(situation, direction)
        self._actuation = _actuation(situation, car, direction)
        stage = stage_values(situation, reference, self._actuation, self._settings, limits)
        self.reference_speed = float(stage.speed.max())
        nearby = reference.profile.nearby
        slots, is_safe = obstacle_terms(state, stage, self._times, nearby, limits, direction)
        shared = shared_values(situation, direction, self._settings)
        start = state._replace(x=0.0, y=0.0, u=max(state.u * direction, 0.0) * direction)
        instance = Instance(
            start=(*start, *self._actuation),
            stages=np.column_stack([*stage, slots]),
            shared=np.array([*car, *shared]),
            lower=-_RATE_BOUND,
            upper=_RATE_BOUND,
        )
        guess = partial(feed_forward, stage, shared, start, self._actuation, car, limits)
        return Attempt(instance, is_safe, direction, guess, _POOR_MERIT * len(self._times))

    def first_move(self, plan: Plan, situation: Situation) -> Control:
        """The plan's commands one period on, so that rate limits hold at any update rate."""
        dt, limits, last = self._settings.dt, situation.command_limits, self._actuation
        shares = np.clip(situation.period - (self._times - dt), 0.0, dt) @ plan.inputs
        change = Rates(*shares.tolist())
        return Control(
            last.acceleration + change.jerk * limits.jerk,
            last.steering + change.steering * limits.vehicle.max_steering_rate,
        )

    def steering(self, plan: Plan) -> Array:
        return Actuation(*plan.states[:, len(State._fields) :].T).steering


def _able_to_move(situation: Situation, direction: float) -> DrivenCar:
    """A model that cannot move off would plan to stand, and never find out that it can."""
    car = situation.car
    most = (1 - _LEAST_DRIVE) * car.drive_gain * situation.command_limits.vehicle.max_acceleration
    return car._replace(pull=-direction * most) if -direction * car.pull > most else car


def _actuation(situation: Situation, car: DrivenCar, direction: float) -> Actuation:
    limits, last = situation.command_limits, situation.last
    stated, acceleration, force = limits.vehicle, last.acceleration, situation.force
    if last.speed == 0 and direction * situation.state.u <= limits.rest_speed:
        # Off a hold, the drive takes over the slope at once.
        held = (
            abs(acceleration)
            if direction * situation.state.u < -situation.speed_noise * 3 - 0.005
            else 0.0
        )
        acceleration, force = car.command_for(0.0, direction), -car.pull
        if held:  # a hold that the car still rolls back against is not too strong
            acceleration = direction * max(direction * acceleration, held)
    onward = min(max(direction * acceleration, -stated.max_braking), stated.max_acceleration)
    steering = min(max(last.steering, -stated.max_steering), stated.max_steering)
    return Actuation(direction * onward, steering, situation.wheel, force)
