"""Model predictive control for car-like robots, on a dynamic model that is stable at standstill."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bicycle_mpc.control.command import Command as Command
    from bicycle_mpc.control.command import Status as Status
    from bicycle_mpc.control.controller import Controller as Controller
    from bicycle_mpc.errors import InputError as InputError
    from bicycle_mpc.errors import InputWarning as InputWarning
    from bicycle_mpc.models.stability import stability_range as stability_range
    from bicycle_mpc.models.stepping import step as step
    from bicycle_mpc.models.vehicle import Vehicle as Vehicle
    from bicycle_mpc.settings import Settings as Settings
    from bicycle_mpc.world.obstacle import Obstacle as Obstacle
    from bicycle_mpc.world.route import Route as Route
    from bicycle_mpc.world.sensing.grid import Grid as Grid
    from bicycle_mpc.world.sensing.scan import Scan as Scan

__version__ = "0.1.0"

# Loaded on first use, so that `--help` and a node's Ctrl-C handler do not wait for CasADi.
_MODULES = {
    "Command": "control.command",
    "Controller": "control.controller",
    "Grid": "world.sensing.grid",
    "InputError": "errors",
    "InputWarning": "errors",
    "Obstacle": "world.obstacle",
    "Route": "world.route",
    "Scan": "world.sensing.scan",
    "Settings": "settings",
    "Status": "control.command",
    "Vehicle": "models.vehicle",
    "stability_range": "models.stability",
    "step": "models.stepping",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULES})
