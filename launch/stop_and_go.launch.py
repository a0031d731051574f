"""The paper's stop-and-go task: scenario.launch.py, with its nodes and all its arguments."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource


def generate_launch_description():
    scenario = str(Path(__file__).with_name("scenario.launch.py"))
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", default_value="stop_and_go", description="To play"),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(scenario)),
        ]
    )
