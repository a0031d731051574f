"""The processes that a test starts."""

import multiprocessing
import os
import signal

from bicycle_mpc.ros.launching.node_group import NodeGroup

PATIENCE = 120.0  # s of wall time

_RUN_FORKED = """
import os, sys
from bicycle_mpc.ros.controller_node import main
os.environ.update(environment)
for stream in (1, 2):
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
sys.argv = arguments
sys.exit(main())
"""


class Forked:
    """A controller forked from a process that has done its imports, with Popen's methods."""

    def __init__(self, arguments, environment, log):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["bicycle_mpc.ros.nodes.controller.node"])
        names = {"arguments": arguments, "environment": environment, "log": log}
        self._process = context.Process(target=exec, args=(_RUN_FORKED, names), daemon=True)
        self._process.start()
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        os.kill(self._process.pid, number)

    def wait(self, timeout=PATIENCE):
        self._process.join(timeout)
        return self.poll()


class ForkingGroup(NodeGroup):
    """Imports take longer than most tests do."""

    def spawn(self, command, output=None):
        same_code = self.environment.get("PYTHONPATH") == os.environ.get("PYTHONPATH")
        if command[2] != "bicycle_mpc.ros.controller_node" or not same_code:
            return super().spawn(command, output)
        process = Forked(command[2:], self.environment, output.name)
        for step in (process.kill, process.wait, process.terminate):  # undone last to first
            self.callback(step)
        return process


class NodeProcess:
    def __init__(self, process, log_file):
        self.process = process
        self._log_file = log_file

    @property
    def log(self):
        return self._log_file.read_text()

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(PATIENCE)
