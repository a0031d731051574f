"""Any scenario, or one run of a route file, on a simulated car."""

from bicycle_mpc.ros.launching.arguments import describe_scenario


def generate_launch_description():
    return describe_scenario("lane_change")
