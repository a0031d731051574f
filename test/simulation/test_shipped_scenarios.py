import math

import numpy as np
import pytest

from bicycle_mpc.files.shipped import shipped_names
from bicycle_mpc.simulation.closed_loop import simulate
from bicycle_mpc.simulation.metrics import lateral_errors, states, summarise
from bicycle_mpc.simulation.scenario import Scenario

QUICK = ("f1tenth_lap", "parallel_parking")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=() if n in QUICK else pytest.mark.slow)
        for n in shipped_names("scenarios")
    ],
)
def test_each_scenario_succeeds_without_a_failed_solve(name):
    summary = summarise(simulate(Scenario.load(name)))
    assert summary["succeeded"]
    assert not {"failed", "fallback"} & set(summary["statuses"])


def test_stop_and_go_stops_keeps_clear_and_restarts_while_steering():
    run = simulate(Scenario.load("stop_and_go"))
    summary = summarise(run)
    stop = summary["stops"][0]
    restart = [each for each in run.samples if 0.3 < each.time - stop["time"] < 1.0]
    assert math.dist((stop["x"], stop["y"]), (15, 15)) == pytest.approx(8.0, abs=0.06)
    assert summary["min_clearance"] > -0.05
    assert summary["final_distance"] < 1.0
    assert all(each.command.acceleration > 0 and each.command.steering > 0.1 for each in restart)


def test_the_lateral_error_has_no_jump_after_a_cusp():
    run = simulate(Scenario.load("reverse_parking"))
    assert np.abs(np.diff(lateral_errors(run)[states(run).u < -1.2])).max() < 0.05
