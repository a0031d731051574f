"""Run a scenario on real ROS 2 nodes, in three processes on this machine only"""

import argparse
import json
import sys
from importlib.util import find_spec
from pathlib import Path

from bicycle_mpc.commands._layout import route_layout
from bicycle_mpc.commands._run import add_run_arguments, claim_run_folder, print_summary
from bicycle_mpc.commands._view import View, add_view_arguments
from bicycle_mpc.errors import InputError
from bicycle_mpc.files.output import SUMMARY_FILE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser, default="stop_and_go")
    add_view_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from bicycle_mpc.simulation.scenario import Scenario

    if not find_spec("rclpy"):
        raise InputError(
            "demo needs rclpy: source ROS 2, or install bicycle_mpc's `ros` extra. "
            "`bicycle-mpc simulate` runs the same loop without it"
        )
    layout = route_layout(arguments)
    scenario = Scenario.load(arguments.scenario, arguments.vehicle, arguments.speed, layout)
    with View(arguments) as view:
        folder = claim_run_folder(arguments, scenario.name)
        view.open()
        print(f"{scenario.name}: starting the plant, controller and scenario nodes", flush=True)
        status = _drive(arguments, folder, view.relay)
        view.linger()
    return status


def _drive(arguments: argparse.Namespace, folder: Path, relay: str) -> int:
    from bicycle_mpc.ros.launching.demo import run_nodes

    summary = folder / SUMMARY_FILE
    earlier = summary.exists() and summary.stat().st_mtime_ns
    outputs = {"out": str(folder), "gif": arguments.gif, "record": arguments.record, "view": relay}
    given = {name: getattr(arguments, name) for name in ("scenario", "vehicle", "speed")}
    given |= route_layout(arguments).parameters()
    try:
        node, status = run_nodes(
            {name: value for name, value in given.items() if value is not None},
            outputs | {"force": True, "exit_when_done": True},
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
