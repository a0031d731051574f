"""Any scenario, or one run of a route file, on a simulated car."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from bicycle_mpc.files.shipped import locate
from bicycle_mpc.ros.launching.actions import end_launch, rviz
from bicycle_mpc.ros.launching.arguments import Arguments

ARGUMENTS = [  # name, default, description
    ("scenario", "lane_change", "Shipped scenario, scenario file or route file"),
    ("vehicle", "", "Preset or vehicle file, instead of the scenario's"),
    ("speed", "", "Speed limit in m/s, instead of the scenario's"),
    ("route_columns", "", "The route file's columns, such as x=1,y=2,speed=3"),
    ("route_units", "", "Their units, such as speed=km/h"),
    ("route_topic", "", "The topic to follow, where the route file is a bag with several"),
    ("route_origin", "", "LAT,LON of x = y = 0, for a route file in degrees"),
    ("out", "", "Folder for the run; empty makes one under runs/"),
    ("exit_when_done", "false", "End the launch when the run is written"),
    ("command_format", "", "Message type of the command"),
    ("params_file", "", "ROS parameter file for all three nodes. Arguments outrank it"),
    ("namespace", "", "Namespace of the nodes and their topics"),
    ("use_sim_time", "false", "Let the car keep the time, on /clock"),
    ("rviz", "true", "Open RViz"),
]


def nodes(context):
    arguments = Arguments(context.launch_configurations)
    files = [locate("nodes", "simulation"), *arguments.params_files]
    shared = arguments.simulated_car() | arguments.given("scenario", "speed")
    shared |= arguments.given("route_columns", "route_units", "route_topic", "route_origin")
    clock = {"publish_clock": True} if arguments.is_on("use_sim_time") else {}
    common = {
        "package": "bicycle_mpc",
        "namespace": arguments.namespace,
        "output": "screen",
        "on_exit": end_launch,
    }
    return [
        # command -> odom, ground_truth, and the scenario's scan and map
        Node(
            executable="plant_node",
            name="plant_node",
            parameters=[*files, shared | clock],
            **common,
        ),
        # odom, goal_pose, obstacles, scan, map -> command, markers
        Node(
            executable="controller_node",
            name="controller_node",
            parameters=[*files, shared],
            **common,
        ),
        # ground_truth, command -> goal_pose, obstacles, and the run's folder
        Node(
            executable="scenario_node",
            name="scenario_node",
            parameters=[*files, shared | arguments.given("out", "exit_when_done")],
            sigterm_timeout="60",  # an interrupted run still writes its report
            **common,
        ),
        *rviz(arguments, shared, follow=True),
    ]


def generate_launch_description():
    declared = [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in ARGUMENTS]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
