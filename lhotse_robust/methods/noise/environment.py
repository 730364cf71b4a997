"""Estimating the noise and channel of one utterance by maximum likelihood."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.kernels import kernel
from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.dsp.trajectories import smooth
from lhotse_robust.errors import require, require_choice
from lhotse_robust.gmm.mixture import Gaussians, powers_of
from lhotse_robust.methods.noise.mismatch import Environment, Linearisation

UPDATES = ("none", "means", "all")
NOISE_STARTS = ("quietest", "edges")
EDGE_FRAMES = 20
QUIET_SHARE, MIN_QUIET_FRAMES = 0.15, 5
PRIOR_FRAMES = 2.0  # damps each step, and keeps a start from a few frames sane
MIN_COUNT = 0.05
STEP_SIZES = (1.0, 0.4, 0.1)
MAX_LOG_VARIANCE_STEP = 1.5


def quietest_frames(levels: np.ndarray) -> np.ndarray:
    """Return the indices of the quietest frames, which are taken to hold only noise.

    The levels are smoothed first, since the very quietest frames would underestimate the noise.
    """
    count = max(round(QUIET_SHARE * len(levels)), MIN_QUIET_FRAMES)
    return np.argsort(smooth(levels, 2.0), kind="stable")[:count]


@dataclass(frozen=True)
class Statistics:
    """The posterior-weighted count, mean and variance of the frames of each Gaussian.

    Only Gaussians that have frames are kept, and `rows` holds their indices.
    """

    rows: np.ndarray
    counts: np.ndarray  # (rows, 1)
    means: np.ndarray
    variances: np.ndarray

    @staticmethod
    def of(features: np.ndarray, posteriors: np.ndarray) -> "Statistics":
        centre = features.mean(axis=0)
        sums = posteriors @ powers_of(features, centre)
        used = np.flatnonzero(sums[:, 0] >= min(MIN_COUNT, sums[:, 0].max()))
        counts, dim = sums[used, :1], features.shape[1]
        means, squares = sums[used, 1 : 1 + dim] / counts, sums[used, 1 + dim :] / counts
        return Statistics(used, counts, means + centre, squares - means**2)

    def scatter_about(self, gaussians: Gaussians) -> np.ndarray:
        return self.variances + (self.means - gaussians.means) ** 2

    def expected_log_likelihood(self, gaussians: Gaussians) -> float:
        """Return EM's auxiliary function, up to a constant. Raising it raises the likelihood."""
        used = gaussians[self.rows]
        terms = np.log(used.variances) + self.scatter_about(used) / used.variances
        return -0.5 * float((self.counts * terms).sum(dtype=np.float64))


@dataclass(frozen=True)
class Fit:
    """An estimate of the environment, with the posteriors and mean log-likelihood that it gives."""

    linearisation: Linearisation
    posteriors: np.ndarray
    log_likelihood: float


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """Joint estimation of additive noise and a channel. See `JacEnhancer.fit` for the settings."""

    update: str = "all"
    iterations: int = 3
    phase: float = 1.0
    noise_start: str = "quietest"

    def __post_init__(self) -> None:
        require_choice(self.update, UPDATES, "update")
        require_choice(self.noise_start, NOISE_STARTS, "noise_start")
        require(
            self.phase > -1 and self.iterations >= 1,
            "Give a phase above -1, and 1 or more iterations.",
        )

    def start(self, features: np.ndarray, clean: Gaussians, space: MelSpace) -> Environment:
        """Return the first estimate: no channel, and the noise of the frames least like speech."""
        index = np.arange(len(features))
        chosen = index[(index < EDGE_FRAMES) | (index >= len(index) - EDGE_FRAMES)]
        if self.noise_start == "quietest":
            chosen = quietest_frames(space.levels(features))
        noise = features[chosen].astype(np.float64)
        typical = np.average(clean.variances, axis=0, weights=clean.weights)
        variances = (len(noise) * noise.var(axis=0) + PRIOR_FRAMES * typical) / (
            len(noise) + PRIOR_FRAMES
        )
        means = noise.mean(axis=0).reshape(-1, space.dim)
        means[1:] = 0  # steady noise has no slope
        return Environment(np.zeros(space.dim), means, variances.reshape(means.shape))

    def fit_mixture(self, features: np.ndarray, clean: Gaussians, space: MelSpace) -> list[Fit]:
        """Estimate the environment by EM. Return the first fit and each one that improved on it."""

        def evaluate(linearisation: Linearisation) -> Fit:
            posteriors, likelihoods = linearisation.noisy.posteriors(features)
            return Fit(linearisation, posteriors, float(likelihoods.mean(dtype=np.float64)))

        start = self.start(features, clean, space)
        fits = [evaluate(Linearisation.of(clean, start, space, self.phase))]
        for _ in range(0 if self.update == "none" else self.iterations):
            statistics = Statistics.of(features, fits[-1].posteriors)
            fit = evaluate(self.improve(fits[-1].linearisation, statistics, space))
            if fit.log_likelihood <= fits[-1].log_likelihood:
                break
            fits.append(fit)
        return fits

    def improve(
        self, current: Linearisation, statistics: Statistics, space: MelSpace
    ) -> Linearisation:
        """Take one damped Newton step, or none if no step raises the expected log-likelihood."""
        channel, means, log_variances = _newton_step(current, statistics, self.update == "all")
        to_beat, start = statistics.expected_log_likelihood(current.noisy), current.environment
        for size in STEP_SIZES:
            environment = Environment(
                start.channel + size * channel,
                start.noise_means + size * means,
                start.noise_variances * np.exp(size * log_variances),
            )
            candidate = Linearisation.of(current.clean, environment, space, self.phase)
            if statistics.expected_log_likelihood(candidate.noisy) > to_beat:
                return candidate
        return current


def _newton_step(
    current: Linearisation, statistics: Statistics, update_all: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the changes to the channel, the noise means and the log noise variances."""
    noisy, environment = current.noisy[statistics.rows], current.environment
    orders, dim = environment.noise_means.shape

    def rows(values: np.ndarray) -> np.ndarray:
        """Reshape (gaussians, orders · dims) to one row for each order of derivative."""
        return np.ascontiguousarray(values.T, np.float32).reshape(orders, -1)

    def solve(
        jacobian: np.ndarray, weights: np.ndarray, residuals: np.ndarray, damping: np.ndarray
    ) -> np.ndarray:
        # On clean speech the noise has no effect, and without damping the system is singular.
        gram, projected = _normal_equations(jacobian, weights, residuals)
        return np.linalg.solve(gram + np.diag(damping), projected)

    precisions = rows(statistics.counts / noisy.variances)
    residuals = rows(statistics.means - noisy.means)
    damping = PRIOR_FRAMES * (1 / noisy.variances).mean(axis=0).reshape(orders, dim)
    speech = np.take(current.speech_jacobian.T, statistics.rows, axis=2)
    noise = (np.eye(dim, dtype=np.float32)[:, :, None] - speech).reshape(dim, -1)
    joint = np.vstack([speech.reshape(dim, -1), noise])
    means, log_variances = np.zeros((2, orders, dim))
    static = solve(joint, precisions[0], residuals[0], np.tile(damping[0], 2))
    channel, means[0] = static[:dim], static[dim:]
    if update_all:
        squared = noise**2
        weights = precisions / rows(2 * noisy.variances)
        excess = rows(statistics.scatter_about(noisy) - noisy.variances)
        # The part of the scatter that the step in the means will remove is not noise.
        excess[0] += (residuals[0] - static.astype(np.float32) @ joint) ** 2 - residuals[0] ** 2
        for order, variances in enumerate(environment.noise_variances):
            if order:
                means[order] = solve(noise, precisions[order], residuals[order], damping[order])
            change = solve(squared, weights[order], excess[order], PRIOR_FRAMES / variances**2)
            log_variances[order] = change / variances
    return channel, means, np.clip(log_variances, -MAX_LOG_VARIANCE_STEP, MAX_LOG_VARIANCE_STEP)


@kernel(fastmath=True)
def _normal_equations(
    jacobian: np.ndarray, weights: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return J·W·Jᵀ and J·W·r. For so few and such long rows, BLAS takes three times as long."""
    size = len(jacobian)
    gram, projected = np.empty((size, size)), np.empty(size)
    for i in range(size):
        weighted = jacobian[i] * weights
        projected[i] = _dot(weighted, residuals)
        for j in range(i + 1):
            gram[i, j] = gram[j, i] = _dot(weighted, jacobian[j])
    return gram, projected


@kernel(fastmath=True)
def _dot(a: np.ndarray, b: np.ndarray) -> np.float32:
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
