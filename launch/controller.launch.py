"""The controller alone, for your own vehicle, localisation and planner."""

from bicycle_mpc.ros.launching.arguments import describe

_PARAMETERS = ("vehicle", "command_format", "settings", "route", "speed", "fixed_frame")
_TOPICS = ("odom", "pose", "path", "goal_pose", "obstacles", "obstacle_poses", "command")


def _actions(arguments):
    remappings = list(arguments.given(*_TOPICS).items())
    return [
        arguments.node("controller_node", arguments.given(*_PARAMETERS), remappings=remappings),
        arguments.rviz(remappings=remappings),
    ]


def generate_launch_description():
    unset = dict.fromkeys((*_PARAMETERS, *_TOPICS, "use_sim_time"), "")
    return describe(_actions, rviz="false", **unset)
