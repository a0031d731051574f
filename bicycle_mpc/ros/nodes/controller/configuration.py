"""The controller's parameters, with the defaults that a scenario or a settings file gives them."""

import dataclasses
import os
from pathlib import Path
from typing import NamedTuple

from bicycle_mpc.control.supervisor import SafetyLimits
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.vehicle import Vehicle
from bicycle_mpc.ros.nodes.controller.sensor_options import SensorOptions
from bicycle_mpc.ros.nodes.loading import RouteFileOptions, load_world
from bicycle_mpc.ros.nodes.options import (
    ControllerOptions,
    InputOptions,
    Interface,
    OdometryOptions,
)
from bicycle_mpc.ros.nodes.parameters import Parameters
from bicycle_mpc.settings import Settings
from bicycle_mpc.simulation.scenario import Scenario
from bicycle_mpc.world.route import Route, load_route
from bicycle_mpc.world.route_file import is_recording
from bicycle_mpc.world.route_layout import RouteLayout

_DEFAULT_RATE = 50.0  # Hz


class Configuration(NamedTuple):
    vehicle: Vehicle
    route: Route | None
    goal_speed: float | None  # the scenario's
    rate: float
    interface: Interface
    options: ControllerOptions
    inputs: InputOptions
    sensors: SensorOptions
    odometry: OdometryOptions
    settings: Settings
    limits: SafetyLimits


def declare_parameters(parameters: Parameters) -> Configuration:
    interface = parameters.declare(Interface())
    options = parameters.declare(ControllerOptions())
    layout = parameters.declare(RouteFileOptions()).layout
    scenario, vehicle = load_world(options.scenario, interface.vehicle, layout)
    settings = scenario.settings if scenario else Settings()
    if options.settings:
        settings = Settings.load(options.settings)
    if interface.command_format.startswith("twist"):  # a yaw rate holds no angle at rest
        settings = dataclasses.replace(settings, steer_at_rest=False)
    return Configuration(
        vehicle=vehicle,
        route=_route(interface, options, layout, scenario),
        goal_speed=scenario.goal.speed if scenario and scenario.goal else None,
        rate=options.rate or (scenario.rate if scenario else _DEFAULT_RATE),
        interface=interface,
        options=options,
        inputs=parameters.declare(_inputs(scenario)),
        sensors=parameters.declare(_sensors(scenario)),
        odometry=parameters.declare(OdometryOptions()),
        settings=parameters.declare(settings),
        limits=parameters.declare(SafetyLimits()),
    )


def _inputs(scenario: Scenario | None) -> InputOptions:
    if scenario is None:
        return InputOptions()
    wanted = {"scan": scenario.lidar, "map": scenario.map_told}
    return InputOptions(
        sensors=tuple(name for name, present in wanted.items() if present),
        use_goal_heading=scenario.goal is not None and scenario.goal.heading is not None,
    )


def _sensors(scenario: Scenario | None) -> SensorOptions:
    if scenario is None or (lidar := scenario.lidar) is None:
        return SensorOptions()
    mount = {"sensor_x": lidar.x, "sensor_y": lidar.y, "sensor_yaw": lidar.yaw}
    return SensorOptions(sensor_frame="laser", **mount)


def _route(
    interface: Interface, options: ControllerOptions, layout: RouteLayout, scenario: Scenario | None
) -> Route | None:
    if options.route_format == "nav2":
        if options.route:
            raise InputError("route: with route_format nav2, tasks come from follow_path alone")
        return None
    if not options.route:
        return scenario.route if scenario else None
    file = Path(os.path.expanduser(options.route))  # noqa: PTH111 (Path's version raises on "~typo")
    if interface.reference_point == "rear_axle" and is_recording(file):
        layout = dataclasses.replace(layout, reference_point="rear_axle")  # as its odometry was
    given = [name for name in ("speed", "half_width") if getattr(options, name) is not None]
    return load_route(options.route, layout, given)
