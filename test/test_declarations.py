import math
from dataclasses import dataclass

import numpy as np
import pytest

from bicycle_mpc import InputError
from bicycle_mpc.declarations import Declared, declarations, declare, from_mapping


@dataclass(frozen=True)
class Wheel(Declared):
    radius: float = declare("Radius", unit="m", positive=True)


@dataclass(frozen=True)
class Cart(Declared):
    mass: float = declare("Mass", unit="kg", minimum=1)
    steering: float = declare("Limit", 0.5, unit="rad", maximum=1.2, live=False)
    grip: float = declare("Grip", 1.0, infinite=True)
    seats: int | None = declare("Seats", None)
    lit: bool = declare("Lights", False)
    drive: str = declare("Axle", "rear", choices=("front", "rear"))
    spare: Wheel | None = declare("Spare", None)
    wheels: tuple[Wheel, ...] = declare("Wheels", ())


def test_values_take_their_declared_types():
    keys = {"mass": np.int64(5), "seats": 2.0, "grip": math.inf, "wheels": [{"radius": 1}]}
    cart = from_mapping(Cart, keys)
    assert cart == Cart(5, grip=math.inf, seats=2, wheels=(Wheel(1),))
    assert (type(cart.mass), type(cart.seats)) == (float, int)


def test_a_declaration_carries_what_tables_and_parameters_need():
    _, steering, _, seats, *_ = declarations(Cart)
    assert (steering.unit, steering.default, steering.live) == ("rad", 0.5, False)
    assert (seats.kind, seats.optional) == (int, True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mass": 0}, "mass: must be at least 1 kg, not 0"),
        ({"mass": True}, "mass: must be a number, not True"),
        ({"mass": None}, "mass: has no value"),
        ({"mass": math.inf}, "mass: must be finite, not inf"),
        ({"mass": 10**400}, "mass: is too large"),
        ({"mass": "1,5"}, "not '1,5'; use a decimal point and no thousands separator"),
        ({"mass": "15"}, "not '15'; remove the quotation marks"),
        ({"mass": "15 lb"}, "not '15 lb'; write the number alone, in kg"),
        ({"grip": math.nan}, "grip: must be finite, not nan"),
        ({"grip": -math.inf}, "grip: must be finite, not -inf"),
        ({"steering": 35}, "at most 1.2 rad, not 35 (if that is in degrees, write 0.6109)"),
        ({"steering": 350}, "at most 1.2 rad, not 350"),
        ({"seats": 1.5}, "seats: must be a whole number, not 1.5"),
        ({"lit": 1}, "lit: must be true or false, not 1"),
        ({"drive": "all"}, "drive: must be one of front, rear, not 'all'"),
        ({"Steerng": 1}, "unknown key 'Steerng'; the nearest is 'steering'"),
        ({"spare": {}}, "spare: missing radius"),
        ({"spare": 3}, "spare: must hold 'key: value' pairs, not 3"),
        ({"wheels": {"radius": 1}}, "wheels: must be a list, not {'radius': 1}"),
        ({"wheels": [{"radius": 1}, {"radius": 0}]}, "item 2: radius: must be positive, not 0"),
    ],
)
def test_errors_name_the_field_and_cause(keys, message):
    with pytest.raises(InputError) as caught:
        from_mapping(Cart, {"mass": 5} | keys)
    assert str(caught.value).endswith(message)
