"""Runs a scenario as three node processes that can reach nothing but each other."""

import os
import signal
import time
from typing import Any

from bicycle_mpc.files.shipped import config_folder
from bicycle_mpc.ros.launching.isolation import isolated
from bicycle_mpc.ros.launching.node_group import NodeGroup

_POLL_PERIOD = 0.05  # s


def run_nodes(shared: dict[str, Any], scenario_only: dict[str, Any]) -> tuple[str, int]:
    """Run until a node ends, with these parameters. Returns its name and exit status."""
    environment = isolated(os.environ) | {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "{message}"}
    file = ["--params-file", str(config_folder() / "nodes" / "simulation.yaml")]
    quiet = [*file, "--log-level", "warn"]  # the scenario's progress says what the others do
    with NodeGroup(environment) as group:
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        group.callback(signal.signal, signal.SIGTERM, previous)
        processes = {
            "plant_node": group.start("plant_node", shared, quiet),
            "controller_node": group.start("controller_node", shared, quiet),
            "scenario_node": group.start("scenario_node", shared | scenario_only, file),
        }
        while True:
            for name, process in processes.items():
                if process.poll() is not None:
                    return name, process.returncode
            time.sleep(_POLL_PERIOD)
