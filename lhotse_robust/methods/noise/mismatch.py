"""The mismatch function, which says how noise and a channel change clean features.

With clean cepstra x, noise n and channel h, the noisy cepstra are y = x + h + C·log(1 + exp(z)),
where z = C⁺(n − x − h), C is the cepstral matrix and C⁺ its pseudo-inverse. Features are statics
followed by their derivatives, and every function handles many Gaussians at once. Arrays are in
Fortran order, so that the compiled inner loop runs over the Gaussians.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lhotse_robust.dsp.kernels import kernel
from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.gmm.mixture import Gaussians

MIN_VARIANCE = 1e-5


def mismatch(z: np.ndarray, phase: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Return how much noise raises a band's log energy, and the share that is due to speech.

    `z` is the noise's log energy minus the speech's. The rise, or lift, is
    log(1 + eᶻ + 2·phase·e^(z/2)), and the share is one minus its derivative.
    """
    half = np.exp(-0.5 * np.abs(z))
    weaker, cross = half * half, phase * half
    total = 1 + weaker + 2 * cross
    return np.maximum(z, 0) + np.log(total), (np.maximum(weaker, z <= 0) + cross) / total


@dataclass(frozen=True, eq=False)
class Environment:
    """The channel and the additive noise of one utterance, in the domain of the features."""

    channel: np.ndarray  # (dims,)
    noise_means: np.ndarray  # (orders, dims): statics, then each derivative
    noise_variances: np.ndarray


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The first-order vector Taylor series of the mismatch function about each clean mean."""

    clean: Gaussians
    environment: Environment
    lift: np.ndarray  # g, shaped (gaussians, dims)
    speech_jacobian: np.ndarray  # G = dy/dx = dy/dh = I − dy/dn: (gaussians, dims, dims)

    @staticmethod
    def of(
        clean: Gaussians, environment: Environment, space: MelSpace, phase: float
    ) -> "Linearisation":
        level = (environment.noise_means[0] - environment.channel).astype(np.float32)
        excess = level - clean.by_dimension.means[:, : space.dim]
        lift, share = mismatch(space.to_log_mels(excess), phase)
        return Linearisation(clean, environment, space.from_log_mels(lift), space.jacobians(share))

    @cached_property
    def noisy(self) -> Gaussians:
        """The Gaussians of noisy speech that the series predicts."""
        clean, environment, dim = self.clean.by_dimension, self.environment, self.lift.shape[1]
        means, variances = _propagate(
            np.ascontiguousarray(self.speech_jacobian.T, np.float32),
            clean.means.T,
            clean.variances.T,
            environment.noise_means.astype(np.float32).ravel(),
            environment.noise_variances.astype(np.float32).ravel(),
        )
        channel = environment.channel.astype(np.float32)[:, None]
        means[:dim] = clean.means.T[:dim] + channel + self.lift.T
        return Gaussians(clean.weights, means.T, variances.T)


@kernel(fastmath=True)
def _propagate(
    jacobian: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    noise_means: np.ndarray,
    noise_variances: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return Gμₓ + Fμₙ and diag(GΣₓGᵀ + FΣₙFᵀ) for each order of derivative, where F = I − G.

    Gaussians are on the last axis.
    """
    dim = len(jacobian)
    noisy_means, noisy_variances = np.zeros_like(means), np.zeros_like(variances)
    for output in range(len(means)):
        mean, variance = noisy_means[output], noisy_variances[output]
        for j in range(dim):
            source = output - output % dim + j
            slopes, identity = jacobian[j, output % dim], np.float32(source == output)
            speech_mean, speech_variance = means[source], variances[source]
            noise_mean, noise_variance = noise_means[source], noise_variances[source]
            for k in range(len(slopes)):
                g, f = slopes[k], identity - slopes[k]
                mean[k] += g * speech_mean[k] + f * noise_mean
                variance[k] += g * g * speech_variance[k] + f * f * noise_variance
        for k in range(len(variance)):
            variance[k] = max(variance[k], np.float32(MIN_VARIANCE))
    return noisy_means, noisy_variances


def unscented(
    clean: Gaussians, environment: Environment, space: MelSpace, phase: float
) -> Gaussians:
    """Return the Gaussians of noisy speech, computed by the unscented transform.

    Static moments come from the sigma points, and those of derivatives from their mean Jacobian.
    """
    dim = space.dim
    speech, noise = clean.means[:, :dim] + environment.channel, environment.noise_means[0]
    points, shares = [], np.zeros((len(clean), space.cepstral.shape[1]), np.float32)
    for sign in (1, -1):
        for step in sign * np.sqrt(2 * dim) * np.eye(dim):
            for x, n in (
                (speech + step * np.sqrt(clean.variances[:, :dim]), noise),
                (speech, noise + step * np.sqrt(environment.noise_variances[0])),
            ):
                lift, share = mismatch(space.to_log_mels(n - x).astype(np.float32), phase)
                points.append(x + space.from_log_mels(lift))
                shares += share
    lift = np.mean(points, axis=0) - speech
    noisy = Linearisation(clean, environment, lift, space.jacobians(shares / len(points))).noisy
    noisy.variances[:, :dim] = np.maximum(np.var(points, axis=0), MIN_VARIANCE)
    return noisy
