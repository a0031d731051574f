import numpy as np
import pytest

from bicycle_mpc import Obstacle, Route, Vehicle
from bicycle_mpc.control.paper_pilot import PaperPilot
from bicycle_mpc.control.pilot import Situation
from bicycle_mpc.control.tracking_pilot import TrackingPilot
from bicycle_mpc.models.actuators import Demand
from bicycle_mpc.models.state import State


@pytest.fixture
def pose():
    """Gives a problem, and an attempt at it from beside a route with an obstacle on it."""

    def posed(settings):
        pilot = PaperPilot if settings.problem == "paper" else TrackingPilot
        pilot = pilot(Vehicle.load("c_class"), settings)
        along = np.arange(300.0)
        pilot.start(Route(np.c_[along, 2 * np.sin(along / 15)], speed=8.0, half_width=5.0))
        state, obstacles = State(0.0, 0.3, 0.1, 6.0, 0.0, 0.0), [Obstacle(12.0, 0.7, 1.0)]
        situation = Situation(0.0, state, obstacles, Demand(), 0.0, 0.1, 0.0, 0.0)
        return pilot.problem, pilot.formulate(situation)

    return posed
