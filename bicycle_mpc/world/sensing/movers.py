"""Finds the things that move in scans, and follows them from one scan to the next."""

import math
from bisect import bisect
from collections import Counter

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.limits import Limits
from bicycle_mpc.world.sensing.memory import Memory
from bicycle_mpc.world.sensing.sighting import Sighting
from bicycle_mpc.world.sensing.track import Track
from bicycle_mpc.world.sensing.view import CLEAR_CHANGE, View

_TOP_SPEED = 12.0  # m/s for a car 1 m long, Froude-scaled
_MOST_TRACKS = 12
_CHANGED_BEAMS = 2
_PROBATION = 1.0  # s for which a thing that has stirred is watched
_MISSED, _HIDDEN = 0.25, 5.0  # s for which one is kept when it is absent, and when out of view
_TRAIL = 1.0  # s of travel before it was noticed


class Movers:
    def __init__(self, limits: Limits) -> None:
        self.tracks: list[Track] = []
        self._top_speed = _TOP_SPEED * math.sqrt(limits.vehicle.length)
        self._still_speed = limits.still_speed

    def follow(self, view: View, before: View | None, memory: Memory) -> np.ndarray:
        """Update the tracks, start any that differ from `before`, and say which returns stand."""
        standing = view.ranges > 0
        taken: dict[int, Track] = {}  # by the first beam of a run
        for track in sorted(self.tracks, key=lambda track: not track.moving):
            was_moving = track.moving
            track.predict(view.time)
            own = self._find(track, view, taken)
            if track.moving:
                standing[own] = False
                if not was_moving:
                    _erase_trail(track, memory)
        if self.tracks:
            self.tracks = [track for track in self.tracks if self._lives(track, view)]
            moving = [track for track in self.tracks if track.moving]
            for track in moving:
                track.pool(moving)
        if before and (changed := self._changed_beams(view, before, standing)):
            self._start_tracks(view, changed, taken)
        return standing

    def expects(self, places: Array, time: float) -> bool:
        """Whether each of the places is by a thing that is known to move."""
        for track in self.tracks:
            if track.moving and len(places):
                centre = track.centre + (time - track.time) * track.velocity
                places = places[np.abs(places - centre) > track.radius + track.gate]
        return not len(places)

    def _find(self, track: Track, view: View, taken: dict[int, Track]) -> np.ndarray:
        """Correct `track` from the run that fits it best. Returns the beams that hit it."""
        gate = track.gate
        near = (np.abs(view.points - track.centre) < track.radius + gate).nonzero()[0]
        beyond = np.maximum(track.beyond(view.points[near]), 0.0)
        near, beyond = near[beyond < gate], beyond[beyond < gate]
        inside = beyond < 2 * view.error(abs(track.centre - view.pose.place))
        own, paired = near[inside], view.paired[near]
        near, beyond, inside = near[paired], beyond[paired], inside[paired]
        if not len(near):
            return own
        firsts, lasts, _ = np.array(view.runs).T
        run = firsts.searchsorted(near, "right") - 1
        sizes = np.maximum(
            lasts[run] - firsts[run] + 1, view.beams_across(track.centre, track.radius)
        )
        best = np.bincount(run, 1 / (sizes * (1 + (3 * beyond / gate) ** 2))).argmax()
        first, last, compact = view.runs[best]
        whole = compact and first not in taken
        if whole:
            sighting = Sighting.of(view, first, last)
            whole = not track.moving or track.explains(sighting)
        if whole:
            taken[first] = track
            track.correct(sighting, True, self._still_speed)
            return np.concatenate([own, view.run(first, last)])
        part = near[inside & (run == best)]
        if track.moving and len(part) and first not in taken:
            taken[first] = track
            track.correct(Sighting.of(view, part.item(0), part.item(-1)), False, self._still_speed)
        return own

    def _lives(self, track: Track, view: View) -> bool:
        unseen = view.time - track.seen_at
        if not track.moving:
            return unseen < _MISSED and view.time - track.stirred_at < _PROBATION
        if unseen < _MISSED:
            return True
        patience = min(_HIDDEN, 2 * (track.seen_at - track.born_at))
        return unseen < patience and not view.sees_through(np.array([track.centre]), 0.0).size

    def _changed_beams(self, view: View, before: View, standing: np.ndarray) -> set[int]:
        """A wall never lies where a beam has passed, and no beam passes where it lay."""
        beams = view.compact_beams[standing[view.compact_beams]]
        if not len(beams):
            return set()
        blur = max(view.shake, before.shake)
        changed = set(beams[before.sees_through(view.points[beams], CLEAR_CHANGE, blur)].tolist())
        left = before.points[before.compact_beams]
        left = left[view.sees_through(left, CLEAR_CHANGE, blur)]
        if len(left):  # by something that is moving away
            sectors, distances = view.locate(left)
            furthest = distances + self._top_speed * (view.time - before.time)
            found = sectors[view.open.take(sectors, mode="clip") < furthest]
            changed |= set(found.tolist()).intersection(beams.tolist())
        return changed

    def _start_tracks(self, view: View, changed: set[int], taken: dict[int, Track]) -> None:
        firsts = [run.first for run in view.runs]
        for after, count in sorted(Counter(bisect(firsts, beam) for beam in changed).items()):
            if count < _CHANGED_BEAMS:
                continue
            first, last, _ = view.runs[after - 1]
            if first in taken:
                taken[first].stirred_at = view.time
            elif (sighting := Sighting.of(view, first, last)).known.any():
                self.tracks.append(Track(view.time, sighting, self._top_speed))
        self.tracks.sort(key=lambda track: abs(track.centre - view.pose.place))
        del self.tracks[_MOST_TRACKS:]


def _erase_trail(track: Track, memory: Memory) -> None:
    """Until now its returns were remembered as standing."""
    seconds = track.time - track.since + _TRAIL
    reach = track.radius + seconds * abs(track.velocity) + track.gate
    near = (np.abs(memory.points - track.centre) < reach).nonzero()[0]
    memory.erase(near[track.beyond(memory.points[near], seconds) < memory.spacing + track.gate / 2])
