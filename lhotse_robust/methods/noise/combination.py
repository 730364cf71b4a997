"""Combining speech and noise models in the log-mel domain: PMC, VTS-1 and MC-SNSC."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.gmm.mixture import Gaussians
from lhotse_robust.methods.noise.compression import Compression
from lhotse_robust.methods.noise.mismatch import MIN_VARIANCE, mismatch

METHODS = ("log-add", "log-normal", "vts")


@dataclass(frozen=True, eq=False)
class LogMelGaussians:
    """Gaussians over log-mel energies and their derivatives.

    Each order of derivative has a full covariance matrix, and the orders are independent.
    """

    means: np.ndarray  # (gaussians, orders, filters)
    covariances: np.ndarray  # (gaussians, orders, filters, filters)

    @staticmethod
    def of_model(gaussians: Gaussians, space: MelSpace) -> "LogMelGaussians":
        """Convert a model's diagonal Gaussians to the log-mel domain."""
        means, variances = (
            v.reshape(len(v), -1, space.dim) for v in (gaussians.means, gaussians.variances)
        )
        outer = np.einsum("id,jd->dij", space.inverse, space.inverse)
        return LogMelGaussians(space.to_log_mels(means), np.tensordot(variances, outer, 1))

    @staticmethod
    def of_frames(frames: np.ndarray, filters: int) -> "LogMelGaussians":
        """Fit one Gaussian to frames of log-mels followed by their derivatives."""
        frames = frames.reshape(len(frames), -1, filters).astype(np.float64)
        means = frames.mean(axis=0)
        covariances = np.einsum("toi,toj->oij", frames - means, frames - means) / len(frames)
        return LogMelGaussians(means[None], covariances[None] + 1e-3 * np.eye(filters))

    def to_model(self, weights: np.ndarray, space: MelSpace) -> Gaussians:
        """Convert back to diagonal Gaussians over the model's features."""
        outer = np.einsum("di,dj->ijd", space.cepstral, space.cepstral)
        variances = np.maximum(np.tensordot(self.covariances, outer, 2), MIN_VARIANCE)
        means = space.from_log_mels(self.means)
        return Gaussians(
            weights, means.reshape(len(weights), -1), variances.reshape(len(weights), -1)
        )

    def split_by(self, space: MelSpace) -> tuple["LogMelGaussians", "LogMelGaussians"]:
        """Return the smooth part that the cepstra keep, and the fine detail that they drop."""
        kept = space.inverse @ space.cepstral
        smooth, detail = (
            LogMelGaussians(self.means @ part.T, part @ self.covariances @ part.T)
            for part in (kept, np.eye(len(kept)) - kept)
        )
        return smooth, detail

    def __add__(self, other: "LogMelGaussians") -> "LogMelGaussians":
        return LogMelGaussians(self.means + other.means, self.covariances + other.covariances)


def combine(speech: LogMelGaussians, noise: LogMelGaussians, method: str) -> LogMelGaussians:
    """Return the Gaussians of noisy speech, given those of the clean speech and the noise.

    Every method maps derivatives through the Jacobian. "log-add" leaves the covariances unchanged.
    """
    lift, share = mismatch(noise.means[:, :1] - speech.means[:, :1])
    means = share * speech.means + (1 - share) * noise.means
    means[:, :1] = speech.means[:, :1] + lift
    if method == "log-add":
        return LogMelGaussians(means, speech.covariances)
    covariances = _outer(share) * speech.covariances + _outer(1 - share) * noise.covariances
    if method == "log-normal":
        means[:, 0], covariances[:, 0] = _log_normal_sum(speech, noise)
    return LogMelGaussians(means, covariances)


def compress(
    noisy: LogMelGaussians,
    compression: Compression,
    noise: np.ndarray,
    noise_variances: np.ndarray | float,
    gauss_hermite: bool,
) -> LogMelGaussians:
    """Return the Gaussians after spectral compression, which is the MC-SNSC method.

    Each band is scaled by the change in its standard deviation, so correlations are preserved.
    """
    before = np.einsum("kii->ki", noisy.covariances[:, 0]) + MIN_VARIANCE
    static, after = compression.moments(
        noisy.means[:, 0], before, noise, noise_variances, gauss_hermite=gauss_hermite
    )
    scale = np.sqrt(after / before)[:, None]
    means = scale * noisy.means
    means[:, 0] = static
    return LogMelGaussians(means, _outer(scale) * noisy.covariances)


def _log_normal_sum(*parts: LogMelGaussians) -> tuple[np.ndarray, np.ndarray]:
    """Return the log-domain mean and covariance of the sum of the parts' static energies.

    The sum is approximated by the log-normal distribution with the same first two moments.
    """
    log_means = [p.means[:, 0] + np.einsum("kii->ki", p.covariances[:, 0]) / 2 for p in parts]
    log_total = np.logaddexp(*log_means)
    relative = sum(
        _outer(np.exp(log_mean - log_total)) * np.expm1(part.covariances[:, 0])
        for part, log_mean in zip(parts, log_means)
    )
    covariances = np.log1p(relative)
    return log_total - np.einsum("kii->ki", covariances) / 2, covariances


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[..., :, None] * vectors[..., None, :]
