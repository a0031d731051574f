"""A constant-velocity Kalman filter, for measurements that may fix only one direction."""

import math

import numpy as np

from bicycle_mpc.arrays import Array

_STEADY = 0.05  # m²/s³, the spectral density of the acceleration while nothing surprises
_SURPRISE, _SURPRISE_TIME = 1.5, 0.3  # standard deviations, and s in which to catch up
_AGREEMENT = 3.0  # standard deviations


class VelocityFilter:
    """The place itself is the caller's, which adds the corrections to it."""

    def __init__(self, place_error: float, speed_error: float) -> None:
        self.velocity = 0j
        self._surprise = 0j  # the last innovation, if it was one
        self.place_variance = place_error**2  # m², in the worst direction or a little more
        self._covariance = np.diag([place_error**2] * 2 + [speed_error**2] * 2)  # x, y, vx, vy

    @property
    def velocity_covariance(self) -> Array:
        return self._covariance[2:, 2:]

    def predict(self, seconds: float) -> None:
        covariance = self._covariance
        covariance[:2] += seconds * covariance[2:]
        covariance[:, :2] += seconds * covariance[:, 2:]
        covariance[2, 2] += abs(seconds) * _STEADY
        covariance[3, 3] += abs(seconds) * _STEADY
        self.place_variance = max(covariance.item(0, 0), covariance.item(1, 1))

    def anchor(self, measured: Array) -> None:
        """Of an error in the place, only the share `measured`, 2 by 2, will ever be seen.

        Later places are measured from this one, so the rest says nothing more of the velocity.
        """
        covariance = self._covariance
        covariance[:2] = measured @ covariance[:2]
        covariance[:, :2] = covariance[:, :2] @ measured

    def correct(self, innovation: complex, error: float, weights: Array) -> complex:
        """The correction to the place. `weights`, 2 by 2, is the identity for a full view."""
        covariance, miss = self._covariance, np.array([innovation.real, innovation.imag])
        size = abs(innovation) + 1e-12
        excess = size - _SURPRISE * math.sqrt(miss @ covariance[:2, :2] @ miss / size**2 + error**2)
        before, self._surprise = self._surprise, innovation if excess > 0 else 0j
        if excess > 0:
            # Once, a beam has found a new part of it. Twice the same way, it is braking or turning.
            again = (innovation * before.conjugate()).real > 0
            change = excess / size * np.concatenate([miss, again * miss / _SURPRISE_TIME])
            covariance += np.outer(change, change)
        weighted = covariance[:, :2] @ weights
        gain = weighted @ inverse(weighted[:2], error**2)
        covariance -= gain @ covariance[:2]
        self._covariance = (covariance + covariance.T) / 2
        x, y, vx, vy = (gain @ miss).tolist()
        self.velocity += complex(vx, vy)
        return complex(x, y)


def pooled_velocity(own: VelocityFilter, others: list[VelocityFilter]) -> complex:
    """That of `own`, given that any of the `others` that agrees with it is the same thing."""
    velocity, covariance = own.velocity, own.velocity_covariance
    for other in others:
        apart = other.velocity - velocity
        miss = np.array([apart.real, apart.imag])
        weights = inverse(covariance + other.velocity_covariance)
        if miss @ weights @ miss < _AGREEMENT**2:
            gain = covariance @ weights
            velocity, covariance = velocity + complex(*gain @ miss), covariance - gain @ covariance
    return velocity


def inverse(matrix: Array, diagonal: float = 0.0) -> Array:
    """Of a 2 by 2 matrix with that added to its diagonal."""
    (a, b), (c, d) = matrix.tolist()
    a, d = a + diagonal, d + diagonal
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
