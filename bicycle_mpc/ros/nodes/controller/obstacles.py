"""The obstacles round the car, from markers and from poses."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseArray
from visualization_msgs.msg import Marker, MarkerArray

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import bounded, read_vectors, seconds
from bicycle_mpc.ros.messages.marker_shapes import (
    LABELS,
    Shape,
    check_disc_count,
    marker_shape,
)
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.inbox import Inbox
from bicycle_mpc.ros.nodes.controller.stamps import measured_at
from bicycle_mpc.ros.nodes.controller.tracks import Track, follow_unnamed
from bicycle_mpc.world.obstacle import Obstacle

MAX_MARKERS = 2000
_MARKER_BACKLOG = 10  # messages; each may hold a deletion, so none should be skipped


class Feed(ABC):
    """One obstacle topic."""

    def __init__(self, node: StoppableNode, frames: Frames, inbox: Inbox) -> None:
        self._node = node
        self._frames = frames
        self.inbox = inbox
        self.heard_at: float | None = None  # when its newest content was measured
        self._refusal = ""  # of the last message, whose obstacles are then unknown

    @property
    def problem(self) -> str:
        """Why some obstacle cannot be placed, or ""."""
        return self._refusal

    def update(self, now: float, timeout: float) -> None:
        for arrival, outcome in self.inbox.collect():
            with self._node.refusing(self.inbox.topic):
                try:
                    self._take(outcome.result(), min(arrival, now), timeout)
                    self._refusal = ""
                except _OutOfOrder:
                    raise  # what is known already is newer
                except InputError as error:
                    self._refusal = str(error)
                    raise

    def shift_clock(self, seconds: float) -> None:
        if self.heard_at is not None:
            self.heard_at += seconds

    @abstractmethod
    def obstacles(self, time: float) -> list[Obstacle]: ...

    @abstractmethod
    def _take(self, content: Any, arrival: float, timeout: float) -> None: ...


class _OutOfOrder(InputError):
    def __init__(self, behind: float) -> None:
        super().__init__(f"its stamp is out of order: {behind:.3f} s before the last one")


class _Change(NamedTuple):
    action: int
    key: tuple[str, int]  # namespace and id
    frame: str
    stamp: float
    lifetime: float
    locked: bool
    shape: Shape | InputError | None


@dataclass
class _Entry:
    change: _Change
    shape: Shape
    time: float  # at which it was measured
    expiry: float
    track: Track | None
    discs: list[Obstacle] | None = None  # at `track.time`; None until it has been placed


class MarkerFeed(Feed):
    """A marker stays until it is replaced, deleted or its lifetime ends, as in RViz."""

    def __init__(self, node: StoppableNode, frames: Frames, car_width: float) -> None:
        self._car_width = car_width
        self._entries: dict[tuple[str, int], _Entry] = {}
        self._unplaced = ""
        inbox = Inbox(node, MarkerArray, "obstacles", self._read, _MARKER_BACKLOG)
        super().__init__(node, frames, inbox)

    @property
    def problem(self) -> str:
        return self._refusal or self._unplaced

    def update(self, now: float, timeout: float) -> None:
        super().update(now, timeout)
        self._entries = {key: each for key, each in self._entries.items() if each.expiry > now}
        self._unplaced = ""
        batches: dict[tuple[str, float], list[_Entry]] = {}
        try:
            if len(self._entries) > MAX_MARKERS:
                self._entries = dict(list(self._entries.items())[-MAX_MARKERS - 1 :])
                raise InputError(f"more markers are alive than the limit of {MAX_MARKERS}")
            for entry in self._entries.values():
                if entry.discs is None or entry.change.locked:
                    time = now if entry.change.locked else entry.time
                    batches.setdefault((entry.change.frame, time), []).append(entry)
            for (frame, time), entries in batches.items():
                _place(entries, time, self._frames.lookup(frame, time))
            check_disc_count(sum(len(each.discs or ()) for each in self._entries.values()))
        except InputError as error:  # tried again at each update: tf may only be late
            self._unplaced = str(error)

    def shift_clock(self, seconds: float) -> None:
        super().shift_clock(seconds)
        for entry in self._entries.values():
            entry.time += seconds
            entry.expiry += seconds
            entry.change = entry.change._replace(stamp=0.0)
            entry.track = entry.track and entry.track._replace(time=entry.track.time + seconds)

    def obstacles(self, time: float) -> list[Obstacle]:
        found: list[Obstacle] = []
        for entry in self._entries.values():
            if entry.discs and entry.track:
                found += _moved_on(entry.discs, time - entry.track.time)
        return found

    def _read(self, message: MarkerArray) -> list[_Change]:
        if len(message.markers) > MAX_MARKERS:
            raise InputError(
                f"its {len(message.markers)} markers are over the limit of {MAX_MARKERS}"
            )
        changes = []
        for marker in message.markers:
            shape: Shape | InputError | None = None
            if marker.action not in (Marker.DELETE, Marker.DELETEALL) and marker.type not in LABELS:
                try:
                    shape = marker_shape(marker, self._car_width)
                except InputError as error:
                    shape = InputError(f"marker {marker.id}: {error}")
            changes.append(
                _Change(
                    action=marker.action,
                    key=(marker.ns, marker.id),
                    frame=marker.header.frame_id,
                    stamp=seconds(marker.header.stamp),
                    lifetime=max(seconds(marker.lifetime), 0.0) or math.inf,
                    locked=marker.frame_locked,
                    shape=shape,
                )
            )
        return changes

    def _take(self, content: list[_Change], arrival: float, timeout: float) -> None:
        before = dict(self._entries)  # tracks outlive a DELETEALL that heads the same message
        shapes = [change for change in content if isinstance(change.shape, Shape)]
        times = {stamp: measured_at(stamp, arrival, timeout) for stamp in {c.stamp for c in shapes}}
        for change in shapes:
            if change.key in before and 0 < change.stamp < before[change.key].change.stamp:
                raise _OutOfOrder(before[change.key].change.stamp - change.stamp)
        for change in content:
            namespace, _ = change.key
            if change.action == Marker.DELETEALL:
                kept = self._entries.items() if namespace else ()
                self._entries = {key: each for key, each in kept if key[0] != namespace}
            elif change.action == Marker.DELETE:
                self._entries.pop(change.key, None)
            elif isinstance(change.shape, Shape):
                track = before[change.key].track if change.key in before else None
                expiry = arrival + change.lifetime
                self._entries[change.key] = _Entry(
                    change, change.shape, times[change.stamp], expiry, track
                )
        self.heard_at = max(times.values(), default=arrival)
        for change in content:
            if isinstance(change.shape, InputError):
                raise change.shape


def _place(entries: list[_Entry], time: float, motion: Array) -> None:
    """Markers of one frame and time are transformed together, which is several times quicker."""
    places = iter(_places(motion, np.concatenate([entry.shape.points for entry in entries])))
    for entry in entries:
        origin, *centres = islice(places, len(entry.shape.points))
        entry.track = track = entry.track.seen(time, origin) if entry.track else Track(time, origin)
        entry.discs = [_disc(centre, entry.shape.radius, track) for centre in centres]


class PoseFeed(Feed):
    """Each message is the whole set. Poses have no names, so they are matched by distance."""

    def __init__(self, node: StoppableNode, frames: Frames, radius: float) -> None:
        self.radius = radius
        self._tracks: list[Track] = []
        self._stamp = 0.0
        self._unplaced: tuple[str, float, Array] | None = None
        self._reason = ""
        super().__init__(node, frames, Inbox(node, PoseArray, "obstacle_poses", self._read))

    @property
    def problem(self) -> str:
        return self._refusal or self._reason

    def update(self, now: float, timeout: float) -> None:
        super().update(now, timeout)
        if self._unplaced is not None:
            frame, time, points = self._unplaced
            try:
                places = _places(self._frames.lookup(frame, time), points) if len(points) else []
            except InputError as error:  # tried again at each update: tf may only be late
                self._reason = str(error)
                return
            self._tracks = follow_unnamed(self._tracks, time, places)
            self._unplaced, self._reason = None, ""

    def shift_clock(self, seconds: float) -> None:
        super().shift_clock(seconds)
        self._stamp = 0.0
        self._tracks = [track._replace(time=track.time + seconds) for track in self._tracks]

    def obstacles(self, time: float) -> list[Obstacle]:
        return [_disc(track.at(time), self.radius, track) for track in self._tracks]

    @staticmethod
    def _read(message: PoseArray) -> tuple[str, float, Array]:
        check_disc_count(len(message.poses))
        points = read_vectors("a position", (pose.position for pose in message.poses))
        return message.header.frame_id, seconds(message.header.stamp), points

    def _take(self, content: tuple[str, float, Array], arrival: float, timeout: float) -> None:
        frame, stamp, points = content
        time = measured_at(stamp, arrival, timeout)
        if 0 < stamp < self._stamp:
            raise _OutOfOrder(self._stamp - stamp)
        self._stamp, self.heard_at, self._unplaced = stamp, time, (frame, time, points)


def _places(motion: Array, points: Array) -> list[complex]:
    placed = bounded("a transformed position", points @ motion[:2, :3].T + motion[:2, 3])
    return (placed @ (1, 1j)).tolist()


def _disc(place: complex, radius: float, track: Track) -> Obstacle:
    return Obstacle(place.real, place.imag, radius, track.velocity.real, track.velocity.imag)


def _moved_on(discs: list[Obstacle], seconds: float) -> list[Obstacle]:
    return [disc.after(seconds) for disc in discs] if discs[0].vx or discs[0].vy else discs
