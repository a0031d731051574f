"""The actions that the launch files share. Only they import this, since it needs `launch_ros`."""

import os
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from launch.actions import LogInfo, Shutdown
from launch.logging import launch_config
from launch_ros.actions import Node

from bicycle_mpc.ros.launching.arguments import Arguments
from bicycle_mpc.ros.launching.rviz_config import rviz_config


def end_launch(event: Any, context: Any) -> Any:
    """For `on_exit`: the nodes are of no use without each other."""
    if context.is_shutdown:
        return None
    node = Path(event.cmd[0]).name
    if event.returncode:  # only an exception gives launch a status of 1
        raise RuntimeError(f"{node} ended with status {event.returncode}")
    return Shutdown(reason=f"{node} has finished")


def rviz(
    arguments: Arguments,
    parameters: Mapping[str, Any],
    remappings: Iterable[tuple[str, str]] = (),
    follow: bool = False,
) -> list[Any]:
    """RViz for a controller given `parameters`, if it is wanted, or a line on why it cannot be."""
    if not arguments.is_on("rviz"):
        return []
    if not shutil.which("rviz2"):
        return [LogInfo(msg="RViz is not installed; carrying on without it")]
    displays = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform == "linux" and not displays:
        return [LogInfo(msg="there is no display for RViz; carrying on without it")]
    parameters = arguments.stored("controller_node") | dict(parameters)
    file = Path(launch_config.log_dir, f"bicycle_mpc{arguments.namespace.replace('/', '_')}.rviz")
    file.write_text(rviz_config(parameters, follow), encoding="utf-8")
    return [
        Node(
            executable="rviz2",
            namespace=arguments.namespace,
            arguments=["-d", str(file)],
            parameters=[{"use_sim_time": parameters.get("use_sim_time", False)}],
            remappings=list(remappings),
        )
    ]
