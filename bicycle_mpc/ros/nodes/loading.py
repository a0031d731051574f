"""The vehicle and scenario that a node's parameters name."""

from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.simulation.scenario import Scenario


def load_world(scenario: str, vehicle: str) -> tuple[Scenario | None, Vehicle]:
    if not scenario:
        return None, Vehicle.load(vehicle or "c_class")
    loaded = Scenario.load(scenario, vehicle or None)
    return loaded, loaded.vehicle
