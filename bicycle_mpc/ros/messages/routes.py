"""Paths and Autoware trajectories as routes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose
from nav_msgs.msg import Path

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.ros.messages.conversions import bounded, frame_name, planar_pose, read_poses

MAX_POSES = 100_000
_ALIGNED = 0.5  # cosine of the largest angle between a pose and a path that it lies along
_ALIGNED_SHARE = 0.9  # of the path's length
_STOP_SPEED = 1e-3  # m/s, as in Autoware


def read_path(message: Path) -> tuple[Array, None]:
    """The poses as matrices. A Path has no speeds."""
    return _read([each.pose for each in message.poses]), None


def path_frame(message: Path) -> str:
    """Planners name it in the path's header, in each pose's, or in both."""
    names = {each.header.frame_id for each in (message, *message.poses)}
    frames = sorted(set(map(frame_name, names)) - {""})
    if len(frames) > 1:
        raise InputError(f"it mixes the frames {frames[0]!r} and {frames[1]!r}")
    return frames[0] if frames else ""


def read_trajectory(message: Any) -> tuple[Array, Array]:
    """The poses and signed speeds up to the first stop. Autoware never drives on past one."""
    motions = _read([each.pose for each in message.points])
    speeds = bounded("a speed", [each.longitudinal_velocity_mps for each in message.points])
    stopped = np.abs(speeds) < _STOP_SPEED
    if stopped[0] and not stopped[1]:  # a start from rest
        speeds[0], stopped[0] = speeds[1], False
    if stopped.any():
        stop = int(np.argmax(stopped))
        motions, speeds = motions[: stop + 1], speeds[: stop + 1]
        speeds[stop] = speeds[stop - 1]  # a route ends at rest anyway
    return motions, speeds


def _read(poses: Sequence[Pose]) -> Array:
    if len(poses) < 2:
        raise InputError(f"it {'has one pose' if poses else 'is empty'}, and a path needs two")
    if len(poses) > MAX_POSES:
        raise InputError(f"its {len(poses)} poses are over the limit of {MAX_POSES}")
    return read_poses(poses)


def directions(motions: Array) -> Array:
    """For each pose, 1 if the car leaves it forwards and -1 if in reverse.

    Many planners leave orientations unset, so they count only where they follow the path.
    """
    x, y, yaw = planar_pose(motions)
    steps = np.diff(x + 1j * y)
    lengths = np.abs(steps)
    along = (steps * np.exp(-1j * yaw[:-1])).real
    moves = lengths > 0.1 * lengths.mean()  # not the jitter of a standing car
    aligned = moves & (np.abs(along) >= _ALIGNED * lengths)
    if yaw[:-1].any():
        trusted = aligned.any() and lengths[aligned].sum() >= _ALIGNED_SHARE * lengths[moves].sum()
    else:  # as if unset: only a straight out-and-back shows that they are meant
        straight = np.abs(steps.imag) <= 1e-3 * lengths
        trusted = straight.all() and (along[aligned] > 0).any()
    if not trusted:
        return np.ones(len(x))
    indices = np.flatnonzero(aligned)
    latest = np.maximum(np.searchsorted(indices, np.arange(len(x)), side="right") - 1, 0)
    return np.sign(along[indices[latest]])


def centre_line(motions: Array, signs: Array, offset: float) -> Array:
    """The line of the centre of gravity, when the point `offset` ahead of it follows the poses."""
    x, y, _ = planar_pose(motions)
    places = x + 1j * y
    if offset:
        steps = np.diff(places) * signs[:-1]
        # The mean of the headings before and after each point; repeated points take the last one.
        moved = np.flatnonzero(steps)
        if len(moved):
            units = steps[moved] / np.abs(steps[moved])
            after = np.searchsorted(moved, np.arange(len(places)))
            headings = units[np.maximum(after - 1, 0)] + units[np.minimum(after, len(moved) - 1)]
            places = places - offset * np.exp(1j * np.angle(headings))
    return np.column_stack([places.real, places.imag])
