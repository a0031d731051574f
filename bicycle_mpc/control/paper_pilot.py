"""Drives with the paper's problem: a point steered along the line from the car to the goal."""

import math

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.command import Status
from bicycle_mpc.control.goal import Goal
from bicycle_mpc.control.obstacle import Discs
from bicycle_mpc.control.paper_problem import OBSTACLE_SLOTS, Shared, Slot, Stage, paper_problem
from bicycle_mpc.control.pilot import Attempt, Situation
from bicycle_mpc.control.planning.limits import Limits
from bicycle_mpc.control.planning.navigator import Navigator
from bicycle_mpc.control.route import Route
from bicycle_mpc.control.settings import Settings
from bicycle_mpc.control.solvers.problem import Instance, Plan
from bicycle_mpc.control.symbols import vehicle_values
from bicycle_mpc.models.state import Control, State
from bicycle_mpc.models.vehicle import Vehicle

_EMPTY_SLOT = Slot(x=1e3, y=0.0, radius=0.0, vx=0.0, vy=0.0)
_ALLOWED_INTRUSION = 0.05  # m: the plant is not the model, so a car may rest just inside
_ARRIVAL_SPEED = 0.5  # m/s


class PaperPilot:
    def __init__(self, vehicle: Vehicle, settings: Settings) -> None:
        self.problem = paper_problem(settings)
        self.deviation = 0.0
        self._times = settings.dt * np.arange(1, settings.horizon + 1)
        self._guide: Goal | Navigator | None = None
        self._arrived = False
        self._least = np.full(len(self.problem.groups), -np.inf)
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: Settings) -> None:
        self._limits = Limits(vehicle, settings)
        shared = Shared(
            dt=settings.dt,
            position_weight=settings.position_weight,
            acceleration_weight=settings.acceleration_weight,
            steering_weight=settings.steering_weight,
            max_speed=vehicle.max_speed,
            max_lateral_speed=settings.max_lateral_speed,
            max_yaw_rate=settings.max_yaw_rate,
            steering_offset=vehicle.steering_offset,
        )
        self._shared = [*vehicle_values(vehicle), *shared]
        self._allowance = np.full(settings.horizon, -self._limits.margin)
        # No input moves the paper model's first position. Were a small intrusion there to set the
        # slack, the whole plan could intrude as far.
        self._allowance[0] += _ALLOWED_INTRUSION if settings.model == "paper" else 0.0
        self._lower = np.array(Control(-vehicle.max_braking, -vehicle.max_steering))
        self._upper = np.array(Control(vehicle.max_acceleration, vehicle.max_steering))
        if isinstance(self._guide, Navigator):
            self._guide.configure(self._limits)

    def start(self, task: Route | Goal) -> None:
        self._guide = task if isinstance(task, Goal) else Navigator(task, self._limits)
        self.deviation, self._arrived = 0.0, False

    def relocalise(self) -> None:
        self._arrived = False

    def formulate(self, situation: Situation) -> Attempt | Status:
        state = situation.state
        if self._guide is None:
            return Status.IDLE
        if isinstance(self._guide, Goal):
            x, y, remaining = self._towards(self._guide, state)
        else:
            x, y, remaining = self._along(self._guide, state)
        tolerance = self._limits.goal_tolerance
        self._arrived = (
            remaining <= 2 * tolerance
            if self._arrived
            else (remaining <= tolerance and abs(state.u) < _ARRIVAL_SPEED)
        )
        if self._arrived:
            return Status.ARRIVED
        slots = _nearest_slots(situation.discs, state)
        # A car that starts inside an obstacle may stay or leave, but not go deeper.
        self._least[:OBSTACLE_SLOTS] = [
            min(math.hypot(slot.x, slot.y) - slot.radius, 0.0)
            - _ALLOWED_INTRUSION
            - self._limits.margin
            for slot in slots
        ]
        instance = Instance(
            start=np.array([0.0, 0.0, state.yaw, max(state.u, 0.0), state.v, state.yaw_rate]),
            stages=np.array(Stage(x, y, self._times, self._allowance)).T,
            shared=np.array([*self._shared, *(value for slot in slots for value in slot)]),
            lower=self._lower,
            upper=self._upper,
        )
        return Attempt(instance, Status.DRIVING, self._is_safe, 1.0, self._coasting)

    def first_move(self, plan: Plan, situation: Situation) -> Control:
        return Control(*plan.inputs[0].tolist())

    def steering(self, plan: Plan) -> Array:
        return Control(*plan.inputs.T).steering

    def _coasting(self) -> Array:
        return np.zeros((len(self._times), len(Control._fields)))

    def _is_safe(self, plan: Plan) -> bool:
        return bool((plan.constraints >= self._least).all())

    def _towards(self, goal: Goal, state: State) -> tuple[Array, Array, float]:
        dx, dy = goal.x - state.x, goal.y - state.y
        distance = math.hypot(dx, dy)
        share = np.minimum(self._times * (goal.speed / max(distance, 1e-9)), 1.0)
        return share * dx, share * dy, distance

    def _along(self, navigator: Navigator, state: State) -> tuple[Array, Array, float]:
        navigator.track(state)
        if not navigator.has_leg:
            return self._times, self._times, 0.0
        if navigator.remaining <= self._limits.goal_tolerance and not navigator.on_last_leg:
            navigator.next_leg(state)
        self.deviation = navigator.deviation
        leg, stations = navigator.leg, [navigator.station]
        for step in np.diff(self._times, prepend=0.0):
            here = leg.sample(np.array([stations[-1]]))
            stations.append(stations[-1] + step * float(here.speed_limit[0]))
        ahead = leg.sample(np.array(stations[1:]))
        remaining = navigator.remaining if navigator.on_last_leg else math.inf
        return ahead.x - state.x, ahead.y - state.y, remaining


def _nearest_slots(discs: Discs, state: State) -> list[Slot]:
    slots = [
        Slot(x - state.x, y - state.y, radius, vx, vy)
        for x, y, radius, vx, vy in zip(*(field.tolist() for field in discs), strict=True)
    ]
    if len(slots) > OBSTACLE_SLOTS:
        slots.sort(key=lambda slot: math.hypot(slot.x, slot.y) - slot.radius)
    return (slots + [_EMPTY_SLOT] * OBSTACLE_SLOTS)[:OBSTACLE_SLOTS]
