import numpy as np
import pytest

from bicycle_mpc import Obstacle, Route, Vehicle
from bicycle_mpc.control.follower import Follower
from bicycle_mpc.control.paper_follower import PaperFollower
from bicycle_mpc.estimation.forecast import Forecast
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.splitting import prepare_route
from bicycle_mpc.world.surroundings import Surroundings


@pytest.fixture
def pose():
    """Gives a formulation, and its attempt from beside a route with an obstacle on it."""

    def posed(settings):
        limits = Limits(Vehicle.load("c_class"), settings)
        surroundings = Surroundings(limits)
        paper = settings.problem == "paper"
        follower = (
            PaperFollower(limits, settings) if paper else Follower(surroundings, limits, settings)
        )
        along = np.arange(300.0)
        route = Route(np.c_[along, 2 * np.sin(along / 15)], speed=8.0, half_width=5.0)
        follower.start(prepare_route(route, limits))
        state, obstacles = State(0.0, 0.3, 0.1, 6.0, 0.0, 0.0), [Obstacle(12.0, 0.7, 1.0)]
        forecast = Forecast(limits.vehicle, settings)
        situation = forecast.situation(0.0, state, 0.0, obstacles, 0.1, trusted=True, slope=None)
        surroundings.observe(0.0, obstacles)
        return follower.formulation, follower.decide(situation)

    return posed
