"""Fitting one mixture by splitting and expectation-maximisation."""

from collections.abc import Iterable

import numpy as np

from lhotse_robust.errors import require
from lhotse_robust.gmm.mixture import Gaussians, powers_of
from lhotse_robust.gmm.sampling import sample_frames

MAX_GAUSSIANS = 4096
SPLIT_DEVIATIONS = 0.2
STEPS_PER_SPLIT = 3


def variance_floor_of(frames: np.ndarray, share: float = 0.01) -> np.ndarray:
    return share * frames.var(axis=0, dtype=np.float64) + 1e-6


def single_gaussian(frames: np.ndarray, variance_floor: np.ndarray) -> Gaussians:
    variance = np.maximum(frames.var(axis=0, dtype=np.float64), variance_floor)
    return Gaussians(np.ones(1), frames.mean(axis=0, dtype=np.float64)[None], variance[None])


def em_step(
    mixture: Gaussians,
    frames: np.ndarray,
    *,
    variance_floor: np.ndarray,
    min_occupancy: float,
    prior_frames: float = 0,
) -> Gaussians:
    """Return the mixture after one step of expectation-maximisation.

    Gaussians with under half of `min_occupancy` frames are dropped, but at least one is kept. Each
    variance is regularised toward the mixture's average, which counts as `prior_frames` frames.
    """
    centre = (mixture.weights @ mixture.means).astype(np.float32)
    sums = np.zeros((len(mixture), 1 + 2 * mixture.dim))  # of [1, x, x²], weighted by posteriors
    for chunk in mixture.chunks(len(frames)):
        sums += mixture.posteriors(frames[chunk])[0] @ powers_of(frames[chunk], centre)
    sums = sums[sums[:, 0] >= min(min_occupancy / 2, sums[:, 0].max())]
    counts = sums[:, 0]
    means, squares = np.split(sums[:, 1:] / counts[:, None], 2, axis=1)
    variances = np.maximum(squares - means**2, variance_floor)
    weights = counts / counts.sum()
    prior_share = prior_frames / (prior_frames + counts[:, None])
    variances += (weights @ variances - variances) * prior_share
    return Gaussians(weights, means + centre, variances)


def split(mixture: Gaussians, size: int, *, min_weight: float) -> Gaussians:
    """Split the heaviest Gaussians once each, to give at most `size` in all.

    A Gaussian is split only if both halves would weigh at least `min_weight`.
    """
    heaviest = np.argsort(-mixture.weights, kind="stable")[: max(size - len(mixture), 0)]
    chosen = heaviest[mixture.weights[heaviest] >= 2 * min_weight]
    grown = mixture[np.concatenate([np.arange(len(mixture)), chosen])]
    shift = SPLIT_DEVIATIONS * np.sqrt(mixture.variances[chosen])
    for half, sign in ((chosen, 1), (slice(len(mixture), None), -1)):
        grown.weights[half] /= 2
        grown.means[half] += sign * shift
    return grown


def grow_mixture(
    frames: np.ndarray, size: int, *, variance_floor: np.ndarray, min_occupancy: float
) -> Gaussians:
    """Fit a mixture by repeated splitting, up to `size` Gaussians or as many as the data fills."""
    require(1 <= size <= MAX_GAUSSIANS, f"Give from 1 to {MAX_GAUSSIANS} classes or Gaussians.")
    require(min_occupancy >= 1, "Give a min_occupancy of 1 or more.")
    mixture = single_gaussian(frames, variance_floor)
    while len(mixture) < size:
        previous = len(mixture)
        # Splitting only the heavier half keeps the occupancies even.
        target = min(size, previous + max(previous // 2, 1))
        mixture = split(mixture, target, min_weight=min_occupancy / len(frames))
        for _ in range(STEPS_PER_SPLIT * (2 if target == size else 1)):
            mixture = em_step(
                mixture, frames, variance_floor=variance_floor, min_occupancy=min_occupancy
            )
        if len(mixture) <= previous:
            break
    return mixture


def fit_clean_mixture(utterances: Iterable[np.ndarray], size: int) -> Gaussians:
    """Fit a mixture to a bounded random sample of the frames of the utterances."""
    frames = sample_frames(utterances)
    return grow_mixture(frames, size, variance_floor=variance_floor_of(frames), min_occupancy=40)
