import dataclasses
import math

import numpy as np
import pytest

from bicycle_mpc import InputError, Vehicle
from bicycle_mpc.models.stability import idealised, instability_warning, stability_range
from bicycle_mpc.models.state import YAW_RATE
from bicycle_mpc.models.stepping import roll_out

C_CLASS = Vehicle.load("c_class")
F1TENTH = Vehicle.load("f1tenth")
OVERSTEERING = dataclasses.replace(C_CLASS, rear_stiffness=45000.0)


def growth(vehicle, model, dt, speed):
    """How much a small yaw rate grows between the first and second halves of a long drive."""
    states = roll_out(idealised(vehicle), [0, 0, 0, speed, 0, 1e-12], [0, 0], dt, 200, model)
    size = np.abs(states[:, YAW_RATE])
    return size[150:].max() / size[50:100].max()


def test_condition_1_fails_inside_the_papers_speed_limit_but_the_model_stays_stable():
    found = stability_range(C_CLASS, dt=0.1)
    assert found.condition_speed == pytest.approx(16.4, abs=0.05)
    assert found.stable_speed == found.critical_speed == math.inf
    assert instability_warning(C_CLASS, "paper", 0.1, 20.0) is None


@pytest.mark.parametrize(
    ("vehicle", "model", "reverse"),
    [(F1TENTH, "paper", False), (OVERSTEERING, "refined", False), (F1TENTH, "refined", True)],
)
def test_a_simulated_error_dies_below_the_stable_speed_and_grows_above(vehicle, model, reverse):
    limit = stability_range(vehicle, 0.1, model, reverse).stable_speed * (-1 if reverse else 1)
    assert growth(vehicle, model, 0.1, 0.95 * limit) < 1 < growth(vehicle, model, 0.1, 1.05 * limit)
    assert instability_warning(vehicle, model, 0.1, 0.99 * limit) is None
    assert f"{abs(limit):.3g} m/s" in instability_warning(vehicle, model, 0.1, 1.01 * limit)


@pytest.mark.parametrize("dt", [0.001, 0.1, 0.25])
@pytest.mark.parametrize("model", ["paper", "refined"])
def test_an_oversteering_car_is_stable_up_to_its_critical_speed(model, dt):
    found = stability_range(OVERSTEERING, dt, model)
    assert found.critical_speed == pytest.approx(25.53, abs=0.01)
    assert found.stable_speed == pytest.approx(found.critical_speed, rel=1e-3)


def test_the_warning_blames_the_car_or_the_scheme():
    assert "oversteers" in instability_warning(OVERSTEERING, "refined", 0.1, 30.0)
    assert "use the refined model" in instability_warning(F1TENTH, "paper", 0.25, 20.0)
    assert "cannot reverse" in instability_warning(C_CLASS, "paper", 0.1, -1.0)


@pytest.mark.parametrize("top_speed", [0.0, 40.0, -40.0])
def test_the_kinematic_model_never_warns(top_speed):
    assert instability_warning(OVERSTEERING, "kinematic", 0.1, top_speed) is None


def test_forward_euler_is_unstable_from_standstill():
    assert stability_range(C_CLASS, 0.01, "forward_euler").stable_speed == 0


def test_a_neutral_car_has_no_critical_speed():
    neutral = dataclasses.replace(C_CLASS, rear_stiffness=128916.0 * 1.06 / 1.85)
    for reverse in (False, True):
        assert stability_range(neutral, 0.1, "refined", reverse).critical_speed == math.inf


@pytest.mark.parametrize("dt", [0, -0.1, math.nan])
def test_a_bad_step_is_named(dt):
    with pytest.raises(InputError, match="dt must be"):
        stability_range(C_CLASS, dt)
