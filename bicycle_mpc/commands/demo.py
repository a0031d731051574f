"""Run a scenario on real ROS 2 nodes, in three processes on this machine only"""

import argparse
import json
import sys
from importlib.util import find_spec

from bicycle_mpc.commands._run import add_run_arguments, claim_run_folder, print_summary
from bicycle_mpc.errors import InputError
from bicycle_mpc.files.output import SUMMARY_FILE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser, default="stop_and_go")


def run(arguments: argparse.Namespace) -> int:
    from bicycle_mpc.ros.launching.demo import run_nodes
    from bicycle_mpc.simulation.scenario import Scenario

    if not find_spec("rclpy"):
        raise InputError(
            "demo needs rclpy: source ROS 2, or install bicycle_mpc's `ros` extra. "
            "`bicycle-mpc simulate` runs the same loop without it"
        )
    scenario = Scenario.load(arguments.scenario, arguments.vehicle, arguments.speed)
    folder = claim_run_folder(arguments, scenario.name)
    summary = folder / SUMMARY_FILE
    earlier = summary.exists() and summary.stat().st_mtime_ns

    print(f"{scenario.name}: starting the plant, controller and scenario nodes", flush=True)
    given = {name: getattr(arguments, name) for name in ("scenario", "vehicle", "speed")}
    try:
        node, status = run_nodes(
            {name: value for name, value in given.items() if value is not None},
            {"out": str(folder), "force": True, "gif": arguments.gif, "exit_when_done": True},
        )
    finally:  # an interrupted run has its summary too
        written = summary.exists() and summary.stat().st_mtime_ns != earlier
        figures = json.loads(summary.read_bytes()) if written else None
        if figures:
            print_summary(figures, folder)
    if node != "scenario_node" or not figures or status not in (0, 1):
        print(f"bicycle-mpc: {node} ended early, with status {status}", file=sys.stderr)
        return 2 if status == 2 else 1
    return 0 if figures["succeeded"] else 1
