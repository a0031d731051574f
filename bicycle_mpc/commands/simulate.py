"""Run a scenario without ROS, as fast as it can, repeatably"""

import argparse

from bicycle_mpc.commands._run import add_run_arguments, print_summary
from bicycle_mpc.files.output import claim_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from bicycle_mpc.analysis.run_folder import RUN_FILES, write_run
    from bicycle_mpc.simulation.closed_loop import simulate
    from bicycle_mpc.simulation.metrics import summarise
    from bicycle_mpc.simulation.scenario import Scenario

    scenario = Scenario.load(arguments.scenario, arguments.vehicle, arguments.speed)
    folder = claim_folder(arguments.out, scenario.name, RUN_FILES, arguments.force)
    result = simulate(scenario)
    write_run(result, folder, gif=arguments.gif)
    print_summary(summarise(result), folder)
    return 0 if result.succeeded else 1
