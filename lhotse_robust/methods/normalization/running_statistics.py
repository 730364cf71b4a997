"""Normalising frames by the statistics of those before them."""

from collections import deque

import numpy as np

from lhotse_robust.dsp.kernels import kernel

VARIANCE_FLOOR = 1e-4
MIN_DEVIATION = 1e-3  # over a whole utterance


class RecursiveNormaliser:
    """Normalise frames by a running mean and mean square that forget exponentially.

    Without a `start`, shaped (2, dims), the averages are over the frames seen so far.
    """

    delay = 0

    def __init__(self, forgetting: float, adapt_variance: bool, start: np.ndarray | None) -> None:
        self.forgetting, self.adapt_variance, self.start = forgetting, adapt_variance, start
        self._sums = None if start is None else np.vstack([np.ones(start.shape[1]), start])

    def push(self, frames: np.ndarray, last: bool) -> np.ndarray:
        if self._sums is None:
            self._sums = np.zeros((3, frames.shape[1]))
        moments = _follow(frames, self._sums, self.forgetting)
        if self.adapt_variance:
            return _normalised(frames, moments[0], _deviation(moments))
        return _normalised(frames, moments[0], 1 if self.start is None else _deviation(self.start))


class RecentNormaliser:
    """Normalise each utterance by the statistics of the last few, and the first by `start`."""

    delay = 0

    def __init__(self, utterances: int, adapt_variance: bool, start: np.ndarray) -> None:
        self.adapt_variance, self.start = adapt_variance, start
        self._recent: deque[np.ndarray] = deque(maxlen=utterances)
        self._current = np.zeros((3, start.shape[1]))

    def push(self, frames: np.ndarray, last: bool) -> np.ndarray:
        moments = self.start
        if self._recent:
            sums = np.sum(self._recent, axis=0)
            moments = sums[1:] / sums[0]
        self._current = self._current + moment_sums(frames)
        if last and self._current.any():
            self._recent.append(self._current)
            self._current = np.zeros_like(self._current)
        return _normalised(
            frames, moments[0], _deviation(moments if self.adapt_variance else self.start)
        )


def moment_sums(frames: np.ndarray) -> np.ndarray:
    """Return the count, sum and sum of squares of each dimension, shaped (3, dims)."""
    return np.array([(frames.astype(np.float64) ** power).sum(axis=0) for power in range(3)])


def _deviation(moments: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(moments[1] - moments[0] ** 2, VARIANCE_FLOOR))


def _normalised(frames: np.ndarray, mean: np.ndarray, deviation: np.ndarray | float) -> np.ndarray:
    return ((frames - mean) / deviation).astype(np.float32)


@kernel()
def _follow(frames: np.ndarray, sums: np.ndarray, forgetting: float) -> np.ndarray:
    """Return the mean and mean square after each frame, (2, frames, dims). Updates `sums`."""
    moments = np.empty((2, *frames.shape))
    for t in range(len(frames)):
        for d in range(frames.shape[1]):
            value = frames[t, d] * 1.0
            for power, term in enumerate((1.0, value, value * value)):
                sums[power, d] = forgetting * sums[power, d] + (1 - forgetting) * term
            moments[0, t, d], moments[1, t, d] = sums[1, d] / sums[0, d], sums[2, d] / sums[0, d]
    return moments
