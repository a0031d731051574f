import math
import sys

import numpy as np
import pytest

from bicycle_mpc import InputError, step
from bicycle_mpc.models.state import State
from bicycle_mpc.simulation import multibody
from bicycle_mpc.simulation.multibody import MultibodyCar, multibody_vehicle

pytest.importorskip("vehiclemodels", reason="commonroad-vehicle-models is not installed")


def drive(car, acceleration, wheel_angle, seconds):
    for _ in range(round(seconds / 0.01)):
        car.advance(acceleration, wheel_angle, 0.01)
    return State(*car.state)


def test_it_starts_in_the_state_it_is_given():
    start = [3.0, -4.0, 2.0, 7.0, 0.2, 0.1]
    assert MultibodyCar(start).state == pytest.approx(start)


@pytest.mark.parametrize(("speed", "steering"), [(1.0, 0.2674), (10.0, 0.1), (25.0, -0.02)])
def test_it_agrees_with_fine_explicit_steps_of_commonroads_equations(speed, steering):
    parameters, initial_state, derivative = multibody._commonroad()
    full = np.array(initial_state([0, 0, steering, speed, 0, 0, 0], parameters))
    for _ in range(5000):
        full += 2e-4 * np.array(derivative(full.tolist(), (0.0, 0.5), parameters))
    end = drive(MultibodyCar([0, 0, 0, speed, 0, 0]), 0.5, steering, 1.0)
    assert end == pytest.approx(full[multibody._OUR_STATE], abs=0.01)


def test_its_vehicle_predicts_a_gentle_turn():
    start = [0, 0, 0, 12.0, 0, 0]
    predicted = start
    for _ in range(20):
        predicted = step(multibody_vehicle(), predicted, [0.0, 0.03])
    end = drive(MultibodyCar(start), 0.0, 0.03, 2.0)
    assert math.dist(end[:2], predicted[:2]) < 0.1


def test_it_pulls_away_while_steering_then_brakes_and_holds():
    car = MultibodyCar([0.0] * 6)
    assert drive(car, 0.0, 0.5, 0.2) == (0.0,) * 6
    moving = drive(car, 1.5, 0.5, 2.0)
    assert 1.8 < moving.u < 3.0  # its parallel front wheels scrub in a tight turn
    assert moving.yaw_rate == pytest.approx(
        moving.u * math.tan(0.5) / multibody_vehicle().wheelbase, rel=0.1
    )
    stopped = drive(car, -4.0, 0.5, 1.5)
    assert (stopped.u, stopped.v, stopped.yaw_rate) == (0, 0, 0)
    assert drive(car, -4.0, -0.5, 0.5) == stopped
    assert not car.spun_out


def test_a_spin_is_reported_and_leaves_a_finite_state():
    car = MultibodyCar([0, 0, 0, 30.0, 0, 0])
    end = drive(car, -5.0, 0.1, 4.0)
    assert car.spun_out
    assert np.isfinite(end).all()


def test_bad_input_is_named():
    with pytest.raises(InputError, match="cannot reverse"):
        MultibodyCar([0, 0, 0, -1, 0, 0])
    with pytest.raises(InputError, match="finite"):
        MultibodyCar([0.0] * 6).advance(math.nan, 0.0, 0.01)
    with pytest.raises(InputError, match="dt"):
        MultibodyCar([0.0] * 6).advance(0.0, 0.0, 0.0)


def test_a_missing_package_gives_one_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "vehiclemodels.init_mb", None)
    multibody._commonroad.cache_clear()
    with pytest.raises(InputError, match=r"^[^\n]*pip install commonroad-vehicle-models$"):
        multibody_vehicle()
