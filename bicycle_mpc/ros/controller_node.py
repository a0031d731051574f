"""The `controller_node` executable."""

import sys

from bicycle_mpc.ros.nodes.process import run_node


def main() -> int:
    return run_node("bicycle_mpc.ros.nodes.controller.node:ControllerNode")


if __name__ == "__main__":
    sys.exit(main())
