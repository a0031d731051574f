"""CARLA's bridge, as a stand-in that behaves as carla_ackermann_control's source does."""

import numpy as np
import pytest

from bicycle_mpc.models.actuators import Demand

pytest.importorskip("ackermann_msgs")

STEP = 0.05  # s


class AckermannControl:
    """Two incremental PD loops with the default gains. The inner one integrates into the pedal.

    Below 1 m/s² the commanded acceleration is only a limit on what the speed loop may ask for.
    """

    def __init__(self, loop):
        self._loop = loop
        self._speed = self._acceleration = self._wanted = self._pedal = 0.0
        self._gentle_steps = 0
        loop.gate = self._control

    def _control(self, demand):
        last_speed, last_acceleration = self._speed, self._acceleration
        self._speed = speed = self._loop.car.u
        self._acceleration += ((speed - last_speed) / STEP - self._acceleration) / 5
        asked = float(np.clip(demand.acceleration, -8, 3)) if demand.speed else -8.0
        if speed < 0.1 and not demand.speed:  # the hand brake
            self._wanted = self._pedal = 0.0
            return Demand(-8.0, demand.steering, 0.0)
        self._gentle_steps = int(np.clip(self._gentle_steps + (1 if abs(asked) < 1 else -1), 0, 5))
        if self._gentle_steps == 5:
            change = 0.05 * (demand.speed - speed) - 0.5 * (speed - last_speed) / STEP
            self._wanted = np.clip(self._wanted + np.clip(change, -1, 1), -abs(asked), abs(asked))
        else:
            self._wanted = asked
        change = 0.05 * (self._wanted - self._acceleration)
        change -= 0.05 * (self._acceleration - last_acceleration) / STEP
        self._pedal = float(np.clip(self._pedal + np.clip(change, -1, 1), -3, 3))
        brake_gain = 8 / 3  # the full pedal is the full brake
        return Demand(self._pedal * (1 if self._pedal > 0 else brake_gain), demand.steering, 1.0)


@pytest.mark.slow
def test_the_lag_of_the_pedal_does_not_carry_the_car_past_its_goal(loop):
    AckermannControl(loop)
    controller = loop.set_up(stack="carla", speed=8)
    loop.send_path([(0, 0), (60, 0)])
    loop.until_faster(6)
    loop.until_arrived()
    assert loop.car.x == pytest.approx(60 - loop.vehicle.body_offset, abs=0.5)
    assert max(state.u for state in loop.track) < 8 * 1.08
    assert "no parameter" not in controller.log
