"""Named CasADi symbols, so that a problem and the code that fills it share one layout."""

from types import SimpleNamespace
from typing import Any, cast

import casadi

from bicycle_mpc.models.vehicle import Vehicle

_MODEL_FIELDS = (
    "mass",
    "yaw_inertia",
    "front_length",
    "rear_length",
    "wheelbase",
    "front_stiffness",
    "rear_stiffness",
    "friction",
    "rolling_resistance",
    "drag",
)
_LARGEST_FRICTION = 1e8  # as good as linear tyres, and finite


def named_symbols(layout: Any) -> Any:
    """The named tuple `layout`, holding one symbol a field."""
    return layout(*(casadi.SX.sym(name) for name in layout._fields))


def symbolic_vehicle() -> tuple[Vehicle, list[casadi.SX]]:
    """A stand-in whose parameters are symbols, so that one compiled model serves every car."""
    symbols = {name: casadi.SX.sym(name) for name in _MODEL_FIELDS}
    return cast(Vehicle, SimpleNamespace(**symbols)), list(symbols.values())


def vehicle_values(vehicle: Vehicle) -> list[float]:
    """The numbers for the symbols of `symbolic_vehicle`."""
    values = {name: getattr(vehicle, name) for name in _MODEL_FIELDS}
    values["friction"] = min(vehicle.friction, _LARGEST_FRICTION)
    return list(values.values())
