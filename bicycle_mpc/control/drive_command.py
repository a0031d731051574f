"""What is commanded while the MPC drives: its plan's first move, and the speed that it aims for."""

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.estimation.situation import Situation
from bicycle_mpc.models.state import State, U
from bicycle_mpc.mpc.formulation import Formulation
from bicycle_mpc.mpc.solvers.problem import Plan
from bicycle_mpc.native.kernel import writer

_LEAST_SPEED = 1e-4  # m/s: a plan slower than this is a plan to stand


class DriveCommand:
    def __init__(self, formulation: Formulation, dt: float) -> None:
        self._formulation, self._dt = formulation, dt
        self._states = np.zeros((formulation.problem.horizon + 1, len(State._fields)))
        self._write_first, self._planned = writer(self._states[0]), self._states[1:]
        self._places = self._planned.view(complex)[:, 0]

    def demand(
        self, situation: Situation, plan: Plan, direction: float
    ) -> tuple[float, float, float]:
        """The acceleration, the steering and the speed."""
        planned, speed = plan.states.item(0, U), 0.0
        if planned * direction > _LEAST_SPEED:
            speed = situation.speed_to_send(planned, self._dt)
        acceleration, steering = self._formulation.first_move(plan, situation)
        return acceleration, steering, speed

    def prediction(self, state: State, plan: Plan) -> Array:
        """The car's state and the plan's, in the fixed frame."""
        self._write_first(*state)
        self._planned[:] = plan.states[:, : len(state)]
        self._places += complex(state.x, state.y)  # plans are relative to the car
        return self._states.copy()
