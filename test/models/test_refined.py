"""The refined step against an adaptive solution of the equations that it discretises."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bicycle_mpc import Vehicle
from bicycle_mpc.models.stability import idealised
from bicycle_mpc.models.state import YAW, YAW_RATE, U, V, X, Y
from bicycle_mpc.models.stepping import roll_out
from bicycle_mpc.models.vehicle import GRAVITY

C_CLASS = Vehicle.load("c_class")
LINEAR = idealised(C_CLASS)


def exact(car, speed, control, times):
    """The equations of docs/models.md, written out apart from the product's."""
    acceleration, steering = control
    m, lf, lr = car.mass, car.front_length, car.rear_length

    def tyre(demand, load):
        grip = car.friction * load
        return demand if math.isinf(grip) else grip * math.tanh(demand / grip)

    def rates(_, state):
        _, _, yaw, u, v, r = state
        front_slip, rear_slip = (u * steering - v - lf * r) / abs(u), (lr * r - v) / abs(u)
        front = tyre(car.front_stiffness * front_slip, m * GRAVITY * lr / (lf + lr))
        rear = tyre(car.rear_stiffness * rear_slip, m * GRAVITY * lf / (lf + lr))
        resistance = car.rolling_resistance * u / math.hypot(u, 0.05) + car.drag * u * abs(u) / m
        return [
            u * math.cos(yaw) - v * math.sin(yaw),
            v * math.cos(yaw) + u * math.sin(yaw),
            r,
            acceleration + v * r - front * math.sin(steering) / m - resistance,
            -u * r + (front * math.cos(steering) + rear) / m,
            (lf * front * math.cos(steering) - lr * rear) / car.yaw_inertia,
        ]

    start = [0, 0, 0, speed, 0, 0]
    return solve_ivp(rates, (0, times[-1]), start, "LSODA", times, rtol=1e-11, atol=1e-12).y.T


def orders(car, speed, control, model):
    """The order seen at each halving of the step, from 1/80 s down."""
    truth = exact(car, speed, control, [1.0])[-1]
    errors = np.array(
        [
            np.linalg.norm(
                roll_out(car, [0, 0, 0, speed, 0, 0], control, 1 / n, n, model)[-1] - truth
            )
            for n in (80, 160, 320, 640)
        ]
    )
    return np.log2(errors[:-1] / errors[1:])


@pytest.mark.parametrize("speed", range(1, 11))
def test_it_stays_within_5_cm_of_the_continuous_model_over_table_ii(speed):
    control = [0, 0.2674]
    states = roll_out(LINEAR, [0, 0, 0, speed, 0, 0], control, 0.1, 40, "refined")
    error = states - exact(LINEAR, speed, control, np.linspace(0, 4, 41))
    assert np.hypot(error[:, X], error[:, Y]).max() < 0.05


@pytest.mark.parametrize(
    ("car", "speed", "control"),
    [
        (LINEAR, 8.0, [0.0, 0.2674]),
        (LINEAR, 20.0, [-2.0, 0.05]),
        (LINEAR, -8.0, [-1.0, 0.2]),
        (C_CLASS, 10.0, [0.5, 0.2674]),
        (Vehicle.load("f1tenth"), 5.0, [1.0, 0.1]),
    ],
)
def test_it_converges_at_second_order(car, speed, control):
    assert orders(car, speed, control, "refined") == pytest.approx(2, abs=0.2)


def test_the_same_measure_finds_forward_euler_first_order():
    assert orders(LINEAR, 8.0, [0.0, 0.2674], "forward_euler") == pytest.approx(1, abs=0.1)


def test_one_long_step_kills_a_stiff_error_rather_than_ringing():
    _, after = roll_out(LINEAR, [0, 0, 0, 0.01, 0.01, 0.01], [0, 0], 0.25, 1, "refined")
    assert np.abs(after[[V, YAW_RATE]]).max() < 5e-5


def test_friction_caps_the_lateral_acceleration():
    icy = dataclasses.replace(C_CLASS, friction=0.2)
    states = roll_out(icy, [0, 0, 0, 20, 0, 0], [0, 0.1], 0.1, 30, "refined")
    course = states[:, YAW] + np.arctan2(states[:, V], states[:, U])
    lateral = np.diff(course) / 0.1 * np.hypot(states[1:, U], states[1:, V])
    assert lateral.max() == pytest.approx(0.2 * GRAVITY, rel=0.03)


@pytest.mark.parametrize("speed", [0.5, -0.5])
def test_resistance_stops_a_coasting_car_and_never_turns_it_round(speed):
    states = roll_out(C_CLASS, [0, 0, 0, speed, 0, 0], [0, 0.2], 0.25, 80, "refined")
    assert (states[:, U] * speed >= 0).all()
    assert abs(states[-1, U]) < 1e-6
