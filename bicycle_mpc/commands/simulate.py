"""Run a scenario without ROS, as fast as it can, repeatably"""

import argparse
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

from bicycle_mpc.commands._layout import route_layout
from bicycle_mpc.commands._run import add_run_arguments, claim_run_folder, print_summary
from bicycle_mpc.commands._view import View, add_view_arguments
from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.output import claim_file, write_whole

if TYPE_CHECKING:
    from bicycle_mpc.simulation.run import Sample

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_PROGRESS_PERIOD = 5.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    add_view_arguments(parser)
    parser.add_argument(
        "--save-vehicle", type=Path, metavar="FILE", help="write what was learned as a vehicle file"
    )


def run(arguments: argparse.Namespace) -> int:
    from bicycle_mpc.analysis.run_folder import write_run
    from bicycle_mpc.simulation.closed_loop import scenario_controller, simulate
    from bicycle_mpc.simulation.learned_vehicle import learned_vehicle_text
    from bicycle_mpc.simulation.scenario import Scenario

    layout = route_layout(arguments)
    scenario = Scenario.load(arguments.scenario, arguments.vehicle, arguments.speed, layout)
    with View(arguments) as view, _deferred_signals() as received:
        with located(arguments.scenario):
            controller = scenario_controller(scenario)
        if vehicle_file := arguments.save_vehicle:
            if scenario.settings.problem == "paper":
                raise InputError("--save-vehicle: the paper's problem learns nothing")
            claim_file(vehicle_file, arguments.force)
        folder = claim_run_folder(arguments, scenario.name)
        view.open()
        if scenario.description:
            print(scenario.description, flush=True)
        result = simulate(scenario, controller, _Progress(received, view.watcher(scenario)))
        print_summary(write_run(result, folder, arguments.gif, arguments.record), folder)
        if vehicle_file and result.samples and (estimates := result.samples[-1].estimates):
            write_whole(vehicle_file, learned_vehicle_text(scenario.vehicle, estimates))
            print(f"vehicle: {vehicle_file}")
        if not received:
            view.linger()
    return 0 if result.succeeded else 1


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Only note Ctrl-C or a kill: raised inside a solver or a write, it would lose the run."""
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        if len(received) > 2:  # `timeout` and `make` can deliver one request twice
            raise KeyboardInterrupt

    before = {number: signal.signal(number, note) for number in _STOP_SIGNALS}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Progress:
    """Shows the progress of a long run, and ends it once a signal has come."""

    def __init__(self, signals: list[int], watch: Callable[["Sample"], None]) -> None:
        self._signals, self._watch, self._shown = signals, watch, monotonic()

    def __call__(self, sample: "Sample") -> None:
        self._watch(sample)
        if self._signals:
            raise KeyboardInterrupt
        if monotonic() - self._shown > _PROGRESS_PERIOD:
            print(
                f"  {sample.time:.0f} s driven; Ctrl-C ends the run and saves it", file=sys.stderr
            )
            self._shown = monotonic()
