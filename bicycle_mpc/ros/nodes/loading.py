"""The vehicle and scenario that a node's parameters name. This module does not need ROS."""

from dataclasses import dataclass

from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.world.route_layout import RouteLayout


@dataclass(frozen=True, kw_only=True)
class RouteFileOptions(Declared):
    """How to read a route file, where the file itself does not say."""

    route_columns: str = declare("Its columns, such as `x=1,y=2,speed=3`", "", live=False)
    route_units: str = declare("Their units, such as `speed=km/h`", "", live=False)
    route_topic: str = declare("The topic to follow, in a bag that has several", "", live=False)
    route_origin: str = declare("`LAT,LON` of x = y = 0, for a file in degrees", "", live=False)

    @property
    def layout(self) -> RouteLayout:
        return RouteLayout(**{name.removeprefix("route_"): v for name, v in vars(self).items()})


def load_world(
    scenario: str, vehicle: str, layout: RouteLayout | None = None
) -> tuple[Scenario | None, Vehicle]:
    if not scenario:
        return None, Vehicle.load(vehicle or "c_class")
    loaded = Scenario.load(scenario, vehicle or None, layout=layout)
    return loaded, loaded.vehicle
