"""Tries lateral offsets round what lies ahead, and takes the one whose speed profile is best."""

from collections.abc import Generator, Iterator
from functools import cached_property

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.blocks import Blocks, Timing, find_blocks
from bicycle_mpc.planning.dense_qp import DenseQp
from bicycle_mpc.planning.lateral_offset import LateralOffset, no_offset
from bicycle_mpc.planning.offset_qp import OffsetProgram
from bicycle_mpc.planning.outlook import ChoiceOutlook
from bicycle_mpc.planning.passing import choose_sides, nearer_sides
from bicycle_mpc.planning.speed_planning import plan_speed
from bicycle_mpc.planning.speed_profile import SpeedProfile, arrival_times
from bicycle_mpc.planning.yielding import CONTACT_COST, STAND_OFF

_EARLY, _LATE = 0.9, 1.2  # the car arrives within these shares of its plan,
_SOONER, _LATER = 0.4, 0.8  # and these s more
_LONG_WAIT = 60.0  # s
_CHANGE_TIME, _CHANGE_LENGTHS = 2.0, 2.5  # s and car lengths that a change of lane takes
_STILL_CLEARED = 0.6  # of the gap that a search kept: less means that something new has been seen
_CHOICES_TRIED = 2
_WORTH_CHANGING = 0.5  # car lengths of progress
_NEGLIGIBLE_OFFSET = 0.005  # car widths

Refinement = Generator[None, None, LateralOffset | None]
REFINEMENT_STEPS = 5  # one more than the pauses in `likeliest`


class PathChoice:
    """Candidates start as the `present` path does, whose speed `profile` they have to beat."""

    def __init__(
        self,
        outlook: ChoiceOutlook,
        present: LateralOffset | None,
        profile: SpeedProfile,
        qp: DenseQp,
    ) -> None:
        self._outlook = outlook
        self._present, self._profile, self._qp = present, profile, qp

    @property
    def needless(self) -> bool:
        """Whether the car is on its line, and nothing speaks against that."""
        outlook, profile = self._outlook, self._profile
        cleared, undisturbed = outlook.segment.clearance, not profile.nearby.size
        if cleared is not None:
            undisturbed = profile.narrowest > _STILL_CLEARED * cleared
        return self._present is None and not outlook.fitting and profile.cost == 0 and undisturbed

    def best(self) -> tuple[LateralOffset | None, SpeedProfile]:
        """The first new path that is clear, or else whichever path gets clearly furthest."""
        chosen, profile = self._present, self._profile
        for candidates in self._rounds():
            for lateral in candidates:
                if lateral is not self._present:
                    found = plan_speed(self._outlook.whole, lateral)
                    if is_better(found, profile):
                        chosen, profile = lateral, found
                if profile.cost == 0:
                    return chosen, profile
            if profile.cost < CONTACT_COST:
                break
        return chosen, profile

    def likeliest(self) -> Refinement:
        """The first candidate, unchecked. It pauses, so that no one update bears the whole cost."""
        blocks = self._blocks(*next(self._attempts()))
        if self._are_harmless(blocks):
            return self._present
        yield
        self._program.prepare()
        yield
        sides, *_ = self._sides(blocks)
        yield
        lateral = self._around(blocks, sides)
        yield
        return lateral

    def _rounds(self) -> Iterator[Iterator[LateralOffset | None]]:
        """The candidates. A round is tried only if all before it end in contact."""
        for timing, crossing in self._attempts():
            blocks = self._blocks(timing, crossing)
            yield (self._around(blocks, sides) for sides in self._choices(blocks))
        if self._outlook.vicinity.moving.size:
            # A track that slants across the corridor leaves no way through, but room at an edge.
            yield (self._program.pull_over(side) or self._present for side in (1.0, -1.0))

    def _attempts(self) -> Iterator[tuple[Timing, bool]]:
        """When the car is where, and whether to steer round what crosses: ever more desperate."""
        outlook, distance, limit = self._outlook, self._distance, self._outlook.line.speed
        speed, limits = outlook.motion.speed, outlook.limits
        if not outlook.vicinity.moving.size:
            yield Timing(distance, distance), False  # it is all the same
            return
        soonest = arrival_times(distance, limit, speed, limits)
        latest = arrival_times(distance, np.minimum(limit, self._profile.sight), speed, limits)
        timing = Timing(np.maximum(_EARLY * soonest - _SOONER, 0.0), _LATE * latest + _LATER)
        yield timing, False
        yield timing, True
        # Look for a place to wait, out of the track of all that comes.
        changed = distance > max(_CHANGE_TIME * speed, _CHANGE_LENGTHS * limits.vehicle.length)
        waiting = Timing(timing.early, timing.late + _LONG_WAIT * changed)
        yield waiting, False
        yield waiting, True

    @cached_property
    def _distance(self) -> Array:
        """To each station. The first stands for the car's own, since times are counted from it."""
        return np.append(0.0, self._outlook.grid[1:] - self._outlook.motion.station)

    @cached_property
    def _start(self) -> LateralOffset:
        grid = self._outlook.grid
        return no_offset(grid) if self._present is None else self._present.at(grid)

    @cached_property
    def _program(self) -> OffsetProgram:
        return OffsetProgram(self._qp, self._outlook, self._start)

    def _blocks(self, timing: Timing, crossing: bool) -> Blocks:
        return find_blocks(self._outlook, timing, self._profile.gap_now, crossing)

    def _are_harmless(self, blocks: Blocks) -> bool:
        """Whether a car that is on its line may stay there."""
        if self._present is not None or self._outlook.fitting:
            return False
        return not (blocks.preferred.max(axis=1) > 0).all(axis=0).any()

    def _choices(self, blocks: Blocks) -> Iterator[Array]:
        if self._are_harmless(blocks):
            return
        found = self._sides(blocks)[:_CHOICES_TRIED]
        yield from found
        # The search holds the body parallel to the line, so it misses a gap that is taken aslant.
        if self._present is not None and len(blocks.station):
            kept = nearer_sides(blocks, self._start.offset)
            if not any(np.array_equal(kept, sides) for sides in found):
                yield kept

    def _sides(self, blocks: Blocks) -> list[Array]:
        outlook = self._outlook
        spacing, stand_off = (
            outlook.grid[1] - outlook.grid[0],
            STAND_OFF * outlook.limits.vehicle.length,
        )
        room = self._program.room()
        return choose_sides(blocks, spacing, room, self._start.offset, stand_off, outlook.limits)

    def _around(self, blocks: Blocks, sides: Array) -> LateralOffset | None:
        """The present path, if the program has no answer."""
        lateral = self._program.around(blocks, sides)
        if lateral is None:
            return self._present
        negligible = _NEGLIGIBLE_OFFSET * self._outlook.limits.vehicle.width
        return None if np.abs(lateral.offset).max() < negligible else lateral


def is_better(found: SpeedProfile, present: SpeedProfile) -> bool:
    return found.cost == 0 or found.cost < present.cost - _WORTH_CHANGING
