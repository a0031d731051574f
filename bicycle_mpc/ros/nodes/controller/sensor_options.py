"""The parameters of the feeds that `sensors` names."""

from dataclasses import dataclass
from typing import Any

from bicycle_mpc.declarations import declare
from bicycle_mpc.world.sensing.projection import CloudSettings


def _mount(description: str, unit: str = "m") -> Any:
    return declare(description, 0.0, unit=unit, minimum=-100, maximum=100, live=False)


@dataclass(frozen=True, kw_only=True)
class SensorOptions(CloudSettings):
    rolling_map_timeout: float = declare(
        "A map that moves with the car is stale after this; a fixed one never is",
        3.0,
        unit="s",
        positive=True,
        infinite=True,
        live=False,
    )
    sensor_frame: str = declare(
        "A frame on the car that the four parameters below place, in place of tf", "", live=False
    )
    sensor_x: float = _mount("How far `sensor_frame` is ahead of the centre of gravity")
    sensor_y: float = _mount("How far it is to the left")
    sensor_z: float = _mount("How far it is above the ground")
    sensor_yaw: float = _mount("Which way it faces", "rad")
