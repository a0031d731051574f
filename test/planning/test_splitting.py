import numpy as np

from bicycle_mpc import Route, Settings, Vehicle
from bicycle_mpc.limits import Limits
from bicycle_mpc.planning.splitting import prepare_route


def test_a_tiny_bend_for_the_rear_axle_takes_few_samples():
    points = 1e-3 * np.array([[0, 0], [1, 0], [1, 1]])
    route = Route(points, 1.0, headings=[0.0, 0.7, 1.4], reference_point="rear_axle")
    path = prepare_route(route, Limits(Vehicle.load("c_class"), Settings())).path
    assert sum(each.lap / each.spacing for each in path.segments) < 200
