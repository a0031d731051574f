"""The error for bad input, and the warning for doubtful input."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file, field and cause, and is shown to users as it is."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file or a field) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class InputWarning(UserWarning):
    """Input that was read on an assumption. The message names the file and how to say otherwise."""


def warn(place: object, message: str) -> None:
    """Attributed to the first caller outside this package, whose line Python then shows."""
    modules = (frame.f_globals.get("__package__") or "" for frame, _ in walk_stack(currentframe()))
    inside = sum(1 for _ in takewhile(lambda name: name.startswith(__package__), modules))
    warnings.warn(f"{place}: {message}", InputWarning, stacklevel=inside + 1)


@contextmanager
def reported_warnings(report: Callable[[str], object]) -> Iterator[None]:
    """Hand each different InputWarning raised inside to `report`, such as a logger's method."""
    show_others, seen = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if not issubclass(category, InputWarning):
            show_others(message, category, *more, **named)
        elif str(message) not in seen:
            seen.add(str(message))
            report(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield
