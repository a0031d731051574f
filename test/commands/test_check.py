import dataclasses

import pytest
import yaml

from bicycle_mpc import Vehicle
from bicycle_mpc.cli import main


@pytest.fixture
def c_class_with(tmp_path):
    def write(**changes):
        path = tmp_path / "car.yaml"
        path.write_text(yaml.safe_dump({**dataclasses.asdict(Vehicle.load("c_class")), **changes}))
        return str(path)

    return write


@pytest.mark.parametrize(
    ("arguments", "row"),
    [
        (["c_class"], "paper up to 16.4 m/s beyond 100 m/s"),
        (["c_class", "--dt", "0.01"], "paper up to 20.3 m/s beyond 100 m/s"),
        (["f1tenth"], "paper up to 10.6 m/s up to 36.6 m/s"),
    ],
)
def test_a_preset_gets_its_limits_and_no_warning(capsys, arguments, row):
    assert main(["check", *arguments]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert row in printed
    assert "warning" not in printed


def test_an_oversteering_car_gets_its_critical_speed_and_one_warning(capsys, c_class_with):
    assert main(["check", c_class_with(rear_stiffness=45000)]) == 0
    printed = capsys.readouterr().out
    assert "critical speed is 25.5 m/s" in printed
    assert printed.count("warning: this car oversteers") == 1


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"front_stiffness": 2250}, "is it in N/rad"),
        ({"mass": 1.412}, "the mass in kg"),
        ({"front_length": 1060, "rear_length": 1850}, "are the lengths in metres"),
        ({"yaw_inertia": 15.367}, "about 2769 is usual"),
        ({"length": 1.8}, "outside the body"),
        ({"friction": 0.3}, "max_braking is above"),
    ],
)
def test_a_slip_in_the_units_is_pointed_out(capsys, c_class_with, changes, doubt):
    assert main(["check", c_class_with(**changes)]) == 0
    assert doubt in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"mass": -1}, [], "car.yaml: mass: must be positive"),
        ({"mass": 1e-300}, [], "overflows"),
        ({}, ["--dt", "0"], "--dt must be from"),
        ({}, ["--dt", "nan"], "--dt must be from"),
    ],
)
def test_bad_input_exits_with_2(capsys, c_class_with, changes, flags, message):
    assert main(["check", c_class_with(**changes), *flags]) == 2
    assert message in capsys.readouterr().err
