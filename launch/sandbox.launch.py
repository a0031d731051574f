"""A simulated car to play with in RViz: send it, reset it, and click obstacles into its way."""

from bicycle_mpc.ros.launching.arguments import describe


def _actions(arguments):
    car = arguments.simulated_car()
    return [
        arguments.plant(car),
        arguments.node("controller_node", car, arguments.given("settings", "speed")),
        arguments.node("sandbox_node", car),
        arguments.rviz(),
    ]


def generate_launch_description():
    return describe(_actions, vehicle="", settings="", speed="", command_format="")
