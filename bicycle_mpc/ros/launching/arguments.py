"""Turns the text of a launch file's arguments into parameters. This module does not need ROS."""

from collections.abc import Mapping
from typing import Any

from bicycle_mpc.errors import InputError
from bicycle_mpc.files.shipped import locate
from bicycle_mpc.ros.launching.parameter_file import stored_parameters

_FLAGS = ("exit_when_done", "rviz", "use_sim_time")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


class Arguments:
    """Made from a launch context's `launch_configurations`."""

    def __init__(self, configurations: Mapping[str, Any]) -> None:
        self._text = configurations
        self.namespace = _namespace(
            configurations.get("ros_namespace", ""), self._text["namespace"]
        )
        source = self._text["params_file"]
        self.params_files = [locate("nodes", source)] if source else []

    def given(self, *names: str) -> dict[str, Any]:
        """Those that are not empty. The others stay as the parameter files set them."""
        return {name: _typed(name, self._text[name]) for name in names if self._text[name]}

    def is_on(self, name: str) -> bool:
        return self.given(name).get(name, False)

    def stored(self, node: str) -> dict[str, Any]:
        """What `params_file` sets on that node."""
        name = f"{self.namespace.rstrip('/')}/{node}"
        return stored_parameters(self.params_files[0], name) if self.params_files else {}

    def simulated_car(self) -> dict[str, Any]:
        """The parameters that all nodes of a simulation share."""
        values = self.given("vehicle", "command_format", "use_sim_time")
        if self.namespace != "/":  # tf is shared by all namespaces
            values["base_frame"] = f"{self.namespace[1:]}/base_link"
        return values


def _namespace(pushed: str, argument: str) -> str:
    """The absolute one, under any enclosing `PushRosNamespace`.

    Arguments leak into included files, so a parent's own `namespace` may be pushed already.
    """
    outer, inner = (f"/{each.strip('/')}".rstrip("/") for each in (pushed, argument))
    if argument.startswith("/"):
        return inner or "/"
    return (outer if outer.endswith(inner) else outer + inner) or "/"


def _typed(name: str, text: str) -> Any:
    try:
        if name in _FLAGS:
            return _TRUTH[text.lower()]
        return float(text) if name == "speed" else text
    except (KeyError, ValueError):
        wanted = "true or false" if name in _FLAGS else "a number"
        raise InputError(f"{name}: must be {wanted}, not {text!r}") from None
