"""The parts of `controller_node`."""
