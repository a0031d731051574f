"""`--view` and `--record`, for `simulate` and `demo`."""

import argparse
import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bicycle_mpc.simulation.run import Sample
    from bicycle_mpc.simulation.scenario import Scenario

_BROWSER_PATIENCE = 15.0  # s


def add_view_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--view", action="store_true", help="watch it in a browser, in real time, until Ctrl-C"
    )
    parser.add_argument("--record", action="store_true", help="also save that view, as run.rrd")


class View(contextlib.ExitStack):
    """Serves the live view if it is asked for, and otherwise does nothing."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        from bicycle_mpc.analysis.view import require_rerun

        super().__init__()
        self._wanted = arguments.view
        self.relay = ""
        if arguments.view or arguments.record:
            require_rerun()

    def open(self) -> None:
        """Where there is a desktop, open a browser, and give it time to load."""
        if not self._wanted:
            return
        import webbrowser

        from bicycle_mpc.analysis.view.server import Server

        server = self.enter_context(Server())
        self.relay = server.relay
        print(f"live view: {server.url}", flush=True)
        desktop = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
        if desktop and webbrowser.open(server.url):
            server.loaded.wait(_BROWSER_PATIENCE)

    def watcher(self, scenario: "Scenario") -> Callable[["Sample"], None]:
        """For a simulation: shows each sample, and holds it back to real time."""
        from bicycle_mpc.analysis.view import ViewOptions

        stream, started = ViewOptions(view=self.relay).watcher(scenario), time.monotonic()

        def watch(sample: "Sample") -> None:
            time.sleep(max(started + sample.time - time.monotonic(), 0.0))
            stream(sample)

        return watch if self._wanted else stream

    def linger(self) -> None:
        """Keep serving the finished run until Ctrl-C or a kill."""
        if not self._wanted:
            return
        with contextlib.ExitStack() as handlers, contextlib.suppress(KeyboardInterrupt):
            for number in (signal.SIGINT, signal.SIGTERM):
                before = signal.signal(number, signal.default_int_handler)
                handlers.callback(signal.signal, number, before)
            print("The view stays open; Ctrl-C ends it", flush=True)
            while True:
                time.sleep(1)
