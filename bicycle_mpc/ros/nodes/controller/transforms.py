"""A buffer of transforms that answers and refuses as tf2's BufferCore does.

tf2_ros is not used where it is installed: the rclpy wheels lack it, and one way is enough to test.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import bounded, rotation_rows
from bicycle_mpc.world.route import MAX_COORDINATE

MAX_FRAMES = 1000
HISTORY = 10.0  # s of each link, as in tf2
_MOST_SAMPLES = 20_000  # of each link: that history at 2 kHz
_NORM_TOLERANCE = 0.01  # of a quaternion's squared length, as in tf2


class TransformError(InputError):
    """There is no answer."""


class NotYetError(TransformError):
    """The time is after a link's newest sample, so there may be an answer soon."""


class Sample(NamedTuple):
    """A frame's pose in its parent."""

    parent: str
    translation: Sequence[float]
    rotation: Sequence[float]  # x, y, z, w

    def matrix(self) -> Array:
        norm = math.hypot(*self.rotation)
        rows = rotation_rows(*(part / norm for part in self.rotation))
        for row, shift in zip(rows, self.translation, strict=True):
            row.append(shift)
        return np.array([*rows, [0.0, 0.0, 0.0, 1.0]])


class Link:
    """One frame's samples, in order of time."""

    def __init__(self, frame: str, static: bool) -> None:
        self.frame, self.static = frame, static
        self.times: list[float] = []
        self.samples: list[Sample] = []

    def add(self, time: float, sample: Sample) -> None:
        if self.static:
            self.times, self.samples = [time], [sample]
            return
        if self.times and time < self.times[-1] - HISTORY:
            raise InputError(f"{self.frame!r} is stamped over {HISTORY:g} s before its newest")
        index = bisect.bisect_right(self.times, time)
        self.times.insert(index, time)
        self.samples.insert(index, sample)
        old = bisect.bisect_left(self.times, self.times[-1] - HISTORY)
        old = max(old, len(self.times) - _MOST_SAMPLES)
        del self.times[:old], self.samples[:old]

    def at(self, time: float, tolerance: float = 0.0) -> Sample:
        """The first and last samples also serve for `tolerance` s beyond their stamps."""
        if self.static:
            return self.samples[0]
        late, early = time - self.times[-1], self.times[0] - time
        if late > tolerance:
            raise NotYetError(f"the newest pose of {self.frame!r} is {late:.3f} s too old")
        if early > tolerance:
            raise TransformError(f"the oldest pose of {self.frame!r} is {early:.3f} s too new")
        index = bisect.bisect_right(self.times, time)
        if index in (0, len(self.times)):
            return self.samples[max(index - 1, 0)]
        (start, end), (first, second) = (
            each[index - 1 : index + 1] for each in (self.times, self.samples)
        )
        return _between(first, second, (time - start) / (end - start))  # type: ignore


class TransformBuffer:
    def __init__(self) -> None:
        self._links: dict[str, Link] = {}

    def add(self, frame: str, time: float, sample: Sample, static: bool = False) -> None:
        if not frame or not sample.parent or frame == sample.parent:
            raise InputError(f"a link needs two frames, not {sample.parent!r} and {frame!r}")
        if not math.hypot(*sample.translation) <= MAX_COORDINATE:
            bounded(f"the position of {frame!r}", sample.translation)
        if not abs(sum(part * part for part in sample.rotation) - 1) < _NORM_TOLERANCE:
            raise InputError(f"the orientation of {frame!r} is not a unit quaternion")
        link = self._links.get(frame)
        if link is None and len(self._links) >= MAX_FRAMES:
            raise InputError(f"more frames than the limit of {MAX_FRAMES}")
        if link is None or link.static != static:
            link = self._links[frame] = Link(frame, static)
        link.add(time, sample)

    def forget_motion(self) -> None:
        self._links = {frame: link for frame, link in self._links.items() if link.static}

    def ancestors(self, frame: str, static_only: bool = False) -> list[str]:
        """`frame`, its newest parent, and so on."""
        chain = [frame]
        while (link := self._links.get(chain[-1])) and (link.static or not static_only):
            if link.samples[-1].parent in chain:
                break
            chain.append(link.samples[-1].parent)
        return chain

    def lookup(self, target: str, source: str, time: float, tolerance: float = 0.0) -> Array:
        """The matrix that takes points in `source` to `target`. tf2 has no `tolerance`."""
        (up, up_error), (down, down_error) = (
            self._climb(frame, time, tolerance) for frame in (source, target)
        )
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            connected = not set(self.ancestors(source)).isdisjoint(self.ancestors(target))
            if connected and (error := up_error or down_error):
                raise error
            raise TransformError("tf does not connect them; publish that link, or set fixed_frame")
        motion = _composed(up, common)
        return motion if common == target else inverse(_composed(down, common)) @ motion

    def _climb(
        self, frame: str, time: float, tolerance: float
    ) -> tuple[dict[str, Sample | None], TransformError | None]:
        """Each frame from this one up, with its pose, as far as they are known at that time."""
        chain: dict[str, Sample | None] = {}
        while frame not in chain:
            chain[frame] = None
            if link := self._links.get(frame):
                try:
                    chain[frame] = sample = link.at(time, tolerance)
                except TransformError as error:
                    return chain, error.with_traceback(None)
                frame = sample.parent
        return chain, None


def inverse(motion: Array) -> Array:
    result = np.eye(4)
    result[:3, :3] = motion[:3, :3].T
    result[:3, 3] = -motion[:3, 3].dot(motion[:3, :3])
    return result


def _composed(chain: dict[str, Sample | None], top: str) -> Array:
    motion = np.eye(4)
    for frame, sample in chain.items():
        if frame == top or sample is None:
            break
        motion = sample.matrix().dot(motion)
    return motion


def _between(first: Sample, second: Sample, share: float) -> Sample:
    """Along a line and by the shorter turn. A change of parent is a step."""
    if first.parent != second.parent:
        return first
    turns = list(zip(first.rotation, second.rotation, strict=True))
    cosine = sum(a * b for a, b in turns)
    cosine /= math.hypot(*first.rotation) * math.hypot(*second.rotation)
    angle = max(math.acos(min(abs(cosine), 1.0)), 1e-9)
    keep = math.sin((1 - share) * angle) / math.sin(angle)
    take = math.copysign(math.sin(share * angle) / math.sin(angle), cosine)
    shifts = zip(first.translation, second.translation, strict=True)
    return Sample(
        first.parent,
        [a + share * (b - a) for a, b in shifts],
        [keep * a + take * b for a, b in turns],
    )
