"""Turns what real sensors give, a moving sweep or a cloud of points, into one level scan."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from bicycle_mpc.arrays import Array
from bicycle_mpc.declarations import Declared, declare
from bicycle_mpc.errors import InputError
from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.world.sensing.scan import Scan
from bicycle_mpc.world.sensing.sensor import Pose
from bicycle_mpc.world.sensing.view import END_OF_RANGE

_LEAST_LEVEL = math.cos(math.radians(45))
_CLOUD_STEP = math.radians(0.5)
_LEAST_DEPRESSION = math.tan(math.radians(15))  # of a spinning lidar's lowest ring
_BODY_PAD = 0.1  # half widths


@dataclass(frozen=True, kw_only=True)
class CloudSettings(Declared):
    """Heights are in the frame of the car, or in the ground frame that a cloud is given in."""

    points_min_height: float = declare(
        "Lower points of a cloud are ground", 0.1, unit="m", live=False
    )
    points_max_height: float = declare(
        "Higher points of a cloud are passed under", 2.0, unit="m", live=False
    )
    points_range: float = declare(
        "How far a cloud shows the way to be free where it has no point",
        30.0,
        unit="m",
        positive=True,
        live=False,
    )
    points_field_of_view: float = declare(
        "Angle that a cloud covers, about its sensor's forward axis",
        6.2832,
        unit="rad",
        minimum=0.05,
        maximum=6.2832,
        live=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.points_min_height >= self.points_max_height:
            raise InputError(
                f"points_min_height: must be below points_max_height, "
                f"{self.points_max_height:g}, not {self.points_min_height:g}"
            )


def placed_scan(scan: Scan, first: Array, last: Array, car: Pose, body: Footprint) -> Scan:
    """An evenly spaced `scan` as if it were all taken at the time of its last beam.

    `first` and `last` take the sensor's frame to the fixed frame, at its first and last beam.
    `car` is where the car is at the last.
    """
    if abs(last[2, 2]) < _LEAST_LEVEL:
        tilt = math.degrees(math.acos(abs(last[2, 2])))
        raise InputError(f"its frame is tilted {tilt:.0f}° from level; check the sensor's tf")
    start, end = _level_pose(first), _level_pose(last)
    angles = math.copysign(1.0, last[2, 2]) * scan.angles  # upside down, they run the other way
    ranges, pose = scan.ranges, (end.place.real, end.place.imag, end.yaw)
    if len(angles) > 1 and (start != end or abs(last[2, 2]) < 1):
        returned = (ranges > 0) & (ranges >= scan.range_min)
        returned &= ranges < END_OF_RANGE * scan.range_max
        x_axis, y_axis = (last[0, :2] + 1j * last[1, :2]) * np.exp(-1j * end.yaw)
        early = np.linspace(1.0, 0.0, len(angles))
        seen = x_axis * np.cos(scan.angles) + y_axis * np.sin(scan.angles)
        # Returns from the body ride along, and would be left behind it as phantoms.
        places = end.place + cmath.rect(1.0, end.yaw) * seen * np.where(returned, ranges, 0.0)
        own = returned & _is_on_body(places, car, body)
        ranges, returned = np.where(own, np.nan, ranges), returned & ~own
        seen *= np.exp(1j * math.remainder(start.yaw - end.yaw, math.tau) * early)
        seen[returned] = seen[returned] * ranges[returned] + early[returned] * end.local(
            start.place
        )
        bearings = np.angle(seen)
        # Apart, or the 0 of a beam without a return would be nearer than any return.
        hits = _nearest(angles, bearings[returned], np.abs(seen[returned]), np.nan)
        misses = _nearest(angles, bearings[~returned], ranges[~returned], np.nan)
        ranges = np.where(np.isnan(hits), misses, hits)
    return Scan(ranges, angles, pose, scan.range_min, scan.range_max)


def cloud_scan(
    points: Array, motion: Array, car: Pose, body: Footprint, settings: CloudSettings, aboard: bool
) -> Scan:
    """The nearest point in each direction that is at a height to be hit.

    `motion` takes the rows of `points` to the fixed frame. A cloud whose frame is not `aboard`
    does not say where it was seen from, so it is taken to be seen from the car.
    """
    sensor = _level_pose(motion) if aboard else car
    heights = points @ motion[2, :3] + motion[2, 3]
    low = heights < settings.points_min_height
    places = points[~low & (heights <= settings.points_max_height)] @ motion[:2, :3].T
    places = places[:, 0] + 1j * places[:, 1] + complex(*motion[:2, 3])
    # Now, or a return from the bonnet would hide all that lies beyond it.
    seen = sensor.local(places[~_is_on_body(places, car, body)])

    count = round(settings.points_field_of_view / _CLOUD_STEP)
    angles = _CLOUD_STEP * (np.arange(count) - count // 2)
    ranges = _nearest(angles, np.angle(seen), np.abs(seen), np.inf)
    blind = 0.0
    drop = motion[2, 3] - settings.points_min_height
    if aboard and drop > 0 and low.any():  # nearer than this, a low thing is under every beam
        ground = points[low] @ motion[:3, :3].T
        steepest = (-ground[:, 2] / (np.hypot(ground[:, 0], ground[:, 1]) + 1e-9)).max()
        blind = min(drop / max(steepest, _LEAST_DEPRESSION), settings.points_range / 2)
    pose = sensor.place.real, sensor.place.imag, sensor.yaw
    return Scan(ranges, angles, pose, np.minimum(ranges, blind), settings.points_range)


def _is_on_body(places: Array, car: Pose, body: Footprint) -> np.ndarray:
    on_car = car.local(places)
    return body.distance(on_car.real, on_car.imag) <= _BODY_PAD * body.half_width


def _level_pose(motion: Array) -> Pose:
    """Forward is x, but in a camera's optical frame, whose y points down, it is z."""
    forward = motion[:2, 2] if motion[2, 1] < -_LEAST_LEVEL else motion[:2, 0]
    return Pose(complex(*motion[:2, 3]), math.atan2(forward[1], forward[0]))


def _nearest(angles: Array, bearings: Array, distances: Array, empty: float) -> Array:
    """The least of the `distances` whose bearings fall on each of the evenly spaced `angles`."""
    step = (angles[-1] - angles[0]) / (len(angles) - 1)
    beams = (
        (np.sign(step) * (bearings - angles[0]) + abs(step) / 2) % math.tau / abs(step)
    ).astype(int)
    inside = beams < len(angles)
    ranges = np.full(len(angles), empty)
    np.fmin.at(ranges, beams[inside], distances[inside])
    return ranges
