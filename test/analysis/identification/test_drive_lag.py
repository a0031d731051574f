from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from bicycle_mpc import Vehicle
from bicycle_mpc.analysis.identification.drive_lag import fit_drive
from bicycle_mpc.analysis.identification.estimates import drive_estimate
from bicycle_mpc.analysis.identification.log import Series, assemble

TIME = np.arange(0, 40, 0.02)
PEDAL = 1.5 * np.sign(np.sin(1.1 * TIME + 0.01)) + 0.5 * np.sin(0.4 * TIME)


def estimate(command, speed):
    noisy = speed + np.random.default_rng(0).normal(0, 0.05, len(TIME))
    turn = 0.01 * np.sin(TIME)
    signals = {"speed": noisy, "acceleration": command, "yaw_rate": turn, "steering": turn}
    log = assemble({name: Series(TIME, values) for name, values in signals.items()}, [], True, 1.0)
    return drive_estimate(fit_drive(log, np.array([[0, 40]]), steering_delay=0.1))


def response(lag, delay=0.1):
    """Uphill, with a drive weaker than the brakes."""
    force = np.where(PEDAL > 0, 0.8, 1.1) * PEDAL
    _, gained, _ = signal.lsim(([1], [max(lag, 1e-4), 1, 0]), force, TIME, interp=False)
    return 25 + np.interp(TIME - delay, TIME, gained) - 0.1 * TIME


@pytest.mark.parametrize(("lag", "delay"), [(0.2, 0.1), (0.5, 0.25), (1.0, 0.0), (2.0, 0.1)])
def test_the_lag_is_found_within_its_interval(lag, delay):
    found = estimate(PEDAL, response(lag, delay))
    assert not found.doubt
    assert found.low <= lag <= found.high
    assert found.value == pytest.approx(lag, rel=0.15)


def test_a_drive_without_lag_is_given_none():
    assert estimate(PEDAL, response(0)).value == 0


def test_a_command_that_the_speed_does_not_follow_determines_nothing():
    found = estimate(np.sin(3 * TIME), response(0.3))
    assert (found.value, bool(found.doubt)) == (0, True)


@pytest.mark.slow
def test_a_simulated_run_gives_its_drive_lag(identify, tmp_path):
    from bicycle_mpc.cli import main

    points = [[x, 3 * np.sin(x / 10).item()] for x in range(0, 500, 2)]
    speeds = [7 + 5 * (x // 40 % 2) for x, _ in points]
    (tmp_path / "run.yaml").write_text(
        f"route: {{points: {points}, speed: {speeds}}}\n"
        "plant: {drive_lag: 0.4}\ncontroller: {drive_lag: 0.4}"
    )
    main(["simulate", str(tmp_path / "run.yaml"), "--out", str(tmp_path / "run")])
    car = replace(Vehicle.load("c_class"), drive_lag=0.4)
    result = identify(tmp_path / "run" / "trajectory.csv", car)
    assert "drive_lag" not in result.doubtful
    assert result.vehicle.drive_lag == pytest.approx(car.drive_lag, rel=0.15)
