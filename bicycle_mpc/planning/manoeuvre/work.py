"""Work that can be put down and taken up again, measured without a clock.

A step of the search is a generator that yields what it is about to spend, and returns its answer.
The unit is about a microsecond on a laptop, but is counted from array sizes, so a search repeats.
"""

from collections.abc import Generator
from typing import TypeVar

Answer = TypeVar("Answer")
Work = Generator[float, None, Answer]
