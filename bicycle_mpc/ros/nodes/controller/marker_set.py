"""The markers that are alive, and their tracks. This is the part that may run on a worker."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from visualization_msgs.msg import Marker

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.marker_shapes import MAX_MARKERS, Change, Shape, check_shape_count
from bicycle_mpc.ros.nodes.controller.background import give_way
from bicycle_mpc.ros.nodes.controller.feed import OutOfOrderError
from bicycle_mpc.ros.nodes.controller.sightings import Bundle, Sightings
from bicycle_mpc.ros.nodes.controller.tracks import Track
from bicycle_mpc.world.obstacle import Obstacle


class Need(NamedTuple):
    """A transform that a marker needs."""

    frame: str
    time: float | None  # None takes the newest: for a zero stamp, or a marker locked to its frame

    @classmethod
    def of(cls, change: Change) -> "Need":
        return cls(change.frame, change.stamp if change.stamp and not change.locked else None)


class Message(NamedTuple):
    changes: list[Change]
    needs: set[Need]
    stamps: set[float]  # of its shapes
    arrival: float = 0.0
    refusal: InputError | None = None  # of all of it


class Summary(NamedTuple):
    sightings: Sightings
    unplaced: set[Need]
    locked: set[Need]
    expiry: float  # of the first marker to go
    excess: str  # which limit they are over, or ""


@dataclass
class _Entry:
    change: Change
    shape: Shape
    time: float  # at which it was measured
    expiry: float
    track: Track | None
    placed: bool = False
    obstacles: list[Obstacle] = field(default_factory=list)  # at `track.time`

    def place(self, motion: Array, time: float) -> None:
        def velocity_at(origin: complex) -> complex:
            self.track = self.track.seen(time, origin) if self.track else Track(time, origin)
            return self.track.velocity

        self.obstacles, self.placed = self.shape.outlines(motion, velocity_at), True


class MarkerSet:
    """A marker stays until it is replaced, deleted or its lifetime ends, as in RViz."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle = bundle
        self._entries: dict[tuple[str, int], _Entry] = {}

    def apply(self, message: Message) -> None:
        if message.refusal:
            raise message.refusal
        before = dict(self._entries)  # tracks outlive a DELETEALL that heads the same message
        for change in message.changes:
            last = before.get(change.key)
            if last and change.shape and 0 < change.stamp < last.change.stamp:
                raise OutOfOrderError(last.change.stamp - change.stamp)
        for change in message.changes:
            give_way()
            namespace, _ = change.key
            if change.action == Marker.DELETEALL:
                kept = self._entries.items() if namespace else ()
                self._entries = {key: each for key, each in kept if key[0] != namespace}
            elif change.action == Marker.DELETE:
                self._entries.pop(change.key, None)
            elif isinstance(change.shape, Shape):
                track = before[change.key].track if change.key in before else None
                time, expiry = change.stamp or message.arrival, message.arrival + change.lifetime
                self._entries[change.key] = _Entry(change, change.shape, time, expiry, track)
        for change in message.changes:
            if isinstance(change.shape, InputError):
                raise change.shape

    def place(self, now: float, motions: dict[Need, Array]) -> Summary:
        alive = [(key, each) for key, each in self._entries.items() if each.expiry > now]
        self._entries = dict(alive[-MAX_MARKERS - 1 :])
        seen: list[tuple[float, Obstacle]] = []
        unplaced, locked, excess = set(), set(), ""
        try:
            if len(alive) > MAX_MARKERS:
                raise InputError(f"more markers are alive than the limit of {MAX_MARKERS}")
            for _, entry in alive:
                give_way()
                need = Need.of(entry.change)
                if entry.change.locked:
                    locked.add(need)
                if need in motions and (entry.change.locked or not entry.placed):
                    entry.place(motions[need], now if entry.change.locked else entry.time)
                if entry.placed and entry.track:
                    seen += [(entry.track.time, each) for each in entry.obstacles]
                    check_shape_count(len(seen))
                else:
                    unplaced.add(need)
        except InputError as error:
            excess = str(error)
        expiry = min((entry.expiry for _, entry in alive), default=math.inf)
        return Summary(Sightings(seen, self._bundle), unplaced, locked, expiry, excess)

    def shift_clock(self, seconds: float) -> None:
        for entry in self._entries.values():
            entry.time += seconds
            entry.expiry += seconds
            entry.change = entry.change._replace(stamp=0.0)
            entry.track = entry.track and entry.track._replace(time=entry.track.time + seconds)
