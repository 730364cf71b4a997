"""Normalising frames by the statistics of those before them."""

import numpy as np

from lhotse_robust.dsp.kernels import kernel

VARIANCE_FLOOR = 1e-4
MIN_DEVIATION = 1e-3  # over a whole utterance


def normalised(
    frames: np.ndarray, forgetting: float, adapt_variance: bool, start: np.ndarray | None
) -> np.ndarray:
    """Normalise frames by a running mean and mean square that forget exponentially.

    Without a `start`, shaped (2, dims), the averages are over the frames seen so far.
    """
    dims = frames.shape[1]
    sums = np.zeros((3, dims)) if start is None else np.vstack([np.ones(dims), start])
    moments = _follow(frames, sums, forgetting)
    scaling = moments if adapt_variance else start
    variance = 1 if scaling is None else np.maximum(scaling[1] - scaling[0] ** 2, VARIANCE_FLOOR)
    return (frames - moments[0]) / np.sqrt(variance)


def moment_sums(frames: np.ndarray) -> np.ndarray:
    """Return the count, sum and sum of squares of each dimension, shaped (3, dims)."""
    return np.array([(frames.astype(np.float64) ** power).sum(axis=0) for power in range(3)])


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
