"""The `bicycle-mpc` command line. Exit status: 0 succeeded, 1 ran and failed, 2 bad input."""

import argparse
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence

from bicycle_mpc import __version__, commands
from bicycle_mpc.errors import InputError, reported_warnings
from bicycle_mpc.files.shipped import shipped_names

_BAD_INPUT = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # units and users' text, in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = _parser().parse_args(argv)
        with reported_warnings(lambda text: _say(f"warning: {text}")):
            status = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        _say(error)
        return _BAD_INPUT
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:  # the reader has gone, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return _BROKEN_PIPE


def _say(text: object) -> None:
    print(f"bicycle-mpc: {text}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bicycle-mpc",
        description="Model predictive control for car-like robots, from standstill up.",
        epilog=f"scenarios: {', '.join(shipped_names('scenarios'))}. "
        f"vehicles: {', '.join(shipped_names('vehicles'))}.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        if not found.name.startswith("_"):
            module = importlib.import_module(f"{commands.__name__}.{found.name}")
            command = subparsers.add_parser(
                found.name, help=module.__doc__, description=module.__doc__
            )
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
