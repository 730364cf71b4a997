"""One Newton step toward the noise and channel that best explain an utterance's statistics.

Gaussians lie along the last axis of every array here, so that the inner loops run over them.
"""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.kernels import kernel
from lhotse_robust.gmm.mixture import Gaussians, powers_of
from lhotse_robust.methods.noise.mismatch import Linearisation

PRIOR_FRAMES = 2.0  # damps each step, and keeps a start from a few frames sane
MIN_COUNT = 0.05
MAX_LOG_VARIANCE_STEP = 1.5


@dataclass(frozen=True)
class Statistics:
    """The posterior-weighted count, mean and variance of the frames of each Gaussian.

    Only Gaussians that have frames are kept, and `rows` holds their indices.
    """

    rows: np.ndarray
    counts: np.ndarray
    means: np.ndarray  # (dims, rows)
    variances: np.ndarray

    @staticmethod
    def of(features: np.ndarray, posteriors: np.ndarray, weight: float = 1) -> "Statistics":
        """Each frame counts `weight` times."""
        centre = features.mean(axis=0)
        sums = (powers_of(features, centre).T @ posteriors.T).astype(np.float32, copy=False)
        used = np.flatnonzero(sums[0] >= min(MIN_COUNT, sums[0].max()))
        return Statistics(used, weight * sums[0, used], *_moments(_columns(sums, used), centre))

    def residuals_and_variances(self, gaussians: Gaussians) -> tuple[np.ndarray, np.ndarray]:
        """Return how far the means lie from those of their Gaussians, and the latter's variances."""
        return (
            self.means - _columns(gaussians.means.T, self.rows),
            _columns(gaussians.variances.T, self.rows),
        )

    def expected_log_likelihood(self, gaussians: Gaussians) -> float:
        """Return EM's auxiliary function, up to a constant. Raising it raises the likelihood."""
        residuals, variances = self.residuals_and_variances(gaussians)
        terms = np.log(variances) + (self.variances + residuals**2) / variances
        return -0.5 * float((terms @ self.counts).sum(dtype=np.float64))


def newton_step(
    current: Linearisation, statistics: Statistics, update_all: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the changes to the channel, the noise means and the log noise variances."""
    noise_variances = current.environment.noise_variances
    orders, dim = noise_variances.shape
    residuals, variances = statistics.residuals_and_variances(current.noisy)
    damping = (PRIOR_FRAMES / variances).mean(axis=1, dtype=np.float64).reshape(orders, dim)
    precisions = statistics.counts / variances
    excess = statistics.variances + residuals**2 - variances
    # One row for each order of derivative.
    residuals, precisions, excess, variances = (
        values.astype(np.float32, copy=False).reshape(orders, -1)
        for values in (residuals, precisions, excess, variances)
    )
    joint = _joint_jacobian(current.speech_jacobian.T, statistics.rows)
    means, log_variances = np.zeros((2, orders, dim))
    static = _solve(joint, precisions[0], residuals[0], np.concatenate([damping[0]] * 2))
    channel, means[0] = static[:dim], static[dim:]
    if update_all:
        noise = joint[dim:]
        squared, weights = noise**2, precisions / (2 * variances)
        # The part of the scatter that the step in the means will remove is not noise.
        excess[0] += (residuals[0] - static.astype(np.float32) @ joint) ** 2 - residuals[0] ** 2
        for order, variance in enumerate(noise_variances):
            if order:
                means[order] = _solve(noise, precisions[order], residuals[order], damping[order])
            change = _solve(squared, weights[order], excess[order], PRIOR_FRAMES / variance**2)
            log_variances[order] = change / variance
    return channel, means, log_variances.clip(-MAX_LOG_VARIANCE_STEP, MAX_LOG_VARIANCE_STEP)


@kernel()
def _columns(matrix: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The same as `take` on the last axis, which is slower for short rows."""
    columns = np.empty((len(matrix), len(chosen)), matrix.dtype)
    for i in range(len(matrix)):
        for k, column in enumerate(chosen):
            columns[i, k] = matrix[i, np.uint64(column)]
    return columns


@kernel(fastmath=True, error_model="numpy")
def _moments(sums: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the means and variances, given the sums of `powers_of`."""
    dim, counts = len(centre), sums[0]
    means, variances = np.empty_like(sums[:dim]), np.empty_like(sums[:dim])
    for d in range(dim):
        for k in range(len(counts)):
            mean = sums[1 + d, k] / counts[k]
            means[d, k] = mean + centre[d]
            variances[d, k] = sums[1 + dim + d, k] / counts[k] - mean**2
    return means, variances


@kernel()
def _joint_jacobian(speech: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the derivatives by the channel and then by the noise, as (2·dims, dims·rows)."""
    dim = len(speech)
    joint = np.empty((2, dim, dim, len(rows)), np.float32)
    for j, i in np.ndindex(dim, dim):
        for k, row in enumerate(rows):
            joint[0, j, i, k] = slope = speech[j, i, np.uint64(row)]
            joint[1, j, i, k] = np.float32(i == j) - slope
    return joint.reshape(2 * dim, -1)


@kernel(fastmath=True)
def _solve(
    jacobian: np.ndarray, weights: np.ndarray, residuals: np.ndarray, damping: np.ndarray
) -> np.ndarray:
    """Weighted least squares. For so few and such long rows, BLAS takes three times as long.

    On clean speech the noise has no effect, and without damping the system is singular.
    """
    size = len(jacobian)
    gram, projected, weighted = np.diag(damping), np.empty(size), np.empty_like(weights)
    for i in range(size):
        row, total = jacobian[i], np.float32(0)
        for k in range(len(row)):
            weighted[k] = row[k] * weights[k]
            total += weighted[k] * residuals[k]
        projected[i] = total
        for j in range(i + 1):
            row, total = jacobian[j], np.float32(0)
            for k in range(len(row)):
                total += weighted[k] * row[k]
            gram[j, i] = gram[i, j] = gram[i, j] + total
    return np.linalg.solve(gram, projected)
