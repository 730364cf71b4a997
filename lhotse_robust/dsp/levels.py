"""The power of the sound in audio, without its offset and its stretches of digital silence."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

FRAME_SECONDS = 0.01
SILENT_BELOW = 1e-8  # of the loudest frame's power
MIN_SILENT_FRAMES = 10  # anything shorter is a part of the sound


@dataclass(frozen=True)
class Levels:
    """The length, mean and variance of each short frame of one channel."""

    counts: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @staticmethod
    def of(samples: np.ndarray, sampling_rate: int) -> "Levels":
        starts = np.arange(0, len(samples), max(round(FRAME_SECONDS * sampling_rate), 2))
        counts = np.diff(starts, append=len(samples))
        centred = samples - np.repeat(samples[starts], counts)  # so that a constant gives zero
        means = np.add.reduceat(centred, starts).astype(np.float64) / counts
        variances = np.add.reduceat(centred * centred, starts) / counts - means**2
        return Levels(counts, means + samples[starts], np.maximum(variances, 0))

    @staticmethod
    def joined(parts: "Iterable[Levels]") -> "Levels":
        return Levels(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))

    def is_sound(self) -> np.ndarray:
        """Return for each frame whether it lies outside the silent stretches."""
        is_loud = self.variances > SILENT_BELOW * self.variances.max()
        if is_loud.all() or not is_loud.any():
            return is_loud
        runs = np.cumsum(is_loud)
        return is_loud | (np.bincount(runs, weights=~is_loud)[runs] < MIN_SILENT_FRAMES)

    def offset_and_power(self) -> tuple[float, float]:
        weights = self.counts * self.is_sound()
        if not weights.any():
            return float(self.means[0]), 0.0
        offset = np.average(self.means, weights=weights)
        power = np.average(self.variances + (self.means - offset) ** 2, weights=weights)
        return float(offset), float(power)
