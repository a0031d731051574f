"""Runs one node as a process. Ctrl-C ends it with status 0 at any moment, bad input with 2.

Slow imports happen after the signal handlers are in place, so this module makes none itself.
"""

import gc
import inspect
import os
import pkgutil
import signal
import sys
from collections.abc import Callable

from bicycle_mpc.errors import InputError, reported_warnings

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_BAD_INPUT = 2
_SWITCH_INTERVAL = 2e-4  # s that a background thread may keep a callback waiting for the GIL


def run_node(class_name: str) -> int:
    """Spin the `StoppableNode` named as `module:Class`, and return the exit status."""
    # Read as NumPy loads. Its threads would spin on the other cores, and updates wait for them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    received: list[int] = []
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda number, _frame: received.append(number))
    try:
        return _spin(class_name, lambda: bool(received))
    except InputError as error:
        print(f"bicycle_mpc: {error}", file=sys.stderr)
        return _BAD_INPUT
    finally:
        # Launch repeats a terminal's Ctrl-C, and Python drops its handlers while it exits.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def _spin(class_name: str, interrupted: Callable[[], bool]) -> int:
    try:
        import rclpy.logging
        from rclpy.signals import SignalHandlerOptions
    except ModuleNotFoundError:
        raise InputError("no rclpy: source ROS 2, or pip install 'bicycle_mpc[ros]'") from None

    from bicycle_mpc.ros.nodes.executor import Executor

    node_class = pkgutil.resolve_name(class_name)
    try:
        # rclpy's own handlers would close the context before a last command can be sent.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rclpy's errors here share no public base class
        raise InputError(f"ROS cannot start with these arguments: {error}") from None
    try:
        with reported_warnings(rclpy.logging.get_logger("bicycle_mpc").warning):
            node = node_class()
        executor = Executor(node)
        sys.setswitchinterval(_SWITCH_INTERVAL)
        # rclpy inspects the caller of each log line, and the first such call indexes every module.
        inspect.stack()
        gc.freeze()  # a full collection of the imported modules would outlast a control period
        try:
            while node.exit_status is None and not interrupted():
                try:
                    executor.spin_once()
                    node.catch_up()
                except Exception as error:
                    node.recover(error)
        finally:
            node.stop()
            executor.close()
            node.destroy_node()
        return node.exit_status or 0
    finally:
        rclpy.shutdown()
