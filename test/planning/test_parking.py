"""The parking benchmark's cases, in closed loop."""

import math
from pathlib import Path

import pytest

from bicycle_mpc import Grid, Settings, Vehicle
from bicycle_mpc.simulation.plant_settings import PlantSettings

SETTINGS = Settings(allow_reverse=True, time_budget=math.inf)


@pytest.fixture
def parking(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmark")
    import parking

    return parking


def assert_parked(outcome, metres=0.1, degrees=2.0):
    assert outcome.status == "arrived" and outcome.gap > 0.04
    assert outcome.error < metres and outcome.heading_error < degrees


def test_a_generated_bay(parking):
    outcome = parking.drive(parking.generated(21), parking.CAR, SETTINGS, PlantSettings(), 2.5)
    assert_parked(outcome)
    assert outcome.search < 1.0 and outcome.gear_changes <= 2


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 2, 5, 9, 10, 14, 17, 19, 20])
def test_tpcap_on_mujoco_with_noise(parking, shared_data, number):
    pytest.importorskip("mujoco")
    case = parking.read_tpcap(shared_data / "parking" / f"Case{number}.csv")
    plant = PlantSettings(model="mujoco", position_noise=0.02, yaw_noise=0.005)
    outcome = parking.drive(case, parking.CAR, SETTINGS, plant, 2.5)
    assert_parked(outcome)
    assert outcome.search < 15.0


@pytest.mark.slow
def test_across_the_warehouse(parking, shared_data):
    car, grid = Vehicle.load("f1tenth"), Grid.load(shared_data / "maps" / "warehouse.yaml")
    for case in parking.on_map(grid, car, [0, 2]):
        assert_parked(parking.drive(case, car, SETTINGS, PlantSettings(), 2.0), 0.03, 3.0)
