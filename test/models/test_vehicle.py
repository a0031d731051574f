import dataclasses
import math

import pytest

from bicycle_mpc import InputError, Vehicle
from bicycle_mpc.models.vehicle import GRAVITY

TABLE_I = {
    "mass": 1412,
    "yaw_inertia": 1536.7,
    "front_length": 1.06,
    "rear_length": 1.85,
    "front_stiffness": -128916,
    "rear_stiffness": -85944,
}


def test_c_class_is_table_i_whichever_sign_the_stiffness_has():
    car = Vehicle.load("c_class")
    assert dataclasses.replace(car, **TABLE_I) == car
    assert (car.length, car.width) == (4.3, 1.8)


def test_f1tenth_has_the_gyms_stiffness():
    car = Vehicle.load("f1tenth")
    per_length = car.friction * car.mass * GRAVITY / car.wheelbase
    assert car.front_stiffness == pytest.approx(4.718 * per_length * car.rear_length, rel=1e-4)
    assert car.rear_stiffness == pytest.approx(5.4562 * per_length * car.front_length, rel=1e-4)


def test_six_values_make_a_car_with_linear_tyres_and_a_body(tmp_path):
    path = tmp_path / "car.yaml"
    path.write_text("".join(f"{name}: {value}\n" for name, value in TABLE_I.items()))
    car = Vehicle.load(path)
    assert car == Vehicle(**TABLE_I)
    assert (car.friction, car.rolling_resistance, car.drag) == (math.inf, 0, 0)
    assert car.length > car.wheelbase > car.width > 0


def test_it_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Vehicle(**TABLE_I).mass = 1


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("mass", 0, "must be positive, not 0"),
        ("mass", -3, "must be positive, not -3"),
        ("mass", math.nan, "must be finite, not nan"),
        ("yaw_inertia", "heavy", "must be a number"),
        ("front_stiffness", 0, "must not be zero"),
        ("friction", -math.inf, "must be finite"),
        ("drag", -1, "must be at least 0"),
        ("max_steering", 30, "must be at most .* degrees"),
    ],
)
def test_a_bad_value_is_named(name, value, cause):
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        Vehicle(**{**TABLE_I, name: value})


def test_a_bad_file_is_named(tmp_path):
    path = tmp_path / "car.yaml"
    with pytest.raises(InputError, match=r"car\.yaml: no such file.*c_class"):
        Vehicle.load(path)
    path.write_text("mas: 3\n")
    with pytest.raises(InputError, match=r"car\.yaml: unknown key 'mas'; the nearest is 'mass'"):
        Vehicle.load(path)
