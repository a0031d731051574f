from types import SimpleNamespace

import numpy as np
import pytest

from bicycle_mpc import Command, Status
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.scenario import Scenario

SEEN = {"x": 3, "y": 0, "length": 1, "width": 1, "vx": -1, "lidar_only": True}
TOLD = {"x": 0, "y": 2, "radius": 0.5}
TASK = {"vehicle": "f1tenth", "goal": {"x": 9, "y": 0, "speed": 1}, "obstacles": [SEEN, TOLD]}


def test_the_lidar_sees_everything_at_its_rate_and_the_driver_is_told_the_rest():
    lidar = {"beams": 3, "field_of_view": np.pi, "rate": 5, "noise": 0, "x": 0.1}
    keys = TASK | {"lidar": lidar, "time_limit": 0.5, "plant": {"position_noise": 0.1}}
    scans, updates = {}, {}

    def update(time, state, obstacles):
        updates[time] = state, obstacles
        return Command(0, 0, 0, Status.IDLE, state[None], 0)

    driver = SimpleNamespace(update=update, add_scan=scans.__setitem__)
    run = simulate(Scenario.from_mapping(keys, "test"), driver)
    assert list(scans) == [0, 0.2, 0.4]
    assert scans[0.4].ranges == pytest.approx([np.inf, 2.0, 2 - np.sqrt(0.24)])
    measured, (told,) = updates[0.4]
    assert scans[0.4].pose == pytest.approx(np.add(measured[:3], [0.1, 0, 0]))
    assert told.radius == 0.5
    assert (len(run.samples[-1].obstacles), run.samples[-1].scan) == (2, scans[0.4])


def test_a_sample_records_what_the_controller_believes():
    keys = TASK | {"lidar": {}, "time_limit": 0.6, "obstacles": [SEEN | {"vx": 0}]}
    last = simulate(Scenario.from_mapping(keys, "test")).samples[-1]
    assert last.belief.distance(2.0, 0.0) == pytest.approx(0.5, abs=0.08)
    assert last.estimates.steering_gain == pytest.approx(1, abs=0.05)
    assert last.plan_error < 0.05
