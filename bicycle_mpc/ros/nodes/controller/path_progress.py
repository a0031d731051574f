"""How far along its path the car is, for Nav2's feedback."""

import cmath
import math

import numpy as np

from bicycle_mpc.models.algebra import wrap_angle
from bicycle_mpc.ros.messages.nav2 import Progress
from bicycle_mpc.ros.messages.routes import Poses


class PathProgress:
    """Searches only just ahead of the last place, since a path may pass near itself."""

    def __init__(self, path: Poses, reach: float) -> None:
        self._frame, self._reach = path.frame, reach
        self._places, self._yaws = path.planar()
        self._steps = np.diff(self._places, append=self._places[-1])
        self._stations = np.append(0.0, np.cumsum(np.abs(self._steps)))
        self._index = 0
        self._place: complex | None = None

    def locate(self, time: float, place: complex, yaw: float, speed: float) -> Progress:
        """For the car's pose in the path's frame."""
        moved = math.inf if self._place is None else abs(place - self._place)
        self._place, first = place, self._index
        furthest = self._stations[first + 1] + 2 * moved + self._reach
        window = slice(first, int(np.searchsorted(self._stations, furthest)))
        steps, offsets = self._steps[window], place - self._places[window]
        shares = (offsets * steps.conj()).real / np.maximum(np.abs(steps) ** 2, 1e-12)
        shares = np.clip(shares, 0.0, 1.0)
        gaps = np.abs(offsets - shares * steps)
        nearest = int(np.argmin(gaps))
        if moved == math.inf:  # of places that fit about as well, the earliest
            nearest = int(np.argmax(gaps <= gaps[nearest] + self._reach / 4))
        self._index = index = first + nearest
        step = steps[nearest] or cmath.rect(1e-9, self._yaws[index])
        direction = cmath.phase(step * (-1 if speed < 0 else 1))
        return Progress(
            time=time,
            frame=self._frame,
            pose=(place.real, place.imag, yaw),
            speed=abs(speed),
            nearest=min(index + int(shares[nearest] > 0.5), len(self._places) - 1),
            remaining=float(
                self._stations[-1] - self._stations[index] - shares[nearest] * abs(steps[nearest])
            ),
            distance=float(abs(self._places[-1] - place)),
            lateral_error=float((offsets[nearest] * step.conjugate()).imag / abs(step)),
            heading_error=wrap_angle(direction - yaw),
        )
