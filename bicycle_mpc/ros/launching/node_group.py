"""Node processes that end together. This module does not need ROS."""

import ctypes
import json
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

_GLOBAL_TOPICS = ("clock", "diagnostics", "parameter_events", "rosout", "tf", "tf_static")
_STOP_TIMEOUT = 120.0  # s: an interrupted scenario still writes its report
_PR_SET_PDEATHSIG = 1  # from linux/prctl.h


class NodeGroup(ExitStack):
    """Even ROS's global topics go into the group's own namespace.

    A vehicle's nodes could be on this machine, and by chance in the same domain.
    """

    def __init__(self, environment: Mapping[str, str]) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="bicycle_mpc-")))
        self.namespace = f"/group_{secrets.token_hex(4)}"
        self.ros_arguments = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        for topic in _GLOBAL_TOPICS:
            self.ros_arguments += ["-r", f"/{topic}:={self.namespace}/{topic}"]
        self.environment = {**environment, "ROS_LOG_DIR": str(self.folder)}

    def start(
        self,
        executable: str,
        parameters: Mapping[str, Any],
        arguments: Iterable[str] = (),
        output: IO[bytes] | None = None,
    ) -> "subprocess.Popen[bytes]":
        """Start one of this package's nodes. `parameters` outrank any in the ROS `arguments`."""
        command = [sys.executable, "-m", f"bicycle_mpc.ros.{executable}"]
        command += ["--ros-args", *arguments, *self.ros_arguments]  # the first remapping wins
        if parameters:
            file = self.folder / f"{secrets.token_hex(4)}.yaml"
            # JSON is YAML, with all text quoted, so that ROS takes no file name for a number.
            content = json.dumps({"/**": {"ros__parameters": parameters}}, ensure_ascii=False)
            file.write_text(content, encoding="utf-8")
            command += ["--params-file", str(file)]
        return self.spawn(command, output)

    def spawn(
        self, command: list[str], output: IO[bytes] | None = None
    ) -> "subprocess.Popen[bytes]":
        process = subprocess.Popen(
            command,
            env=self.environment,
            stdout=output,
            stderr=output,
            start_new_session=True,  # Ctrl-C reaches the parent alone, which ends them in order
            preexec_fn=_end_with_parent if sys.platform == "linux" else None,
        )
        self.callback(_stop, process)
        return process


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    try:
        process.wait(_STOP_TIMEOUT)
    except (subprocess.TimeoutExpired, KeyboardInterrupt):
        process.kill()
        process.wait()
