"""Our equations and MuJoCo, each against Newton's laws."""

import dataclasses
import math
import sys

import numpy as np
import pytest

from bicycle_mpc import InputError, Vehicle
from bicycle_mpc.models.state import State
from bicycle_mpc.models.vehicle import GRAVITY
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.plant_settings import PlantSettings

C_CLASS, F1TENTH = Vehicle.load("c_class"), Vehicle.load("f1tenth")
BUS = Vehicle(12000, 150000, 3.6, 2.4, 4e5, 7e5, length=12, width=2.5)
TOY = Vehicle(0.5, 0.002, 0.08, 0.07, 10, 10)


@pytest.fixture(params=["refined", "mujoco"])
def plant(request):
    if request.param == "mujoco":
        pytest.importorskip("mujoco")

    def build(vehicle=F1TENTH, speed=0.0, yaw=0.0, **settings):
        settings = PlantSettings(model=request.param, command_timeout=math.inf, **settings)
        return Plant(vehicle, settings, [0, 0, yaw, speed, 0, 0])

    return build


def drive(car, acceleration, speed, seconds, steering=0.0):
    car.command(acceleration, steering, speed)
    car.advance(seconds)
    return State(*car.state)


@pytest.mark.parametrize("vehicle", [C_CLASS, F1TENTH, BUS, TOY])
@pytest.mark.parametrize("gear", [1, -1])
def test_any_vehicle_drives_brakes_and_stands_as_commanded(plant, vehicle, gear):
    car = plant(vehicle)
    gained = drive(car, 2.0 * gear, 9.0 * gear, 1.0).u
    assert gained == pytest.approx(gear * (2 - vehicle.rolling_resistance), rel=0.03)
    stopped = drive(car, -2.0 * gear, 0.0, 2.0)
    assert stopped.x == pytest.approx(gained / 2 + gear * gained**2 / 4, rel=0.04)
    assert drive(car, 0.0, 0.0, 1.0) == pytest.approx(stopped, abs=2e-3)


@pytest.mark.parametrize("vehicle", [C_CLASS, F1TENTH, BUS, TOY])
def test_a_slow_turn_follows_the_geometry(plant, vehicle):
    speed = 0.5 * math.sqrt(vehicle.wheelbase)
    car = plant(vehicle, speed, steering_gain=0.8, steering_offset=0.02)
    end = drive(car, None, speed, 1.5, steering=0.1)
    assert car.steering == pytest.approx(0.1)
    assert end.yaw_rate == pytest.approx(end.u * math.tan(0.1) / vehicle.wheelbase, rel=0.02)


def test_gains_and_payload_scale_the_forces(plant):
    car = plant(drive_gain=0.8, brake_gain=0.5, mass_scale=1.3)
    fast = drive(car, 3.0, 9.0, 1.0).u
    assert fast == pytest.approx(3 * 0.8 / 1.3, rel=0.03)
    assert fast - drive(car, -2.0, 1.0, 1.0).u == pytest.approx(2 * 0.5 / 1.3, rel=0.03)


def test_unset_gains_are_the_vehicles(plant):
    weak = dataclasses.replace(F1TENTH, drive_gain=0.5)
    assert drive(plant(weak), 2.0, 9.0, 1.0).u == pytest.approx(1.0, rel=0.03)
    assert drive(plant(weak, drive_gain=0), 2.0, 9.0, 1.0).u == pytest.approx(0, abs=1e-3)


def test_the_drive_lags(plant):
    assert drive(plant(drive_lag=1.0), 2.0, 9.0, 1.0).u == pytest.approx(2 / math.e, rel=0.03)


def test_friction_bounds_drive_brakes_and_cornering(plant):
    grip = 0.4 * GRAVITY
    assert drive(plant(friction=0.4), 7.0, 9.0, 1.0).u == pytest.approx(grip, rel=0.06)
    assert 8 - drive(plant(speed=8, friction=0.4), -8.0, 0.0, 1.0).u == pytest.approx(
        grip, rel=0.06
    )
    car = plant(C_CLASS, 15.0, friction=0.4)
    before, after = (drive(car, 0.0, 15.0, seconds, steering=0.2) for seconds in (1.0, 0.2))
    change = np.diff([complex(s.u, s.v) * np.exp(1j * s.yaw) for s in (before, after)])
    assert abs(change[0]) / 0.2 == pytest.approx(grip, rel=0.1)


@pytest.mark.parametrize("slope", [0.15, -0.15])
def test_a_car_on_a_slope_stays_only_if_it_is_braked_hard_enough(plant, slope):
    pull = GRAVITY * math.sin(slope)
    car = plant(slope=slope, delay=0.1, drive_lag=0.1)
    assert car.slope == pytest.approx(slope)
    held = drive(car, -1.1 * abs(pull), 0.0, 2.0)
    assert abs(held.x) < 2e-3
    assert drive(car, -1.1 * abs(pull), 0.0, 6.0).x == pytest.approx(held.x, abs=1e-4)
    assert drive(plant(slope=slope), -0.5 * abs(pull), 0.0, 1.0).u == pytest.approx(
        -pull / 2, rel=0.04
    )
    assert abs(drive(plant(slope=slope), None, 0.0, 1.0).x) < 2e-3
    assert abs(drive(plant(slope=slope, auto_hold=True), 0.0, 0.0, 1.0).x) < 2e-3


def test_a_car_too_weak_for_the_climb_rolls_back(plant):
    end = drive(plant(speed=0.2, slope=0.3), 2.0, 5.0, 2.0)
    assert end.u == pytest.approx(0.2 + 2 * (2 - GRAVITY * math.sin(0.3)), abs=0.06)


def test_a_ramp_trades_height_for_speed_and_lies_where_it_is_put(plant):
    ramp = {"slope": 0.1, "slope_direction": math.pi / 2, "slope_start": 2.0, "slope_end": 6.0}
    car = plant(speed=4.0, yaw=math.pi / 2, **ramp)
    assert (drive(car, 0.0, 4.0, 0.4).u, car.slope) == (pytest.approx(4.0, abs=0.01), 0)
    drive(car, 0.0, 4.0, 0.6)
    assert car.slope == pytest.approx(0.1)
    left = math.sqrt(16 - 2 * GRAVITY * 4 * math.sin(0.1))
    assert (drive(car, 0.0, 4.0, 1.5).u, car.slope) == (pytest.approx(left, rel=0.01), 0)


def test_a_side_slope_pulls_a_moving_car_downhill(plant):
    assert drive(plant(speed=4.0, slope=0.15, slope_direction=math.pi / 2), 0, 4, 1.0).y < -0.01


def test_faulty_odometry_reports_zeros(plant):
    car = plant(speed=2.0, zero_lateral_speed=True, zero_yaw_rate=True, speed_noise=0.1)
    assert drive(car, 0.0, 2.0, 0.5, steering=0.2).yaw_rate > 1
    assert car.measure()[4:].tolist() == [0, 0]


def test_mujocos_tyres_are_its_own():
    pytest.importorskip("mujoco")

    def rear_stiffness(**settings):
        car = Plant(C_CLASS, PlantSettings(model="mujoco", **settings), [0, 0, 0, 15, 0, 0])
        for _ in range(5):
            end = drive(car, None, 15.0, 0.4, steering=0.03)
        force = C_CLASS.mass * end.u * end.yaw_rate * C_CLASS.front_length / C_CLASS.wheelbase
        return force * end.u / (C_CLASS.rear_length * end.yaw_rate - end.v)

    assert rear_stiffness() == pytest.approx(3 * C_CLASS.rear_stiffness, rel=0.1)
    assert rear_stiffness(stiffness_scale=0.5) == pytest.approx(rear_stiffness() / 2, rel=0.1)


def test_a_missing_mujoco_gives_one_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(InputError, match=r"pip install mujoco$"):
        Plant(C_CLASS, PlantSettings(model="mujoco"), [0.0] * 6)
