"""Tries lateral offsets round what lies ahead, and takes the one whose speed profile is best."""

from collections.abc import Iterator

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.planning.blocks import Timing, find_blocks
from bicycle_mpc.planning.dense_qp import DenseQp
from bicycle_mpc.planning.lateral_offset import LateralOffset, no_offset, trace
from bicycle_mpc.planning.offset_qp import OffsetProgram
from bicycle_mpc.planning.passing import choose_sides
from bicycle_mpc.planning.speed_planning import Outlook, plan_speed
from bicycle_mpc.planning.speed_profile import SpeedProfile, arrival_times
from bicycle_mpc.planning.yielding import CONTACT_COST, STAND_OFF

_EARLY, _LATE, _TIME_DOUBT = 0.9, 1.2, 0.8  # the car arrives within these shares of plan, ± s
_LONG_WAIT = 60.0  # s
_CHANGE_TIME, _CHANGE_LENGTHS = 2.0, 2.5  # s and car lengths that a change of lane takes
_CHOICES_TRIED = 2
_WORTH_CHANGING = 0.5  # car lengths of progress
_NEGLIGIBLE_OFFSET = 0.005  # car widths


def choose_path(
    outlook: Outlook, present: LateralOffset | None, profile: SpeedProfile | None, qp: DenseQp
) -> tuple[LateralOffset | None, SpeedProfile]:
    """The first new path that is clear, or else whichever path gets clearly furthest.

    `profile` is that of the `present` path, if it is known already.
    """
    if present is None and not outlook.fitting:
        profile = profile or plan_speed(outlook, None)
        cleared = outlook.segment.clearance is not None
        if profile.cost == 0 and (cleared or not profile.nearby.size):
            return None, profile
    chosen = present
    for candidates in _attempts(outlook, present, qp):
        for lateral in candidates:
            known = profile if lateral is None and chosen is None else None
            found = known or plan_speed(outlook, lateral)
            if found.cost == 0:
                return lateral, found
            profile = profile or plan_speed(outlook, present)
            if found.cost < profile.cost - _WORTH_CHANGING:
                chosen, profile = lateral, found
            if profile.cost == 0:
                return chosen, profile
        profile = profile or plan_speed(outlook, present)
        if profile.cost < CONTACT_COST:
            break
    assert profile is not None
    return chosen, profile


def _attempts(
    outlook: Outlook, present: LateralOffset | None, qp: DenseQp
) -> Iterator[Iterator[LateralOffset | None]]:
    """Candidates, worked out only when asked for. Each group is more desperate than the last."""
    segment, grid, motion, limits = outlook.segment, outlook.grid, outlook.motion, outlook.limits
    line = segment.sample(grid)
    start = no_offset(grid) if present is None else present.at(grid)
    distance = np.maximum(grid - motion.station, 0.0)
    times = arrival_times(distance, line.speed, motion.speed, limits)
    early, late = np.maximum(_EARLY * times - _TIME_DOUBT / 2, 0.0), _LATE * times + _TIME_DOUBT
    gap_now = _gap_now(outlook, present)
    program = None

    def candidates(timing: Timing, crossing: bool) -> Iterator[LateralOffset | None]:
        nonlocal program
        blocks = find_blocks(
            line,
            distance,
            segment.end - grid,
            timing,
            outlook.vicinity.fitted,
            outlook.clearances,
            gap_now,
            limits,
            segment.direction,
            crossing,
        )
        if (
            present is None
            and not outlook.fitting
            and not (blocks.preferred.max(axis=1) > 0).all(axis=0).any()
        ):
            return  # the line leaves every margin
        program = program or OffsetProgram(
            qp, segment, line, start, motion.speed, limits, outlook.fitting
        )
        stand_off = STAND_OFF * limits.vehicle.length
        choices = choose_sides(blocks, grid[1] - grid[0], program.room(outlook.fair_miss), start.offset, stand_off)
        for sides in choices[:_CHOICES_TRIED]:
            lateral = program.around(blocks, sides)
            if lateral is not None:
                negligible = (
                    np.abs(lateral.offset).max() < _NEGLIGIBLE_OFFSET * limits.vehicle.width
                )
                yield None if negligible else lateral

    yield candidates(Timing(early, late), crossing=False)
    if outlook.vicinity.moving.size:
        yield candidates(Timing(early, late), crossing=True)
        # Look for a place to wait, out of the track of all that comes.
        changed = distance > max(
            _CHANGE_TIME * motion.speed, _CHANGE_LENGTHS * limits.vehicle.length
        )
        waiting = Timing(early, late + _LONG_WAIT * changed)
        yield candidates(waiting, crossing=False)
        yield candidates(waiting, crossing=True)


def _gap_now(outlook: Outlook, present: LateralOffset | None) -> float:
    here = trace(outlook.segment, present, np.array([outlook.motion.station]))
    body = outlook.limits.body.travelling(outlook.segment.direction)
    facing: Array = np.exp(1j * (here.heading - here.sideslip))
    return float(
        outlook.vicinity.fitted.gaps(body, here.x + 1j * here.y, facing).min(initial=np.inf)
    )
