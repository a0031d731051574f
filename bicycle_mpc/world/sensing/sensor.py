"""Where one sensor sits on the car, and what has been learned of its errors."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.models.state import State

_BEND_TO_NOISE = 1 / (0.4307 * math.sqrt(6))  # from the lower tercile of |second differences|
_LARGEST_BEND = 0.5  # m: beyond this it is an edge
_NOISE_SAMPLES = 20
_NOISE_PERIOD = 4  # scans, once it is known
_SAME_PLACE, _SAME_ANGLE = 0.6, 0.35  # car widths, and rad
_SAME_COUNT = 0.15  # some drivers send as many beams as the last turn gave
_SHAKE_MEMORY = 0.5  # s


class Pose(NamedTuple):
    place: complex
    yaw: float

    def local(self, places: Any) -> Any:
        return (places - self.place) * cmath.rect(1.0, -self.yaw)


class Mount(NamedTuple):
    """In the frame of the car."""

    place: complex
    yaw: float
    middle: float  # of the beams' angles
    beams: int


class Sensor:
    def __init__(self, mount: Mount) -> None:
        self.mount = mount
        self.scans = 0
        self.noise = 0.0  # m, the standard deviation of its ranges
        self.shake = self.yaw_shake = 0.0  # m and rad, those of the poses that it is given
        self.zero_is_no_return = True  # until it shows another way to say so
        self._last: tuple[float, Pose] | None = None
        self._drift: tuple[complex, float] | None = None

    def gave(self, time: float, mount: Mount, car_width: float) -> bool:
        """Scans carry no name, so sensors are told apart by their mounts and their times."""
        own = self.mount
        return (
            abs(own.place - mount.place) < _SAME_PLACE * car_width
            and abs(math.remainder(own.yaw - mount.yaw, math.tau)) < _SAME_ANGLE
            and abs(own.middle - mount.middle) < _SAME_ANGLE
            and abs(own.beams - mount.beams) <= _SAME_COUNT * mount.beams
            and not (self._last and self._last[0] == time)
        )

    def measure_noise(self, ranges: Array) -> None:
        if self.noise and self.scans > _NOISE_PERIOD and self.scans % _NOISE_PERIOD:
            return
        bends = np.abs(ranges[:-2:3] + ranges[2::3] - 2 * ranges[1:-1:3])
        bends = bends[bends < _LARGEST_BEND]
        if len(bends) >= _NOISE_SAMPLES // 4:
            third = len(bends) // 3
            bends.partition(third)
            weight = 0.25 * min(len(bends) / _NOISE_SAMPLES, 1.0) if self.noise else 1.0
            self.noise += weight * (_BEND_TO_NOISE * bends.item(third) - self.noise)

    def measure_shake(self, time: float, pose: Pose, car: State) -> None:
        """From sudden changes in how its poses drift from the car's velocity.

        A localiser's jitter and jumps move the whole scan, which must not be taken for motion.
        """
        last, self._last = self._last, (time, pose)
        if last is None or time <= last[0]:
            return
        seconds, before = time - last[0], last[1]
        turn = math.remainder(pose.yaw - before.yaw, math.tau)
        velocity = complex(car.u, car.v) + 1j * car.yaw_rate * self.mount.place
        step = velocity * cmath.rect(seconds, pose.yaw - self.mount.yaw - turn / 2)
        drift = (pose.place - before.place - step) / seconds, turn / seconds - car.yaw_rate
        if self._drift is not None:
            kept = math.exp(-seconds / _SHAKE_MEMORY)
            (slip, spin), (slip_before, spin_before) = drift, self._drift
            self.shake = max(abs(slip - slip_before) * seconds / 3, kept * self.shake)
            self.yaw_shake = max(abs(spin - spin_before) * seconds / 3, kept * self.yaw_shake)
        self._drift = drift
