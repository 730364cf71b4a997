"""Estimating the noise and channel of one utterance by maximum likelihood."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.dsp.trajectories import smooth
from lhotse_robust.errors import require, require_choice
from lhotse_robust.gmm.mixture import Gaussians
from lhotse_robust.methods.noise.mismatch import Environment, Linearisation
from lhotse_robust.methods.noise.newton import PRIOR_FRAMES, Statistics, newton_step

UPDATES = ("none", "means", "all")
NOISE_STARTS = ("quietest", "edges")
EDGE_FRAMES = 20
QUIET_SHARE, MIN_QUIET_FRAMES = 0.15, 5
MIN_SAMPLED_FRAMES = 50
STEP_SIZES = (1.0, 0.4, 0.1)


def quietest_frames(levels: np.ndarray) -> np.ndarray:
    """Return the indices of the quietest frames, which are taken to hold only noise.

    The levels are smoothed first, since the very quietest frames would underestimate the noise.
    """
    count = max(round(QUIET_SHARE * len(levels)), MIN_QUIET_FRAMES)
    return np.argsort(smooth(levels, 2.0), kind="stable")[:count]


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
    max_stride: int = 1  # neighbouring frames say much the same about the environment
    tolerance: float = 0.0  # a round that gains fewer nats a frame is the last

    def __post_init__(self) -> None:
        require_choice(self.update, UPDATES, "update")
        require_choice(self.noise_start, NOISE_STARTS, "noise_start")
        require(
            self.phase > -1 and self.iterations >= 1,
            "Give a phase above -1, and 1 or more iterations.",
        )

    def stride(self, num_frames: int) -> int:
        """Return how many frames each of those that `fit_mixture` scores stands for."""
        return max(min(num_frames // MIN_SAMPLED_FRAMES, self.max_stride), 1)

    def start(self, features: np.ndarray, clean: Gaussians, space: MelSpace) -> Environment:
        """Return the first estimate: no channel, and the noise of the frames least like speech."""
        index = np.arange(len(features))
        chosen = index[(index < EDGE_FRAMES) | (index >= len(index) - EDGE_FRAMES)]
        if self.noise_start == "quietest":
            chosen = quietest_frames(space.levels(features))
        noise = features[chosen].astype(np.float64)
        scatter = len(noise) * noise.var(axis=0) + PRIOR_FRAMES * clean.typical_variances
        variances = scatter / (len(noise) + PRIOR_FRAMES)
        means = noise.mean(axis=0).reshape(-1, space.dim)
        means[1:] = 0  # steady noise has no slope
        return Environment(np.zeros(space.dim), means, variances.reshape(means.shape))

    def fit_mixture(self, features: np.ndarray, clean: Gaussians, space: MelSpace) -> list[Fit]:
        """Estimate the environment by EM. Return the first fit and each one that improved on it."""
        stride = self.stride(len(features))
        sample = np.ascontiguousarray(features[::stride])

        def evaluate(linearisation: Linearisation) -> Fit:
            posteriors, likelihoods = linearisation.noisy.posteriors(sample)
            return Fit(linearisation, posteriors, float(likelihoods.mean(dtype=np.float64)))

        start = self.start(features, clean, space)
        fits = [evaluate(Linearisation.of(clean, start, space, self.phase))]
        for _ in range(0 if self.update == "none" else self.iterations):
            statistics = Statistics.of(sample, fits[-1].posteriors, stride)
            fit = evaluate(self.improve(fits[-1].linearisation, statistics, space))
            gain = fit.log_likelihood - fits[-1].log_likelihood
            if gain > 0:
                fits.append(fit)
            if gain <= self.tolerance:
                break
        return fits

    def improve(
        self, current: Linearisation, statistics: Statistics, space: MelSpace
    ) -> Linearisation:
        """Take one damped Newton step, or none if no step raises the expected log-likelihood."""
        channel, means, log_variances = newton_step(current, statistics, self.update == "all")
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
