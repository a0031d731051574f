"""A driving log as the fit needs it, whichever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import integrate, ndimage, signal

from bicycle_mpc.analysis.identification.unknowns import VEHICLE_KEYS
from bicycle_mpc.arrays import Array
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.algebra import ARRAYS, rotate, wrap_angle

MAX_SAMPLES = 10_000_000
MOVING_SPEED = 0.1  # m/s
_LONGEST_STEP = 0.26  # s: 4 Hz
_LARGEST_STEERING = VEHICLE_KEYS["max_steering"].maximum
_LARGEST_SPEED = 150.0  # m/s
_LARGEST_STEERING_NOISE = 0.02  # rad: anything rougher is taken to be meant
_POSE_SPAN = 0.1  # s over which positions are differenced
_GLITCH = 1e12  # loggers write values such as 3.4e38 for "none"


class Series(NamedTuple):
    """Samples at their own, increasing times."""

    time: Array
    values: Array

    @classmethod
    def of(cls, time: Array, values: Array) -> "Series":
        """The usable samples in order of time, one per instant."""
        usable = np.isfinite(time) & (np.abs(values) < _GLITCH)
        time, first = np.unique(time[usable], return_index=True)
        return cls(time, values[usable][first])

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.time)))

    def at(self, time: Array) -> Array:
        return np.interp(time, self.time, self.values)


@dataclass(frozen=True)
class Log:
    speed: Series  # m/s, forward
    yaw_rate: Series  # rad/s
    steering: Series  # rad at the front wheels
    lateral_speed: Series | None  # m/s
    acceleration: Series | None  # m/s², commanded
    commanded: bool  # the steering is known to be a command
    every_command: bool  # and none came between the samples, so each holds until the next
    notes: tuple[str, ...]  # where each signal came from, and what was assumed


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def assemble(
    signals: Mapping[str, Series],
    notes: list[str],
    commanded: bool,
    steering_ratio: float,
    every_command: bool = False,
) -> Log:
    """A log from `steering` and whichever of the other signals, x, y and yaw exist."""
    found = {name: series for name, series in signals.items() if len(series.time) >= 10}
    start = min((series.time[0] for series in found.values()), default=0.0)
    found = {name: Series(time - start, values) for name, (time, values) in found.items()}
    for name in ("speed", "lateral_speed", "yaw_rate"):
        if name in found and not found[name].values.any():  # left unfilled by the odometry
            del found[name]
            notes.append(f"The log's {name} is always zero, so it was not used.")
    if "acceleration" in found and not np.ptp(found["acceleration"].values):
        del found["acceleration"]
    _turn_into_body_frame(found, notes)
    _derive_from_pose(found, notes)

    for name in ("speed", "yaw_rate", "steering"):
        if name not in found:
            empty = name in signals and len(signals[name].time) >= 10
            cause = "is always zero" if empty else "has fewer than 10 samples"
            if empty and name != "steering" and "x" in found and np.ptp(found["x"].values):
                raise InputError(
                    f"the {name} is always zero, and the pose cannot stand in for it, because its "
                    "heading never changes or does not point along the car's path"
                )
            raise InputError(f"the {name} {cause}; record the car while it drives and turns")
        if found[name].step > _LONGEST_STEP and not (commanded and name == "steering"):
            raise InputError(
                f"the {name} has a sample every {found[name].step:.3g} s, and the fit needs 4 a "
                "second or more; if the time is not in seconds, pass --unit time=ms"
            )
    time, speed = found["speed"]
    speed = ndimage.median_filter(speed, 3, mode="nearest")
    if np.abs(speed).max() > _LARGEST_SPEED:
        raise InputError(f"the speed reaches {np.abs(speed).max():.4g} m/s; check its unit")
    steering = _wheel_angle(found["steering"], steering_ratio)
    if "lateral_speed" not in found:
        notes.append("There is no lateral speed, so only the yaw rate was fitted.")
    return Log(
        speed=Series(time, speed),
        yaw_rate=found["yaw_rate"],
        steering=steering if commanded else _without_noise(steering),
        lateral_speed=found.get("lateral_speed"),
        acceleration=found.get("acceleration"),
        commanded=commanded,
        every_command=every_command,
        notes=tuple(notes),
    )


def _turn_into_body_frame(found: dict[str, Series], notes: list[str]) -> None:
    """Some logs give vx and vy along the map's axes, which shows as a car driving sideways."""
    if "speed" not in found or "lateral_speed" not in found:
        return
    time, forward = found["speed"]
    left = found["lateral_speed"].at(time)
    if "yaw" in found:
        yaw = Series(found["yaw"].time, np.unwrap(found["yaw"].values)).at(time)
        turned_forward, turned_left = rotate(forward, left, -yaw, ARRAYS)
        if rms(turned_left) < 0.5 * rms(left):
            forward, left = turned_forward, turned_left
            found.update(speed=Series(time, forward), lateral_speed=Series(time, left))
            notes.append("The speeds were along the map's axes, and were turned into the car's.")
    if np.mean(np.abs(left) > np.maximum(np.abs(forward), 5 * MOVING_SPEED)) > 0.1:
        raise InputError(
            "the lateral speed is often larger than the speed; they must be along the car's axes, "
            "or along the map's with a yaw beside them"
        )


def _derive_from_pose(found: dict[str, Series], notes: list[str]) -> None:
    if "yaw" not in found or not np.ptp(found["yaw"].values):
        return
    _drop_repeated_poses(found)
    time, yaw = found["yaw"]
    derived = {
        "yaw_rate": Series((time[1:] + time[:-1]) / 2, wrap_angle(np.diff(yaw)) / np.diff(time))
    }
    if "x" in found and "y" in found:
        time, x = found["x"]
        y, yaw = found["y"].at(time), Series(found["yaw"].time, np.unwrap(yaw)).at(time)
        span = min(max(1, round(_POSE_SPAN / found["x"].step)), len(time) // 2)
        duration, dx, dy = (values[span:] - values[:-span] for values in (time, x, y))
        middle = time[span:] - duration / 2
        turned = integrate.cumulative_trapezoid(yaw, time, initial=0)
        heading = (turned[span:] - turned[:-span]) / duration
        forward, left = rotate(dx / duration, dy / duration, -heading, ARRAYS)
        # Degrees, a compass heading or another frame all fail to point along the car.
        size = np.hypot(forward, left)
        moving = size >= 0.25 * np.percentile(size, 98)
        if np.median(np.abs(left[moving])) < 0.5 * np.median(np.abs(forward[moving])):
            derived.update(speed=Series(middle, forward), lateral_speed=Series(middle, left))
            if "speed" in found:
                _check_speed_unit(found["speed"].at(middle), forward)
    for name, series in derived.items():
        if name not in found:
            found[name] = series
            notes.append(f"The {name} was derived from the pose.")


def _drop_repeated_poses(found: dict[str, Series]) -> None:
    """A pose that is sent again until the localiser's next would read as jerks, not as speed."""
    names = [name for name in ("x", "y", "yaw") if name in found]
    time = found["yaw"].time
    new = np.append(True, np.any([np.diff(found[name].at(time)) for name in names], axis=0))
    since = time - np.maximum.accumulate(np.where(new, time, -np.inf))
    kept = new | (since > _LONGEST_STEP)  # or else the car stands
    if not kept.all() and kept.sum() >= 10:
        found.update({name: Series(time[kept], found[name].at(time[kept])) for name in names})


def _check_speed_unit(stated: Array, travelled: Array) -> None:
    fast = np.abs(stated) > np.abs(stated).mean()
    ratio = abs(np.sum(stated[fast] ** 2) / (np.sum(stated[fast] * travelled[fast]) or np.inf))
    for unit, factor in (("km/h", 3.6), ("mph", 2.237)):
        if abs(ratio / factor - 1) < 0.1:
            raise InputError(
                f"the speed is {ratio:.1f} times what the positions give; "
                f"if it is in {unit}, pass --unit speed={unit}"
            )


def _wheel_angle(steering: Series, ratio: float) -> Series:
    angle = steering.values / ratio
    possible = np.abs(angle) <= _LARGEST_STEERING
    if possible.mean() < 0.995:
        raise InputError(
            f"the steering reaches {np.abs(angle).max():.3g} rad; pass --unit steering=deg if it "
            "is in degrees, or --steering-ratio if it is not the front wheels' angle"
        )
    return Series(steering.time[possible], angle[possible])


def _without_noise(steering: Series) -> Series:
    """Cut the frequencies that hold only sensor noise.

    The car does not answer noise, so a fit that saw it would make the car seem sluggish.
    """
    time, values = steering
    # For white noise, the median size of a second difference is 0.6745 √6 deviations.
    noise = np.median(np.abs(np.diff(values, 2))) / (0.6745 * np.sqrt(6))
    if len(values) < 64 or not 0 < noise < _LARGEST_STEERING_NOISE:
        return steering
    frequency, power = signal.welch(values, fs=2, nperseg=min(1024, len(values) // 4))
    cutoff = 1.5 * max(frequency[power > 4 * noise**2].max(initial=0), frequency[1])
    if cutoff > 0.8:  # of the Nyquist frequency
        return steering
    low_pass = signal.butter(8, cutoff, output="sos")  # steep, to take nothing from the signal
    padding = min(len(values) - 1, round(12 / cutoff))
    return Series(time, signal.sosfiltfilt(low_pass, values, padtype="even", padlen=padding))
