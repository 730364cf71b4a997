"""The power of the sound in audio, without its offset and its stretches of digital silence."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.kernels import kernel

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
        size = max(round(FRAME_SECONDS * sampling_rate), 2)
        return Levels(*_moments(np.ascontiguousarray(samples, np.float32), size))

    @staticmethod
    def joined(parts: "Iterable[Levels]") -> "Levels":
        return Levels(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))

    def is_sound(self) -> np.ndarray:
        """Return for each frame whether it lies outside the silent stretches."""
        return _is_sound(self.variances)

    def offset_and_power(self) -> tuple[float, float]:
        return _pooled(self.counts * self.is_sound(), self.means, self.variances)


@kernel(fastmath={"reassoc", "contract"})
def _moments(samples: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    frames = -(-len(samples) // size)
    counts, means, variances = np.empty(frames, np.int64), np.empty(frames), np.empty(frames)
    for index in range(frames):
        frame = samples[index * size : (index + 1) * size]
        total = squares = np.float32(0)
        for t in range(len(frame)):
            centred = frame[t] - frame[0]  # so that a constant gives zero
            total += centred
            squares += centred * centred
        mean = np.float64(total) / len(frame)
        counts[index], means[index] = len(frame), mean + frame[0]
        variances[index] = max(np.float64(squares) / len(frame) - mean**2, 0)
    return counts, means, variances


@kernel()
def _is_sound(variances: np.ndarray) -> np.ndarray:
    is_sound = variances > SILENT_BELOW * variances.max()
    if not is_sound.any():
        return is_sound
    start = 0  # of a quiet run
    for index in range(len(is_sound) + 1):
        if index == len(is_sound) or is_sound[index]:
            is_sound[start:index] = index - start < MIN_SILENT_FRAMES
            start = index + 1
    return is_sound


@kernel()
def _pooled(weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    total = weights.sum()
    if total == 0:
        return means[0], 0.0
    offset = (weights * means).sum() / total
    return offset, (weights * (variances + (means - offset) ** 2)).sum() / total
