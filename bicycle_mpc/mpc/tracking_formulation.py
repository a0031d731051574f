"""Poses the problem of tracking a reference, and reads the commands from its answer."""

import math
from functools import partial

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.driven import DrivenCar
from bicycle_mpc.models.state import YAW, Control, State
from bicycle_mpc.mpc.formulation import Attempt
from bicycle_mpc.mpc.obstacle_slots import ObstacleSlots
from bicycle_mpc.mpc.solvers.problem import Instance, Plan
from bicycle_mpc.mpc.tracking_guess import feed_forward
from bicycle_mpc.mpc.tracking_problem import (
    EMPTY_SLOT,
    OBSTACLE_SLOTS,
    Actuation,
    Stage,
    tracking_problem,
)
from bicycle_mpc.mpc.tracking_values import Moment, Tuning, values_function
from bicycle_mpc.native.kernel import Kernel, writer
from bicycle_mpc.planning.outlook import CHOICE_EXTENT
from bicycle_mpc.planning.reference import Reference
from bicycle_mpc.planning.timetable import STATION
from bicycle_mpc.settings import Settings

_LEAST_DRIVE = 0.1  # share of the drive that the model has to spare, whatever the slope
_POOR_MERIT = 50.0  # a stage
_ROLLING_SPEED = 0.005  # m/s


class TrackingFormulation:
    def __init__(self, limits: Limits, settings: Settings) -> None:
        self.problem = tracking_problem(settings)
        self.reference_speed = 0.0  # m/s, the highest that the last attempt asks for
        self.instance = instance = Instance.of(self.problem)
        times = settings.dt * np.arange(1, settings.horizon + 1)
        # Further on, the speed profile alone keeps the car from obstacles.
        heeded = math.ceil(CHOICE_EXTENT.time / settings.dt)
        self._slots = ObstacleSlots(times[:heeded], settings.compile)
        self._poses = np.s_[:heeded, : YAW + 1]  # of states, and of the stages' reference
        self._actuation = Actuation(0.0, 0.0, 0.0, 0.0)  # at the start of the last attempt
        function, arrays = values_function(settings.model, len(times)), {"shared": instance.shared}
        self._kernel = Kernel(function, settings.compile, arrays)
        self._stage = Stage(*arrays["reference"].T)  # views of its columns
        self._references, slots = np.hsplit(instance.stages, [len(Stage._fields)])
        self._obstacles, slots[:] = slots[:heeded], EMPTY_SLOT * OBSTACLE_SLOTS
        self._write_start, self._write_moment = writer(instance.start), writer(arrays["moment"])
        self.configure(limits, settings)

    def configure(self, limits: Limits, settings: Settings) -> None:
        self._limits, self._settings = limits, settings
        self._tuned_for: Limits | None = None

    def pose(self, situation: Situation, reference: Reference) -> Attempt:
        state, limits, stage = situation.state, self._limits, self._stage
        direction = reference.segment.direction
        car = _able_to_move(situation, direction)
        self._actuation = _actuation(situation, car, direction)
        self._references[:] = values = self._values(situation, reference, car)
        self.reference_speed = max(stage.speed.tolist())
        nearby, poses = reference.profile.nearby, values[self._poses]
        self._obstacles[:] = self._slots.around(state, poses, nearby, limits, direction)
        _, _, yaw, u, v, yaw_rate = state
        start = State(0.0, 0.0, yaw, max(u * direction, 0.0) * direction, v, yaw_rate)
        self._write_start(*start, *self._actuation)
        guess = partial(feed_forward, stage, self.instance.shared, start, self._actuation, limits)
        return Attempt(self._is_safe, direction, guess, _POOR_MERIT * len(values))

    def first_move(self, plan: Plan, situation: Situation) -> Control:
        """The plan's commands one period on, so that rate limits hold at any update rate."""
        dt, limits, left = self._settings.dt, situation.command_limits, situation.period
        acceleration, steering, _, _ = self._actuation
        for jerk, turning in plan.inputs[: math.ceil(left / dt)].tolist():
            duration = min(left, dt)
            acceleration += duration * jerk * limits.jerk
            steering += duration * turning * limits.vehicle.max_steering_rate
            left -= duration
        return Control(acceleration, steering)

    def steering(self, plan: Plan) -> Array:
        return Actuation(*plan.states[:, len(State._fields) :].T).steering

    def _is_safe(self, plan: Plan) -> bool:
        return self._slots.are_clear(plan.states[self._poses])

    def _values(self, situation: Situation, reference: Reference, car: DrivenCar) -> Array:
        (segment, profile, _, timetable), arrays = reference, self._kernel.arrays
        settings, limits, stated = self._settings, self._limits, situation.command_limits
        if stated is not self._tuned_for:
            arrays["tuning"][:], self._tuned_for = Tuning.of(stated, limits, settings), stated
        arrays["timetable"][:] = timetable
        arrays["line"][:] = segment.rows_at(timetable[:, STATION])
        x, y, yaw, u, _, _ = situation.state
        acceleration, period = self._actuation.acceleration, situation.period
        now = Moment(
            x, y, yaw, u, segment.direction, acceleration, profile.stop, period, situation.sliding
        )
        self._write_moment(*now, *car)
        self._kernel.run()
        return arrays["reference"]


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
        balance, force = car.command_for(0.0, direction), -car.pull
        # A hold that the car still rolls back against is not too strong.
        rolls_back = direction * situation.state.u < -_ROLLING_SPEED - 3 * situation.speed_noise
        stronger = rolls_back and abs(acceleration) > direction * balance
        acceleration = direction * abs(acceleration) if stronger else balance
    onward = min(max(direction * acceleration, -stated.max_braking), stated.max_acceleration)
    steering = min(max(last.steering, -stated.max_steering), stated.max_steering)
    return Actuation(direction * onward, steering, situation.wheel, force)
