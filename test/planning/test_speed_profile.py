"""Speeds that the route's limits and the tyres allow."""

import dataclasses

import numpy as np
import pytest

from bicycle_mpc import Vehicle


@pytest.mark.parametrize("vehicle", ["c_class", "f1tenth"])
def test_a_limit_that_drops_is_met_where_it_begins(drive, vehicle):
    route = {"points": [[0, 0], [29.99, 0], [30, 0], [60, 0]], "speed": [10, 10, 2, 2]}
    run = drive(vehicle=vehicle, route=route, start={"speed": 10.0}, time_limit=6.0)
    assert np.interp(30, run.x, run.u) == pytest.approx(2, abs=0.05)
    assert run.u[run.x > 30].max() < 2.07


@pytest.mark.parametrize("run_up", [8.0, 8.2, 8.4])
def test_grip_bounds_drive_braking_and_cornering_together(drive, run_up):
    bend = np.r_[-run_up, 2j * (1 - np.exp(1j * np.linspace(0, np.pi / 2, 20))), 2 + 10j]
    car = dataclasses.replace(Vehicle.load("f1tenth"), friction=0.4)
    run = drive(vehicle=car, route={"points": np.c_[bend.real, bend.imag], "speed": 6.0})
    assert run.succeeded
    assert 0.28 < np.hypot(run.acceleration, run.u * run.yaw_rate).max() / 9.81 < 0.4
