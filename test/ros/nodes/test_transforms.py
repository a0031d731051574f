"""The rules of tf2's BufferCore and TimeCache, as their source has them."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from bicycle_mpc import InputError
from bicycle_mpc.ros.nodes.controller.transforms import (
    MAX_FRAMES,
    NotYetError,
    Sample,
    TransformBuffer,
    TransformError,
)


def at(x, parent="map", yaw=0.0):
    return Sample(parent, (x, 0.0, 0.0), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))


def flight(times):
    buffer = TransformBuffer()
    for time in times:
        buffer.add("drone", time, at(5.0 * time))
    return buffer


def test_it_interpolates_through_a_tree_in_three_dimensions():
    buffer, random, true = TransformBuffer(), np.random.default_rng(1), {}
    for frame, parent in (("a", "root"), ("b", "a"), ("c", "root"), ("d", "c")):
        turns, shifts = random.normal(size=(2, 4)), random.normal(size=(2, 3))
        turns /= np.linalg.norm(turns, axis=1, keepdims=True)
        for time, turn, shift in zip((1, 2), turns, shifts, strict=True):
            buffer.add(frame, time, Sample(parent, shift, turn))
        true[frame] = np.eye(4)
        true[frame][:3, :3] = Slerp([1, 2], Rotation.from_quat(turns))(1.3).as_matrix()
        true[frame][:3, 3] = 0.7 * shifts[0] + 0.3 * shifts[1]
    expected = np.linalg.inv(true["c"] @ true["d"]) @ true["a"] @ true["b"]
    np.testing.assert_allclose(buffer.lookup("d", "b", 1.3), expected, atol=1e-12)


@pytest.mark.parametrize("times", [[10.0], [9.0, 10.0]])
def test_it_never_extrapolates(times):
    buffer = flight(times)
    assert buffer.lookup("map", "drone", 10.0)[0, 3] == 50
    with pytest.raises(NotYetError):
        buffer.lookup("map", "drone", 10.001)
    with pytest.raises(TransformError, match="too new"):
        buffer.lookup("drone", "map", times[0] - 0.001)


def test_it_keeps_ten_seconds_at_any_rate_and_takes_late_samples_within_them():
    buffer = flight(np.arange(0, 12.0001, 0.002).tolist())
    assert buffer.lookup("map", "drone", 2.1)[0, 3] == pytest.approx(10.5)
    with pytest.raises(TransformError):
        buffer.lookup("map", "drone", 1.9)
    buffer.add("drone", 5.001, at(99.0))
    assert buffer.lookup("map", "drone", 5.001)[0, 3] == pytest.approx(99)
    with pytest.raises(InputError, match="before its newest"):
        buffer.add("drone", 1.0, at(0.0))


def test_only_the_links_between_two_frames_have_to_be_known():
    buffer = flight([1.0])
    buffer.add("camera", 0.0, at(1.0, "drone"), static=True)
    buffer.add("lidar", 50.0, at(3.0, "drone"))
    assert buffer.lookup("camera", "lidar", 50.0)[0, 3] == 2
    with pytest.raises(TransformError, match="does not connect"):
        buffer.lookup("camera", "elsewhere", 50.0)


def test_a_frame_has_the_parent_that_it_had_at_the_time():
    buffer = flight([1.0, 2.0, 3.0])
    buffer.add("parcel", 1.0, at(0.0, "drone"))
    buffer.add("parcel", 2.0, at(70.0))
    buffer.add("parcel", 3.0, at(70.0))
    assert [buffer.lookup("map", "parcel", time)[0, 3] for time in (1.5, 2.5)] == [7.5, 70]


def test_a_loop_ends():
    buffer = TransformBuffer()
    buffer.add("a", 0.0, at(1.0, "b"), static=True)
    buffer.add("b", 0.0, at(1.0, "a"), static=True)
    with pytest.raises(TransformError):
        buffer.lookup("map", "a", 1.0)


@pytest.mark.parametrize(
    ("frame", "sample", "cause"),
    [
        ("map", at(0.0), "two frames"),
        ("", at(0.0), "two frames"),
        ("a", at(0.0, parent=""), "two frames"),
        ("a", at(math.nan), "NaN"),
        ("a", at(0.0)._replace(rotation=(0, 0, 0, 1.01)), "unit quaternion"),
    ],
)
def test_bad_links_are_refused(frame, sample, cause):
    with pytest.raises(InputError, match=cause):
        TransformBuffer().add(frame, 1.0, sample)


def test_frames_are_limited():
    buffer = TransformBuffer()
    for number in range(MAX_FRAMES):
        buffer.add(f"frame{number}", 1.0, at(0.0))
    with pytest.raises(InputError, match="limit"):
        buffer.add("another", 1.0, at(0.0))
