"""Operations along time on features shaped (frames, dims). Edge frames are repeated."""

from functools import cache
from itertools import accumulate

import numpy as np

from lhotse_robust.dsp.kernels import kernel


def repeat_edges(features: np.ndarray, before: int, after: int) -> np.ndarray:
    head, tail = features[:1].repeat(before, 0), features[-1:].repeat(after, 0)
    return np.concatenate([head, features, tail])


def correlate(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted sum of the frames around each frame, for an odd number of weights."""
    if not features.size:
        return features.copy()
    padded = repeat_edges(features, len(weights) // 2, len(weights) // 2).ravel()
    sums = _weighted_shifts(padded, weights, features.size // len(features))
    return sums.astype(features.dtype).reshape(features.shape)


@kernel(fastmath=True)
def _weighted_shifts(values: np.ndarray, weights: np.ndarray, stride: int) -> np.ndarray:
    sums = np.zeros(len(values) - (len(weights) - 1) * stride)
    for lag, weight in enumerate(weights):
        shifted = values[lag * stride :]
        for i in range(len(sums)):
            sums[i] += weight * shifted[i]
    return sums


def append_deltas(features: np.ndarray, *, order: int = 2, window: int = 2) -> np.ndarray:
    """Append derivatives as Kaldi's `add-deltas` does, giving (frames, (order + 1)·dims)."""
    parts = [correlate(features, weights) for weights in _delta_weights(order, window)]
    return np.concatenate([features, *parts], axis=1)


@cache
def _delta_weights(order: int, window: int) -> list[np.ndarray]:
    slope = np.arange(-window, window + 1.0)
    return list(accumulate([slope / (slope @ slope)] * order, np.convolve))


def splice(features: np.ndarray, context: int) -> np.ndarray:
    """Join each frame to `context` frames on each side, giving (frames, (2·context + 1)·dims)."""
    if not context:
        return features
    padded = repeat_edges(features, context, context)
    return np.hstack([padded[lag : lag + len(features)] for lag in range(2 * context + 1)])


def smooth(features: np.ndarray, sigma: float) -> np.ndarray:
    """Smooth along time with a Gaussian window of `sigma` frames. Zero changes nothing."""
    return correlate(features, _gaussian_weights(sigma)) if sigma else features


@cache
def _gaussian_weights(sigma: float) -> np.ndarray:
    reach = int(np.ceil(3 * sigma))
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return weights / weights.sum()
