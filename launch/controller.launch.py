"""The controller alone, for your own vehicle, localisation and planner."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch_ros.actions import Node

from bicycle_mpc.ros.launching.actions import end_launch, rviz
from bicycle_mpc.ros.launching.arguments import Arguments

# An argument that is left empty changes nothing: `params_file` decides, or else the node.
PARAMETERS = {
    "vehicle": "Preset or vehicle file",
    "settings": "Preset or file of controller settings",
    "command_format": "Message type of the command",
    "route": "Route file to follow from the start",
    "route_columns": "The route file's columns, such as x=1,y=2,speed=3",
    "route_units": "Their units, such as speed=km/h",
    "route_topic": "The topic to follow, where the route file is a bag with several",
    "route_origin": "LAT,LON of x = y = 0, for a route file in degrees",
    "speed": "Speed limit in m/s",
    "fixed_frame": "The frame in which the car is controlled",
    "use_sim_time": "Take the time from /clock",
}
TOPICS = {
    "odom": "Topic of the odometry",
    "pose": "Topic of the pose, for a car with no odometry",
    "path": "Topic of the path to follow",
    "goal_pose": "Topic of the goal to drive to",
    "obstacles": "Topic of the obstacles, as markers",
    "obstacle_poses": "Topic of the obstacles, as poses",
    "command": "Topic of the command",
    "follow_path": "Name of the action that Nav2 calls",
    "speed_limit": "Topic of Nav2's speed limit",
}
SENSORS = {
    "scan": "Topic of a laser scan. Naming it switches it on",
    "points": "Topic of a point cloud. Naming it switches it on",
    "map": "Topic of a map or costmap. Naming it switches it on",
}
ARGUMENTS = [  # name, default, description
    *((name, "", text) for name, text in (PARAMETERS | TOPICS | SENSORS).items()),
    ("params_file", "", "ROS parameter file, or a shipped one, such as nav2 or f1tenth_car"),
    ("namespace", "", "Namespace of the node and its topics"),
    ("rviz", "false", "Open RViz"),
]


def nodes(context):
    arguments = Arguments(context.launch_configurations)
    parameters, sensors, notes = arguments.given(*PARAMETERS), arguments.given(*SENSORS), []
    # Arguments leak into included files, and in Nav2's bring-up `map` names a file.
    if sensors.get("map", "").endswith((".yaml", ".yml")):
        notes.append(LogInfo(msg=f"no map is read: {sensors.pop('map')} is a file, not a topic"))
    if sensors:
        stored = arguments.stored("controller_node").get("sensors", [])
        parameters["sensors"] = sorted({*stored, *sensors} - {""})  # [""] is ROS's empty list
    remappings = list((arguments.given(*TOPICS) | sensors).items())

    controller = Node(
        package="bicycle_mpc",
        executable="controller_node",
        name="controller_node",
        namespace=arguments.namespace,
        parameters=[*arguments.params_files, *([parameters] if parameters else [])],
        remappings=remappings,
        output="screen",
        on_exit=end_launch,
    )
    return [*notes, controller, *rviz(arguments, parameters, remappings)]


def generate_launch_description():
    declared = [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in ARGUMENTS]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
