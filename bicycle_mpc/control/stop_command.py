"""What is commanded while the MPC is not: the brakes, and steering that keeps to the last plan."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.control.stopping import Brakes
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import Control, U
from bicycle_mpc.mpc.formulation import Formulation
from bicycle_mpc.mpc.solvers.problem import Plan

_LEAST_SPEED = 1e-4  # m/s


class StopCommand:
    def __init__(self, formulation: Formulation, times: Array) -> None:
        self._formulation, self._times, self._brakes = formulation, times, Brakes()
        self.last_plan: tuple[float, Plan] | None = None  # and when it was made

    def control(self, situation: Situation, limits: Limits, steering: float | None) -> Control:
        """`steering` is where to turn the wheels to. None leaves that to the last plan."""
        last = situation.last.steering
        if abs(situation.state.u) <= limits.rest_speed:
            self.last_plan = None
        if steering is None:
            steering = self._along(*self.last_plan, situation) if self.last_plan else last
        reach = limits.vehicle.max_steering_rate * situation.period
        steering = last + min(max(steering - last, -reach), reach)
        return Control(self._brakes.acceleration(situation, limits), steering)

    def _along(self, planned_at: float, plan: Plan, situation: Situation) -> float:
        """At a lower speed than planned, the same place comes later."""
        age, times = situation.time - planned_at, self._times
        planned_speed = max(abs(np.interp(age, times[1:], plan.states[:, U])), _LEAST_SPEED)
        lost = situation.period * max(1 - abs(situation.state.u) / planned_speed, 0.0)
        self.last_plan = planned_at + lost, plan
        return float(np.interp(age - lost, times[:-1], self._formulation.steering(plan)))
