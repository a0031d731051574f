"""The shipped RViz config, fitted to a controller. This module does not need ROS."""

from collections.abc import Collection, Mapping
from typing import Any

import yaml

from bicycle_mpc.files.shipped import config_folder
from bicycle_mpc.ros.nodes.loading import RouteFileOptions, load_world
from bicycle_mpc.ros.nodes.options import Interface

SENSORS = ("scan", "points", "map")
_PIXELS_PER_CAR = 65.0


def rviz_config(parameters: Mapping[str, Any], follow: bool = False) -> str:
    """In the frame of a controller with these parameters, zoomed to its car, with its sensors."""
    route = {name: parameters[name] for name in vars(RouteFileOptions()) if name in parameters}
    sources = parameters.get("scenario", ""), parameters.get("vehicle", "")
    scenario, vehicle = load_world(*sources, RouteFileOptions(**route).layout)
    sensors: Collection[str] = parameters.get("sensors", SENSORS if scenario else ())
    config = yaml.safe_load((config_folder() / "rviz" / "bicycle_mpc.rviz").read_bytes())
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = parameters.get("fixed_frame", Interface.fixed_frame)
    view = manager["Views"]["Current"]
    view["Scale"] = _PIXELS_PER_CAR / vehicle.length
    if follow:
        view["Target Frame"] = parameters.get("base_frame", Interface.base_frame)
    for display in manager["Displays"]:
        if (topic := display.get("Topic", {}).get("Value")) in SENSORS:
            display["Enabled"] = display["Value"] = topic in sensors
    return yaml.safe_dump(config)
