"""A constant-velocity Kalman filter, for measurements that may fix only one direction."""

import math

import numpy as np

from bicycle_mpc.arrays import Array

_STEADY = 0.05  # m²/s³, the spectral density of the acceleration while nothing surprises
_SURPRISE, _SURPRISE_TIME = 1.5, 0.3  # standard deviations, and s in which to catch up


class VelocityFilter:
    """The place itself is the caller's, which adds the corrections to it."""

    def __init__(self, place_error: float, speed_error: float) -> None:
        self.velocity = 0j
        self.place_variance = place_error**2  # m², in the worst direction or a little more
        self._covariance = np.diag([place_error**2] * 2 + [speed_error**2] * 2)  # x, y, vx, vy

    def predict(self, seconds: float) -> None:
        covariance = self._covariance
        covariance[:2] += seconds * covariance[2:]
        covariance[:, :2] += seconds * covariance[:, 2:]
        covariance[2, 2] += abs(seconds) * _STEADY
        covariance[3, 3] += abs(seconds) * _STEADY
        self.place_variance = max(covariance.item(0, 0), covariance.item(1, 1))

    def correct(self, innovation: complex, error: float, weights: Array) -> complex:
        """The correction to the place. `weights`, 2 by 2, is the identity for a full view."""
        covariance, miss = self._covariance, np.array([innovation.real, innovation.imag])
        size = abs(innovation) + 1e-12
        excess = size - _SURPRISE * math.sqrt(miss @ covariance[:2, :2] @ miss / size**2 + error**2)
        if excess > 0:  # it is braking or turning
            change = excess / size * np.concatenate([miss, miss / _SURPRISE_TIME])
            covariance += np.outer(change, change)
        (a, b), (c, d) = (covariance[:2, :2] @ weights).tolist()
        a, d = a + error**2, d + error**2
        gain = covariance[:, :2] @ weights @ (np.array([[d, -b], [-c, a]]) / (a * d - b * c))
        covariance -= gain @ covariance[:2]
        self._covariance = (covariance + covariance.T) / 2
        x, y, vx, vy = (gain @ miss).tolist()
        self.velocity += complex(vx, vy)
        return complex(x, y)
