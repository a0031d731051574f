"""The error for bad input."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, field and cause, and is shown to users as it is."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file or a field) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
