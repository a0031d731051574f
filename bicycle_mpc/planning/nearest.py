"""The nearest of a line's samples to any place. Places are complex numbers."""

import math

import numpy as np

from bicycle_mpc.arrays import Array

_PARTS = 7  # of a stretch; odd, so that the middle one has the stretch's own middle
_OFFSETS = np.arange(_PARTS) - _PARTS // 2
_FEW = 500  # samples: so many are quicker compared all at once
_AT_ONCE = 500  # places, which bounds the memory


class Nearest:
    """Cuts the line into ever shorter stretches, and drops each that cannot hold the nearest."""

    def __init__(self, samples: Array) -> None:
        self._samples = samples
        self._step = float(np.abs(np.diff(samples)).max(initial=0.0))
        self._levels = max(math.ceil(math.log(len(samples), _PARTS)), 2)

    def __call__(self, places: Array) -> Array:
        """The index of a sample for each place."""
        found = np.empty(len(places), int)
        for first in range(0, len(places), _AT_ONCE):
            found[first : first + _AT_ONCE] = self._of(places[first : first + _AT_ONCE])
        return found

    def _of(self, places: Array) -> Array:
        count, stretch = len(self._samples), _PARTS ** (self._levels - 2)
        if count <= _FEW:  # the squared distance, less what is the same for every sample
            samples, places = self._samples - places[0], places - places[0]
            ours = np.array([np.abs(samples) ** 2 / 2, samples.real, samples.imag])
            theirs = np.array([np.ones(len(places)), -places.real, -places.imag])
            return (theirs.T @ ours).argmin(axis=1)
        # Rows of stretches, by their middles, and the place for which each row is in question.
        place = np.arange(len(places))
        middles = np.arange(stretch // 2, count + stretch // 2, stretch)[None]
        while True:
            distance = np.abs(self._samples.take(middles, mode="clip") - places[place, None])
            firsts = np.searchsorted(place, np.arange(len(places)))
            least = np.minimum.reduceat(distance.ravel(), firsts * distance.shape[1])
            row, part = np.nonzero(distance <= least[place, None] + self._step * (stretch // 2))
            place, kept = place[row], np.broadcast_to(middles, distance.shape)[row, part]
            if stretch == 1:
                return np.minimum(kept[np.searchsorted(place, np.arange(len(places)))], count - 1)
            stretch //= _PARTS
            middles = kept[:, None] + stretch * _OFFSETS
