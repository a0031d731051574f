"""The paper's stop-and-go task on a simulated car."""

from bicycle_mpc.ros.launching.arguments import describe_scenario


def generate_launch_description():
    return describe_scenario("stop_and_go")
