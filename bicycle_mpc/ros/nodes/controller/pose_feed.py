"""Obstacles from poses."""

from concurrent.futures import Future
from functools import partial

from geometry_msgs.msg import PoseArray

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.state import State
from bicycle_mpc.ros.messages.cdr.columns import unpack
from bicycle_mpc.ros.messages.cdr.layout import Serialised
from bicycle_mpc.ros.messages.conversions import bounded
from bicycle_mpc.ros.messages.marker_shapes import MAX_SHAPES
from bicycle_mpc.ros.nodes.base import StoppableNode
from bicycle_mpc.ros.nodes.controller.background import Worker, give_way
from bicycle_mpc.ros.nodes.controller.feed import Feed, OutOfOrderError
from bicycle_mpc.ros.nodes.controller.frames import Frames
from bicycle_mpc.ros.nodes.controller.inbox import Inbox
from bicycle_mpc.ros.nodes.controller.sightings import FEW_OBSTACLES, Bundle, Sightings
from bicycle_mpc.ros.nodes.controller.stamps import measured_at
from bicycle_mpc.ros.nodes.controller.tracks import Track, follow_unnamed
from bicycle_mpc.world.obstacle import Obstacle


class PoseFeed(Feed):
    """Each message is the whole set. Poses have no names, so they are matched by distance."""

    def __init__(self, node: StoppableNode, frames: Frames, bundle: Bundle, radius: float) -> None:
        super().__init__(node, frames, Inbox(node, PoseArray, "obstacle_poses", _read, bulky=False))
        self.radius = self._radius_used = radius
        self._bundle = bundle
        self._stamp = 0.0
        self._worker = Worker()
        self._newest: tuple[float, list[complex]] | None = None  # yet to be tracked
        self._job: Future[tuple[float | None, list[Track], Sightings]] | None = None
        self._tracks: list[Track] = []
        self._sightings = Sightings()

    def obstacles(self, time: float, car: State) -> list[Obstacle]:
        return self._sightings.at(time, car)

    def update(self, now: float, timeout: float) -> None:
        super().update(now, timeout)
        self._collect()
        if self._job is None and (self._newest or self.radius != self._radius_used):
            newest, self._newest, self._radius_used = self._newest, None, self.radius
            small = len(newest[1] if newest else self._tracks) <= FEW_OBSTACLES
            job = partial(_track, self._tracks, newest, self.radius, self._bundle)
            self._job = self._worker.submit(job, small)
            self._collect()

    def shift_clock(self, seconds: float) -> None:
        super().shift_clock(seconds)
        self._stamp, self._newest, self._job = 0.0, None, None
        self._tracks = [track._replace(time=track.time + seconds) for track in self._tracks]
        self._sightings.shift_clock(seconds)

    def close(self) -> None:
        super().close()
        self._worker.close()

    def _take(self, content: tuple[str, float, Array], arrival: float, timeout: float) -> None:
        frame, stamp, points = content
        time = measured_at(stamp, arrival, timeout)
        if 0 < stamp < self._stamp:
            raise OutOfOrderError(self._stamp - stamp)
        self._stamp = stamp

        def place(motion: Array) -> None:
            placed = bounded("a transformed position", points @ motion[:2, :3].T + motion[:2, 3])
            self._newest = time, (placed @ (1, 1j)).tolist()

        self._when_placed(frame if len(points) else self._frames.fixed, stamp or None, place)

    def _collect(self) -> None:
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            time, self._tracks, self._sightings = job.result()
            self.heard_at = self.heard_at if time is None else time


def _read(data: Serialised) -> tuple[str, float, Array]:
    head, poses = unpack(PoseArray, data, MAX_SHAPES)
    points = bounded("a position", poses.vectors("position"))
    return head.texts("header.frame_id")[0], head.seconds("header.stamp").item(), points


def _track(
    tracks: list[Track], newest: tuple[float, list[complex]] | None, radius: float, bundle: Bundle
) -> tuple[float | None, list[Track], Sightings]:
    tracks, seen = follow_unnamed(tracks, *newest) if newest else tracks, []
    for track in tracks:
        give_way()
        at, velocity = track.position, track.velocity
        seen.append((track.time, Obstacle(at.real, at.imag, radius, velocity.real, velocity.imag)))
    return newest[0] if newest else None, tracks, Sightings(seen, bundle)
