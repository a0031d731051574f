"""A simulated car to play with in RViz: send it, reset it, and click obstacles in front of it."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from bicycle_mpc.ros.launching.actions import end_launch, rviz
from bicycle_mpc.ros.launching.arguments import Arguments

ARGUMENTS = [  # name, default, description
    ("vehicle", "", "Preset or vehicle file"),
    ("settings", "", "Preset or file of controller settings"),
    ("speed", "", "Speed limit in m/s"),
    ("command_format", "", "Message type of the command"),
    ("params_file", "", "ROS parameter file for all three nodes. Arguments outrank it"),
    ("namespace", "", "Namespace of the nodes and their topics"),
    ("use_sim_time", "false", "Let the car keep the time, on /clock"),
    ("rviz", "true", "Open RViz"),
]


def nodes(context):
    arguments = Arguments(context.launch_configurations)
    files, car = arguments.params_files, arguments.simulated_car()
    clock = {"publish_clock": True} if arguments.is_on("use_sim_time") else {}
    # The car parks as the goal's arrow points, unless the user's files say otherwise.
    chosen = arguments.stored("controller_node") | arguments.given("settings")
    parking = {
        "use_goal_heading": chosen.get("use_goal_heading", True),
        **({} if chosen.keys() & {"settings", "allow_reverse"} else {"allow_reverse": True}),
    }
    common = {
        "package": "bicycle_mpc",
        "namespace": arguments.namespace,
        "output": "screen",
        "on_exit": end_launch,
    }
    return [
        # command -> odom
        Node(
            executable="plant_node", name="plant_node", parameters=[*files, car | clock], **common
        ),
        # odom, goal_pose, obstacles -> command, markers
        Node(
            executable="controller_node",
            name="controller_node",
            parameters=[*files, car | parking | arguments.given("settings", "speed")],
            **common,
        ),
        # clicked_point -> obstacles
        Node(executable="sandbox_node", name="sandbox_node", parameters=[*files, car], **common),
        *rviz(arguments, car),
    ]


def generate_launch_description():
    declared = [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in ARGUMENTS]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
