"""Model predictive control for car-like robots, on a dynamic model that is stable at standstill."""

from bicycle_mpc.control.command import Command, Status
from bicycle_mpc.control.obstacle import Obstacle
from bicycle_mpc.control.route import Route
from bicycle_mpc.control.settings import Settings
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.stepping import step
from bicycle_mpc.models.vehicle import Vehicle

__version__ = "0.1.0"
__all__ = [
    "Command",
    "InputError",
    "Obstacle",
    "Route",
    "Settings",
    "Status",
    "Vehicle",
    "step",
]
