"""Paths and Autoware trajectories as routes."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.ros.messages.cdr.columns import Table, unpack
from bicycle_mpc.ros.messages.cdr.layout import Serialised
from bicycle_mpc.ros.messages.conversions import (
    bounded,
    frame_name,
    read_pose,
    rotation_matrices,
    seconds,
)
from bicycle_mpc.world.route_shape import travel_directions

MAX_POSES = 100_000
_LARGEST_SIDESLIP = 0.4  # rad between the body and the line of any of its points, at full lock
_HEADING_STEP = 0.1  # rad: search planners give headings in bins of about 5°
_STOP_SPEED = 1e-3  # m/s, as in Autoware


class Poses(NamedTuple):
    """A goal, path or trajectory in its own frame."""

    frame: str
    stamp: float
    positions: Array  # rows of x, y, z
    forwards: Array  # each pose's x axis
    speeds: Array | None = None

    def planar(self, motion: Array | None = None) -> tuple[Array, Array]:
        """The places, x + iy, and the headings, after that 4 by 4 `motion`."""
        motion = np.eye(4) if motion is None else motion
        flatten = motion[0] + 1j * motion[1]
        places = (self.positions * flatten[:3]).sum(axis=1) + flatten[3]
        return places, np.angle((self.forwards * flatten[:3]).sum(axis=1))


def read_goal(message: PoseStamped) -> Poses:
    pose = read_pose(message.pose)[None, :3]
    return Poses(message.header.frame_id, seconds(message.header.stamp), pose[..., 3], pose[..., 0])


def read_path(data: Serialised, pause: Callable[[], None] = lambda: None) -> Poses:
    """From a serialised Path."""
    head, rows = unpack(Path, data, MAX_POSES, pause)
    names = head.texts("header.frame_id") + rows.distinct("header.frame_id", 4)
    return _read(head, rows)._replace(frame=_one_frame(names))


def read_unpacked_path(message: Path, pause: Callable[[], None] = lambda: None) -> Poses:
    """From a Path in an action's goal, which rclpy does not hand over as bytes."""
    if len(message.poses) > MAX_POSES:
        raise InputError(f"its {len(message.poses)} poses are over the limit of {MAX_POSES}")
    rows, names = np.empty((len(message.poses), 7)), {message.header.frame_id}
    for row, each in zip(rows, message.poses, strict=True):
        pause()
        at, q = each.pose.position, each.pose.orientation
        row[:] = at.x, at.y, at.z, q.x, q.y, q.z, q.w
        names.add(each.header.frame_id)
    return _poses(_one_frame(names), seconds(message.header.stamp), rows[:, :3], rows[:, 3:])


def read_trajectory(kind: Any, data: Serialised) -> Poses:
    """From a serialised Trajectory, up to its first stop. Autoware never drives on past one."""
    head, rows = unpack(kind, data, MAX_POSES)
    poses = require_line(_read(head, rows))
    speeds = bounded("a speed", rows.column("longitudinal_velocity_mps"))
    stopped = np.abs(speeds) < _STOP_SPEED
    if stopped[0] and not stopped[1]:  # a start from rest
        speeds[0], stopped[0] = speeds[1], False
    count = len(speeds)
    if stopped.any():
        count = int(np.argmax(stopped)) + 1
        speeds[count - 1] = speeds[max(count - 2, 0)]  # a route ends at rest anyway
    return Poses(*poses[:2], poses.positions[:count], poses.forwards[:count], speeds[:count])


def require_line(poses: Poses) -> Poses:
    if len(poses.positions) < 2:
        raise InputError("it has one pose, and a path needs two")
    return poses


def _one_frame(names: Iterable[str]) -> str:
    """Planners name it in the path's header, in each pose's, or in both."""
    frames = sorted(set(map(frame_name, names)) - {""})
    if len(frames) > 1:
        raise InputError(f"it mixes the frames {frames[0]!r} and {frames[1]!r}")
    return frames[0] if frames else ""


def _read(head: Table, rows: Table) -> Poses:
    frame, stamp = head.texts("header.frame_id")[0], head.seconds("header.stamp").item()
    orientations = rows.vectors("pose.orientation", "xyzw")
    return _poses(frame, stamp, rows.vectors("pose.position"), orientations)


def _poses(frame: str, stamp: float, positions: Array, orientations: Array) -> Poses:
    if not len(positions):
        raise InputError("it is empty, and a path needs two poses")
    positions = bounded("the position", positions)
    return Poses(frame, stamp, positions, rotation_matrices(orientations)[..., 0])


def directions(places: Array, yaws: Array) -> Array:
    """For each pose, 1 if the car leaves it forwards and -1 if in reverse.

    Many planners leave orientations unset, so they count only where they follow the path.
    """
    steps = np.diff(places)
    found = travel_directions(places, yaws, _moves(np.abs(steps)))
    if found is not None and not yaws[:-1].any():
        # As if unset: only a straight out-and-back shows that they are meant.
        straight = np.abs(steps.imag) <= 1e-3 * np.abs(steps)
        found = found if straight.all() and (found > 0).any() else None
    return np.ones(len(places)) if found is None else found


def are_headings(places: Array, yaws: Array, signs: Array) -> bool:
    """Whether these orientations are those of a car that drives the line.

    They are not if they are unset, all alike round a bend, or aimed at the next corner of a coarse
    line, or if the last is a goal's that the line does not lead up to.
    """
    steps = np.diff(places) * signs[:-1]
    moves = _moves(np.abs(steps))
    turns = wrap_angle(np.diff(yaws))
    slips = np.abs(np.angle(steps * np.exp(-1j * (yaws[:-1] + turns / 2))))[moves]
    largest_slip = _LARGEST_SIDESLIP if turns[:-1].any() else 1e-3
    usual_turn = np.abs(turns[:-1]).max(initial=0.0)
    return bool(
        moves.any()
        and slips.max() <= largest_slip
        and abs(turns[-1]) <= 2 * usual_turn + _HEADING_STEP
    )


def tangents(places: Array, signs: Array) -> Array:
    """Headings from the line alone: the mean of those before and after each point."""
    steps = np.diff(places) * signs[:-1]
    moved = np.flatnonzero(steps)  # repeated points take their neighbours'
    if not len(moved):
        return np.zeros(len(places))
    units = steps[moved] / np.abs(steps[moved])
    after = np.searchsorted(moved, np.arange(len(places)))
    return np.angle(units[np.maximum(after - 1, 0)] + units[np.minimum(after, len(moved) - 1)])


def _moves(lengths: Array) -> np.ndarray:
    """Which steps are more than the jitter of a standing car."""
    return lengths > 0.1 * lengths.mean()
