"""The driver against a plant in one process, where time is exact."""

import math
from itertools import pairwise

import numpy as np
import pytest

from bicycle_mpc import Controller, Route, Settings, Vehicle
from bicycle_mpc.control.supervisor import Inputs, Mode, SafetyLimits, Supervisor
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.nodes.controller.driver import Driver
from bicycle_mpc.ros.nodes.controller.schedule import Schedule
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.plant_settings import PlantSettings

CAR = Vehicle.load("c_class")
PERIOD = 0.05


class Loop:
    def __init__(self, speed_lag=None, speed=6.0, length=30.0):
        self.controller = Controller(CAR, Settings(time_budget=math.inf, compile=False))
        self.controller.follow(Route([(0, 0), (math.copysign(length, speed), 0)], speed))
        self.supervisor = Supervisor(CAR, SafetyLimits())
        self.errors, self.sent = [], []
        self.driver = Driver(self.controller, self.supervisor, self.errors.append)
        self.driver.speed_lead, self.driver.top_speed = speed_lag and 0.1, abs(speed)
        settings = PlantSettings(speed_lag=speed_lag or 0.1, command_timeout=math.inf)
        self.plant = Plant(CAR, settings, [0] * 6)
        self.seen = 0.0, State(*self.plant.state)

    def run(self, seconds, odometry=True, speed_error=1.0):
        speeds = []
        for _ in range(round(seconds / PERIOD)):
            time = self.plant.time
            self.seen = (time, State(*self.plant.state)) if odometry else self.seen
            age = time - self.seen[0]
            self.supervisor.check_inputs(time, Inputs(age, None, "", has_task=True))
            demand = self.driver.drive(time, self.seen[1], age, [])
            self.sent.append(demand.speed)
            acceleration = None if self.driver.speed_lead else demand.acceleration
            self.plant.command(acceleration, demand.steering, demand.speed * speed_error)
            self.plant.advance(PERIOD)
            speeds.append(State(*self.plant.state).u)
        return np.array(speeds)


@pytest.fixture(scope="module")
def planned():
    return Loop().run(10)


@pytest.mark.parametrize(("speed_lag", "speed_error"), [(0.02, 1), (0.21, 1), (0.1, 1.05)])
def test_a_car_that_reads_only_speed_accelerates_and_brakes_as_planned(
    planned, speed_lag, speed_error
):
    loop = Loop(speed_lag)
    assert np.abs(loop.run(10, speed_error=speed_error) - planned).max() < 0.4
    assert loop.plant.state[0] == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize("speed_lag", [None, 0.02])
@pytest.mark.parametrize("speed", [5.0, -2.0])
def test_a_stop_without_odometry_is_gradual_and_final(speed_lag, speed):
    loop = Loop(speed_lag, speed, length=500)
    loop.run(5)
    speeds = loop.run(8, odometry=False) * np.sign(speed)
    assert speeds[8] > 0.5 * abs(speed)
    assert np.diff(speeds[8:]).max() <= 0
    assert speeds.min() == speeds[-1] == 0


@pytest.mark.parametrize("speed", [3.0, -2.0])
def test_a_slow_speed_loop_is_not_sent_more_than_the_limit_and_still_stops_on_the_spot(speed):
    loop = Loop(speed_lag=0.1, speed=speed, length=25)
    loop.run(7, speed_error=0.95)
    assert abs(loop.controller.estimates.slope) < 0.01
    loop.run(10, speed_error=0.95)
    assert np.abs(loop.sent).max() == abs(speed)
    assert abs(loop.plant.state[0]) == pytest.approx(25, abs=0.1)


@pytest.mark.parametrize("speed", [0.5, 6.0])
def test_a_held_car_is_released_without_a_lurch(speed):
    loop = Loop(speed_lag=0.1, speed=speed, length=500)
    loop.run(8, speed_error=0.0)
    assert 0 < max(loop.sent) <= 0.4
    speeds = loop.run(4)
    assert np.diff(speeds, prepend=0).max() / PERIOD < 1.1 * CAR.max_acceleration
    assert speeds[-1] == pytest.approx(speed, rel=0.02)
    assert max(loop.sent) <= speed


def test_a_limit_that_drops_is_met_by_braking_as_planned_not_by_a_step():
    def slow_down(loop):
        loop.run(3)
        loop.controller.follow(Route([(0, 0), (500, 0)], 1.0))
        loop.driver.top_speed, loop.sent = 1.0, []
        return loop.run(3)

    planned, loop = slow_down(Loop(speed=4.0, length=500)), Loop(0.1, speed=4.0, length=500)
    assert np.abs(slow_down(loop) - planned).max() < 0.3
    assert all(after <= max(before, 1) for before, after in pairwise(loop.sent))
    assert loop.sent[-1] <= 1


def test_one_wild_speed_reading_does_not_raise_the_commanded_speed():
    loop = Loop(speed_lag=0.1, speed=3.0, length=500)
    loop.run(4)
    wild = State(*loop.plant.state)._replace(u=30.0)
    assert loop.driver.drive(loop.plant.time, wild, 0.0, []).speed < 3.5


def test_an_exception_in_the_controller_brakes_and_then_halts():
    loop = Loop(length=500)
    loop.run(2)
    loop.controller.update = lambda *_: 1 / 0
    assert loop.run(3)[-1] == 0
    assert loop.supervisor.mode is Mode.HALTED
    assert "ZeroDivisionError" in loop.errors[0]


def play_schedule(odometry_rate, phase=0.0):
    """Ten seconds at 50 Hz. Returns the schedule, and the odometry's age at each command."""
    schedule, timer, heard, ages = Schedule(50), 0.0, 0.0, []
    arrivals = set(np.round(np.arange(phase, 10, 1 / odometry_rate) * 1e4).astype(int).tolist())
    for tick in range(100_000):
        now = tick * 1e-4
        heard = now if tick in arrivals else heard
        if (tick in arrivals and schedule.is_due(now)) or now >= timer:
            timer = now + schedule.start(now)
            schedule.sent(now + 0.002)
            ages.append(now - heard)
    return schedule, ages


@pytest.mark.parametrize("odometry_rate", [7, 30, 50, 100, 250])
def test_commands_keep_their_rate_whatever_the_odometry_does(odometry_rate):
    schedule, _ = play_schedule(odometry_rate)
    assert schedule.commands == pytest.approx(500, abs=5)
    assert schedule.missed_deadlines == 0
    schedule.start(10.1)
    schedule.sent(10.1)
    assert schedule.missed_deadlines in (3, 4, 5)


@pytest.mark.parametrize("phase", [0.003, 0.007, 0.01, 0.014])
def test_commands_fall_into_step_with_odometry_of_their_own_rate(phase):
    _, ages = play_schedule(50, phase)
    assert max(ages[50:]) == 0


@pytest.mark.parametrize(("lasts", "missed"), [(0.019, 0), (0.025, 1), (0.045, 2), (0.205, 10)])
def test_each_period_that_a_slow_update_takes_is_missed_once(lasts, missed):
    schedule, now = Schedule(50), 0.0
    for duration in (0.002, lasts, 0.002, 0.002, 0.002):
        schedule.start(now)
        schedule.sent(now := now + duration)
        now += 0.0 if duration == lasts else -now % 0.02  # odometry waits, or comes on the beat
    assert schedule.missed_deadlines == missed
