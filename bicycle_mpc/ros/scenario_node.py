"""The `scenario_node` executable."""

import sys

from bicycle_mpc.ros.nodes.process import run_node


def main() -> int:
    return run_node("bicycle_mpc.ros.nodes.scenario:ScenarioNode")


if __name__ == "__main__":
    sys.exit(main())
