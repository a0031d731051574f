"""What the launch files share. Only they import this, since it needs `launch_ros`."""

import os
import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.conditions import evaluate_condition_expression
from launch.launch_description import LaunchDescription
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from bicycle_mpc.errors import InputError
from bicycle_mpc.files.shipped import config_folder, locate
from bicycle_mpc.ros.nodes.loading import load_world

_DESCRIPTIONS = {
    "scenario": "Shipped scenario, scenario file or route file",
    "vehicle": "Preset or vehicle file",
    "settings": "Preset or file of controller settings",
    "route": "Route file to follow from the start",
    "speed": "Speed limit in m/s",
    "command_format": "Message type of the command",
    "fixed_frame": "The frame in which the car is controlled",
    "out": "Folder for the run; empty makes one under runs/",
    "exit_when_done": "End the launch when the run is written",
    "rviz": "Open RViz",
    "namespace": "Namespace of the nodes and their topics",
    "params_file": "ROS parameter file, or f1tenth, ros2_control, carla or autoware",
    "use_sim_time": "Take the time from /clock",
}
_COMMON = {"rviz": "true", "namespace": "", "params_file": "", "use_sim_time": "false"}
_VIEW_PIXELS_PER_CAR = 65.0


class Arguments:
    """The values of a launch file's arguments, and the nodes that follow from them."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self.namespace = self.text("namespace").strip("/")

    def text(self, name: str) -> str:
        return self._context.launch_configurations[name]

    def flag(self, name: str) -> bool:
        return evaluate_condition_expression(self._context, [LaunchConfiguration(name)])

    def given(self, *names: str) -> dict[str, Any]:
        """Those that are not empty, as parameters. The others stay as the files set them."""
        values: dict[str, Any] = {name: self.text(name) for name in names if self.text(name)}
        if "speed" in values:
            try:
                values["speed"] = float(values["speed"])
            except ValueError:
                raise InputError(f"speed: must be a number, not {values['speed']!r}") from None
        return values

    def node(self, executable: str, *parameters: Any, **details: Any) -> Node:
        """Shipped files come first, then `params_file`, then the values of arguments."""
        files = [each for each in parameters if isinstance(each, Path)]
        if self.text("params_file"):
            files.append(locate("nodes", self.text("params_file")))
        values = {"use_sim_time": self.flag("use_sim_time")} if self.text("use_sim_time") else {}
        for each in parameters:
            values |= each if isinstance(each, dict) else {}
        return Node(
            package="bicycle_mpc",
            executable=executable,
            name=executable,
            namespace=self.namespace or "/",
            parameters=[*map(str, files), *([values] if values else [])],
            output="screen",
            on_exit=partial(_end_launch, executable),
            **details,
        )

    def rviz(self, scenario: str = "", follow: str = "", **details: Any) -> Any:
        """RViz on the shipped config, zoomed to the car, or one line on why it is not opened."""
        if not self.flag("rviz"):
            return None
        if not shutil.which("rviz2"):
            return LogInfo(msg="RViz is not installed; carrying on without it")
        displays = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        if sys.platform == "linux" and not displays:
            return LogInfo(msg="there is no display for RViz; carrying on without it")
        _, vehicle = load_world(scenario, self.text("vehicle"))
        config = yaml.safe_load((config_folder() / "rviz" / "bicycle_mpc.rviz").read_bytes())
        manager = config["Visualization Manager"]
        manager["Views"]["Current"]["Scale"] = _VIEW_PIXELS_PER_CAR / vehicle.length
        if follow:
            manager["Views"]["Current"]["Target Frame"] = follow
        if frame := self._context.launch_configurations.get("fixed_frame"):
            manager["Global Options"]["Fixed Frame"] = frame
        file = Path(launch_config.log_dir, f"{self.namespace.replace('/', '_')}bicycle_mpc.rviz")
        file.write_text(yaml.safe_dump(config), encoding="utf-8")
        return Node(
            executable="rviz2",
            namespace=self.namespace or "/",
            arguments=["-d", str(file)],
            parameters=[
                {"use_sim_time": bool(self.text("use_sim_time")) and self.flag("use_sim_time")}
            ],
            **details,
        )

    def simulated_car(self, scenario: str = "") -> dict[str, Any]:
        """Parameters that all nodes of a simulation share."""
        values = self.given("vehicle", "command_format")
        if scenario:
            values["scenario"] = scenario
        if self.namespace:  # tf is shared by all namespaces
            values["base_frame"] = f"{self.namespace}/base_link"
        return values

    def plant(self, *parameters: Any) -> Node:
        clock = {"publish_clock": True} if self.flag("use_sim_time") else {}
        return self.node("plant_node", *parameters, clock)


def _end_launch(executable: str, event: Any, context: Any) -> Any:
    """The nodes are of no use without each other. Only an exception gives launch a status of 1."""
    if context.is_shutdown:
        return None
    if event.returncode:
        raise RuntimeError(f"{executable} ended with status {event.returncode}")
    return Shutdown(reason=f"{executable} has finished")


def describe(actions: Callable[[Arguments], list[Any]], **defaults: str) -> LaunchDescription:
    """A launch file with the common arguments and those in `defaults`."""
    declared = [
        DeclareLaunchArgument(
            name, default_value=default, description=_DESCRIPTIONS.get(name, f"Topic for `{name}`")
        )
        for name, default in (_COMMON | defaults).items()
    ]

    def start(context: Any) -> list[Any]:
        return [action for action in actions(Arguments(context)) if action is not None]

    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def describe_scenario(scenario: str) -> LaunchDescription:
    """The launch file that plays a scenario, by default this one."""

    def actions(arguments: Arguments) -> list[Any]:
        source = arguments.text("scenario")
        car = arguments.simulated_car(source)
        shared = config_folder() / "nodes" / "simulation.yaml", car, arguments.given("speed")
        ending = {"exit_when_done": arguments.flag("exit_when_done"), **arguments.given("out")}
        return [
            arguments.plant(*shared),
            arguments.node("controller_node", *shared),
            arguments.node("scenario_node", *shared, ending, sigterm_timeout="60"),
            arguments.rviz(source, follow=car.get("base_frame", "base_link")),
        ]

    return describe(
        actions,
        scenario=scenario,
        vehicle="",
        speed="",
        command_format="",
        out="",
        exit_when_done="false",
    )
