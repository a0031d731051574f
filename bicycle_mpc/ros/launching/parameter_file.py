"""What a ROS parameter file sets on one node. This module does not need ROS."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from bicycle_mpc.errors import InputError

_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}


def stored_parameters(file: Path, node: str) -> dict[str, Any]:
    """`node` is its full name, such as `/car/controller_node`. Later entries win, as in rclpy."""
    try:
        content = yaml.safe_load(file.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{file}: cannot be read: {' '.join(str(error).split())}") from None
    entries = list(_entries(content, ""))
    if not entries:
        raise InputError(f"{file}: is not a ROS parameter file: it has no `ros__parameters`")
    return {
        name: value
        for pattern, values in entries
        if re.fullmatch(pattern, node)
        for name, value in values.items()
    }


def _entries(content: object, pattern: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each set of parameters, with a pattern for its nodes. Namespaces may be nested keys."""
    for key, value in content.items() if isinstance(content, dict) else ():
        if key == "ros__parameters" and isinstance(value, dict):
            yield pattern, value
        else:
            parts = filter(None, str(key).split("/"))
            further = "".join(_WILDCARDS.get(part, f"/{re.escape(part)}") for part in parts)
            yield from _entries(value, pattern + further)
