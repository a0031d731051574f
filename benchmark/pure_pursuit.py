"""Pure pursuit with a speed loop: the baseline that most car-like robots run."""

import math

import numpy as np

from bicycle_mpc import Command, Status
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.splitting import prepare_route
from bicycle_mpc.simulation.scenario import Scenario

_SPEED_GAIN = 3.0  # 1/s


class PurePursuit:
    """Gets the MPC's own smoothed line and speed plan, so that only the steering law differs."""

    def __init__(self, scenario: Scenario, look_ahead_time: float) -> None:
        assert scenario.route is not None
        self._car, self._look_ahead_time = scenario.vehicle, look_ahead_time
        self._limits = Limits(scenario.vehicle, scenario.settings)
        self._path = prepare_route(scenario.route, self._limits).path
        self._path.localise(State(*scenario.start), self._limits)

    def update(self, time: float, state: np.ndarray, obstacles: object) -> Command:
        car, now = self._car, State(*state.tolist())
        self._path.project(now, car.length + abs(now.u) / 5, self._limits)
        look_ahead = max(self._look_ahead_time * now.u, car.wheelbase)
        ahead = np.array([look_ahead - car.rear_length, now.u / _SPEED_GAIN])
        target = self._path.segment.sample(self._path.station + ahead)
        aim = complex(target.x[0] - now.x, target.y[0] - now.y) * np.exp(-1j * now.yaw)
        aim += car.rear_length  # from the rear axle
        steering = math.atan(2 * car.wheelbase * aim.imag / abs(aim) ** 2)
        speed = float(target.speed[1])
        return Command(_SPEED_GAIN * (speed - now.u), steering, speed, Status.DRIVING, state, 0.0)
