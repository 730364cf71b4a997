"""The mathematics of MLLR and MAP adaptation of means."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lhotse_robust.gmm.mixture import Gaussians
from lhotse_robust.hmm.model import StateMixtures

MIN_FRAMES_PER_DIM = 20  # for a class to have a transform of its own
PRIOR_FRAMES = 5.0  # regularises each transform toward the more global one before it


@dataclass(frozen=True)
class MeanStatistics:
    """The posterior-weighted count and sum of the frames aligned with each Gaussian."""

    counts: np.ndarray  # (gaussians,)
    sums: np.ndarray  # (gaussians, dims)

    @staticmethod
    def collect(
        mixtures: StateMixtures, aligned: Iterable[tuple[np.ndarray, np.ndarray]]
    ) -> "MeanStatistics":
        """Accumulate the statistics from each utterance's features and the pdf of each frame."""
        counts, sums = np.zeros(len(mixtures.gaussians)), np.zeros(mixtures.gaussians.means.shape)
        for features, pdfs in aligned:
            rows, posteriors = mixtures.aligned_posteriors(features, pdfs)
            counts[rows] += posteriors.sum(axis=1)
            sums[rows] += posteriors @ features
        return MeanStatistics(counts, sums)


def match_moments(gaussians: Gaussians, frames: np.ndarray) -> Gaussians:
    """Return the Gaussians shifted and scaled to match the frames, with wider variances.

    This rough model can align speech from a channel that the original model fits too badly.
    """
    centre = np.average(gaussians.means, axis=0, weights=gaussians.weights)
    spread = frames.var(axis=0, dtype=np.float64)
    scatter = (gaussians.means - centre) ** 2 + gaussians.variances
    model_spread = np.average(scatter, axis=0, weights=gaussians.weights)
    means = frames.mean(axis=0) + (gaussians.means - centre) * np.sqrt(spread / model_spread)
    return Gaussians(gaussians.weights, means, gaussians.variances + spread)


def regression_classes(gaussians: Gaussians, count: int) -> np.ndarray:
    """Return a class index for each Gaussian, by repeatedly splitting the widest cluster of means."""
    points = gaussians.means / np.sqrt(gaussians.variances.mean(axis=0))
    classes = np.zeros(len(points), np.int64)
    for new in range(1, min(count, len(points))):
        scatter = [
            points[classes == c].var(axis=0).sum() * (classes == c).sum() for c in range(new)
        ]
        members = np.flatnonzero(classes == np.argmax(scatter))
        centred = points[members] - points[members].mean(axis=0)
        side = centred @ np.linalg.svd(centred, full_matrices=False)[2][0] > 0
        if side.all() or not side.any():
            break
        classes[members[side]] = new
    return classes


def mllr_means(gaussians: Gaussians, statistics: MeanStatistics, classes: np.ndarray) -> np.ndarray:
    """Return the means after a global affine transform, and one for each class with enough data."""
    everything = np.arange(len(gaussians))
    shift = statistics.sums.sum(axis=0) - statistics.counts @ gaussians.means
    means = gaussians.means + shift / statistics.counts.sum()
    groups = [np.flatnonzero(classes == c) for c in np.unique(classes)] if classes.any() else []
    for members in [everything, *groups]:
        counts = statistics.counts[members]
        if members is not everything and counts.sum() < MIN_FRAMES_PER_DIM * gaussians.dim:
            continue
        original = gaussians.means[members] - gaussians.means[members].mean(axis=0)
        regressors = np.column_stack(
            [np.ones(len(members)), original / (original.std(axis=0) + 1e-6)]
        )
        precisions = 1 / gaussians.variances[members]
        residuals = statistics.sums[members] - counts[:, None] * means[members]
        for d in range(gaussians.dim):
            gram = (regressors.T * counts * precisions[:, d]) @ regressors
            gram += PRIOR_FRAMES * precisions[:, d].mean() * np.eye(len(gram))
            change = np.linalg.solve(gram, regressors.T @ (residuals[:, d] * precisions[:, d]))
            means[members, d] += regressors @ change
    return means


def map_means(gaussians: Gaussians, statistics: MeanStatistics, prior_frames: float) -> np.ndarray:
    """Return the means moved toward their frames, with `prior_frames` as the old mean's weight."""
    sums = prior_frames * gaussians.means + statistics.sums
    return sums / (prior_frames + statistics.counts[:, None])
