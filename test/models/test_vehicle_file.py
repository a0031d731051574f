"""Vehicle files that are short, or another project's."""

import dataclasses
import json
from pathlib import Path

import pytest

from bicycle_mpc import InputError, InputWarning, Vehicle
from bicycle_mpc.cli import main
from bicycle_mpc.models.plausibility import implausible_values
from bicycle_mpc.models.stability import understeer_gradient

GYM = {"mu": 1.0489, "C_Sf": 4.718, "C_Sr": 5.4562, "lf": 0.15875, "lr": 0.17145, "h": 0.074}
GYM |= {"m": 3.74, "I": 0.04712, "s_min": -0.4189, "s_max": 0.5, "sv_min": -3.2, "sv_max": 3.2}
GYM |= {"a_max": 9.51, "v_min": -5.0, "v_max": 20.0, "width": 0.31, "length": 0.58}
AUTOWARE = """/**:
  ros__parameters:
    wheel_radius: 0.3
    wheel_base: 2.5
    wheel_tread: 1.5
    front_overhang: 0.9
    rear_overhang: 0.6
    left_overhang: 0.1
    right_overhang: 0.15
    max_steer_angle: 0.6
"""


@pytest.fixture
def save(tmp_path):
    def save_text(text):
        (tmp_path / "car.yaml").write_text(text, encoding="utf-8")
        return tmp_path / "car.yaml"

    return save_text


@pytest.mark.parametrize("wheelbase", [0.1, 0.33, 1.0, 2.9, 6.0])
def test_a_wheelbase_makes_a_plausible_car_that_understeers(save, wheelbase):
    with pytest.warns(InputWarning, match="Typical values stand in for front_length.*mass"):
        car = Vehicle.load(save(f"wheelbase: {wheelbase}\nmax_steering: 0.4"))
    assert (car.wheelbase, car.max_steering) == (wheelbase, 0.4)
    assert not implausible_values(car)
    assert understeer_gradient(car) > 0


def test_one_length_and_the_wheelbase_give_the_other(save):
    with pytest.warns(InputWarning, match="stand in for yaw_inertia, front_stiffness"):
        assert Vehicle.load(save("wheelbase: 3\nfront_length: 1\nmass: 900")).rear_length == 2


@pytest.mark.parametrize("content", [GYM, {"params": GYM, "seed": 1}])
def test_the_gyms_parameters_give_the_preset(save, content):
    with pytest.warns(InputWarning, match="Converted from f1tenth_gym"):
        car = Vehicle.load(save(json.dumps(content)))
    preset = dataclasses.replace(Vehicle.load("f1tenth"), max_acceleration=9.51, max_braking=9.51)
    for name, value in vars(preset).items():
        assert getattr(car, name) == (value and pytest.approx(value, rel=1e-4))


def test_autowares_file_gives_the_body_and_takes_our_keys_too(save):
    with pytest.warns(InputWarning, match="Autoware.*stand in for front_length, rear_length, yaw"):
        car = Vehicle.load(save(AUTOWARE + "mass: 1800\n"))
    found = (car.mass, car.wheelbase, car.length, car.width, car.rear_overhang, car.max_steering)
    assert found == pytest.approx((1800, 2.5, 4.0, 1.8, 0.6, 0.6))


def test_commonroads_file_agrees_with_its_own_model():
    package = pytest.importorskip("vehiclemodels.parameters")
    from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
    from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

    with pytest.warns(InputWarning, match="CommonRoad"):
        car = Vehicle.load(Path(package.__file__).with_name("parameters_vehicle2.yaml"))
    rates = vehicle_dynamics_st([0, 0, 0.01, 10, 0, 0, 0], [0, 0], parameters_vehicle2())
    assert rates[5] == pytest.approx(
        0.01 * car.front_stiffness * car.front_length / car.yaw_inertia
    )


def test_check_shows_what_was_assumed_as_a_complete_file(save, capsys):
    assert main(["check", str(save(AUTOWARE + "rolling_resistance: 0.00123456"))]) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("  ")]
    remarks = {line.split(":")[0].strip(): line.partition("# ")[2] for line in lines}
    assert (remarks["mass"], remarks["length"]) == ("kg, assumed", "m")
    assert remarks["max_speed"] == "m/s, default"
    car = Vehicle.load(save("\n".join(lines)))
    assert (car.length, car.rolling_resistance) == (4, 0.00123456)  # the longest line too


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("length: 4", "missing mass.*wheelbase alone would do"),
        ("wheel_base: 2", "the nearest is 'wheelbase'"),
        ("wheelbase: -2", "wheelbase: must be positive"),
        ("wheelbase: 2\nfront_length: 2", "must be front_length plus rear_length"),
        ("wheelbase: 2\nfront_length: 1\nrear_length: 2", "must be front_length plus"),
        ("wheelbase: 2\nyaw_inertia: 900", "missing mass, without which yaw_inertia"),
        ("wheelbase: 2\nmass: 900\nrear_stiffness: 5e4", "missing front_stiffness"),
        ("car:\n  inertia: {m: 190}", "not a vehicle file of ours"),
        ("Cm1: 0.3\nBr: 3\nmass: 0.04", "not a vehicle file of ours"),
        (AUTOWARE.replace("2.5", "2,5"), "wheel_base: must be a number"),
        (json.dumps(GYM | {"lf": None}), "missing front_length"),
    ],
)
def test_errors_name_the_file_and_cause(save, text, message):
    with pytest.raises(InputError, match=f"car.yaml: .*{message}"):
        Vehicle.load(save(text))
